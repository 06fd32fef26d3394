"""Serial traffic that was saved to a file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC
from pathlib import Path

from station.errors import StationError
from station.sensors.protocols import modbus
from station.sensors.protocols.decoder import Decoder
from station.sensors.protocols.frames import LineSplitter
from station.text_files import read_lines
from station.times import parse_time
from station.weather.readings import Values

MAX_BYTES = 1 << 30
MAX_MODBUS_BYTES = 16 << 20
_STAMP = re.compile(
    rb"\[?(\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)?|\d{13}\b|\d{10}\b)"
)
Stamped = tuple[int | None, Values]


def read_capture(path: Path, decoders: Sequence[Decoder]) -> Iterator[Stamped]:
    """A reading for each good frame, with the logger's time stamp if it has one (UTC unless it says)."""
    is_modbus = decoders[0].sensor.protocol == "modbus"
    limit = MAX_MODBUS_BYTES if is_modbus else MAX_BYTES
    if not path.is_file():
        raise StationError(f"{path}: no such file.")
    if path.stat().st_size > limit:
        raise StationError(f"{path}: larger than the {limit >> 20} MB that a capture may have.")
    return _exchanges(path, decoders) if is_modbus else _lines(path, decoders[0])


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        if file.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff"):  # as PowerShell saves it
            yield from (line.encode() for line in read_lines(path, MAX_BYTES))
        else:
            yield from iter(lambda: file.read(1 << 16), b"")
    yield b"\n"


def _lines(path: Path, decoder: Decoder) -> Iterator[Stamped]:
    splitter = LineSplitter()
    for block in _blocks(path):
        for line in splitter.feed(block):
            time = None
            if line and (stamp := _STAMP.match(line := line.removeprefix(b"\xef\xbb\xbf"))):
                line = line[stamp.end() :]
                with suppress(ValueError):
                    moment = parse_time(stamp[1].decode())
                    time = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
            if (values := decoder.line(line)) is not None:
                yield time, values


def _exchanges(path: Path, decoders: Sequence[Decoder]) -> Iterator[Stamped]:
    """Raw bytes, or pairs of hexadecimal digits among other text."""
    data = path.read_bytes()
    if b"\x03" not in data and b"\x04" not in data:
        data = bytes.fromhex(
            b"".join(re.findall(rb"(?<!\S)(?:0x)?((?:[0-9A-Fa-f]{2})+)(?!\S)", data)).decode()
        )
    for address, words in modbus.exchanges(data):
        decoder = next((one for one in decoders if one.sensor.address in (None, address)), None)
        if decoder and words is None:
            decoder.reject("a request without a whole answer")
        elif decoder and words and (values := modbus.values_of(words, decoder.sensor)):
            yield None, decoder.accept(values)
        else:
            decoders[0].other += 1
