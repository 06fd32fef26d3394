"""What the protocols share: lines, checksums, numbers and units."""

import re
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import xor

from station.config.weather import Sensor

MAX_LINE = 1024
KNOT, MILE_PER_HOUR, KILOMETRE_PER_HOUR = 1852 / 3600, 0.44704, 1 / 3.6
INCH_OF_MERCURY = 33.86389


class BadFrameError(ValueError):
    """A frame of this protocol that is torn, fails its checksum or reports a fault."""


class LineSplitter:
    """Gives whole lines, and None once for each line that is too long."""

    def __init__(self, in_mid_line: bool = False) -> None:
        self._rest = b""
        self._skipping = in_mid_line

    def feed(self, data: bytes) -> Iterator[bytes | None]:
        *lines, self._rest = re.split(rb"[\r\n]", self._rest + data)
        for line in lines:
            if line and not self._skipping:
                yield line if len(line) <= MAX_LINE else None
            self._skipping = False
        if len(self._rest) > MAX_LINE:
            if not self._skipping:
                yield None
            self._rest, self._skipping = b"", True


def xor_checksum(data: bytes) -> int:
    return reduce(xor, data, 0)


def crc16(data: bytes, initial: int) -> int:
    """Reflected, with the polynomial 0xA001. Vaisala starts from 0, Modbus from 0xFFFF."""
    crc = initial
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 * (crc & 1))
    return crc


def number(text: str) -> float:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", text.strip(), re.ASCII):
        raise BadFrameError(f"{text!r} is not a number")
    return float(text)


def converted(text: str, unit: str, factors: Mapping[str, float]) -> float:
    if unit not in factors:
        raise BadFrameError(f"unknown unit {unit!r}")
    return number(text) * factors[unit]


def celsius(value: float, unit: str) -> float:
    if unit not in ("C", "F", "K"):
        raise BadFrameError(f"unknown unit {unit!r}")
    return {"C": value, "F": (value - 32) / 1.8, "K": value - 273.15}[unit]


def from_north_mark(angle_deg: float, sensor: Sensor) -> float:
    return bearing(angle_deg, sensor.north_offset_deg)


def bearing(angle_deg: float, offset_deg: float = 0.0) -> float:
    """Sensors count from 0 to 360, or from -180 to 180. Any other angle stays so, for the screen to drop."""
    return (angle_deg + offset_deg) % 360 if -180 <= angle_deg <= 360 else angle_deg
