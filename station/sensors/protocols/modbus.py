"""Modbus RTU register maps, and the exchanges in a capture."""

from collections.abc import Iterator, Mapping

from station.config.sensor_models import PRESETS, Register
from station.config.weather import Sensor
from station.sensors.protocols.frames import BadFrameError, crc16, from_north_mark
from station.weather.readings import Values

Words = Mapping[tuple[int, int], int]  # by function and register
_LONGEST_ANSWER = 255


def registers_of(sensor: Sensor) -> tuple[Register, ...]:
    return sensor.registers or PRESETS[sensor.preset or ""].registers


def requests_of(sensor: Sensor) -> list[tuple[int, int, int]]:
    """Function, first register and count. Neighbouring registers are read together."""
    requests: list[tuple[int, int, int]] = []
    for function, register in sorted({(one.function, one.register) for one in registers_of(sensor)}):
        if requests and (function, register) == (requests[-1][0], requests[-1][1] + requests[-1][2]):
            requests[-1] = (function, requests[-1][1], requests[-1][2] + 1)
        else:
            requests.append((function, register, 1))
    return requests


def request_frame(address: int, function: int, first: int, count: int) -> bytes:
    body = bytes([address, function]) + first.to_bytes(2) + count.to_bytes(2)
    return body + crc16(body, 0xFFFF).to_bytes(2, "little")


def find_answer(request: bytes, received: bytes) -> Words | None:
    """The answer among the bytes received so far, or None if it is not whole yet.

    An adapter may echo the request first, and a line may give stray bytes as it turns round.
    """
    received = received.replace(request, b"", 1)
    for at in range(len(received) - 4):
        if (words := _words_of(request, received[at:])) is not None:
            return words
        refusal = received[at : at + 5]
        if refusal[:2] == bytes([request[0], request[1] | 0x80]) and not crc16(refusal, 0xFFFF):
            raise BadFrameError(f"the device refuses the request with exception {refusal[2]}")
    return None


def _words_of(request: bytes, data: bytes) -> Words | None:
    """The registers, if the data begins with a whole answer to the request."""
    first, count = int.from_bytes(request[2:4]), int.from_bytes(request[4:6])
    answer = data[: 5 + 2 * count]
    if len(answer) != 5 + 2 * count or answer[:2] != request[:2] or answer[2] != 2 * count:
        return None
    if crc16(answer, 0xFFFF):
        return None
    return {(request[1], first + n): int.from_bytes(answer[3 + 2 * n : 5 + 2 * n]) for n in range(count)}


def values_of(words: Words, sensor: Sensor) -> Values:
    values: Values = {}
    for one in registers_of(sensor):
        if (word := words.get((one.function, one.register))) is not None:
            value = (word - 0x10000 if one.signed and word & 0x8000 else word) * one.scale
            values[one.quantity] = (
                from_north_mark(value, sensor) if one.quantity == "wind_direction" else value
            )
    return values


def exchanges(data: bytes) -> Iterator[tuple[int, Words | None]]:
    """For each read request in a capture: the device's address, and its answer if that is whole."""
    at = 0
    while at + 8 <= len(data):
        request = data[at : at + 8]
        if request[1] not in (3, 4) or crc16(request, 0xFFFF):
            at += 1
            continue
        at += 8
        if data[at : at + 8] == request:  # the adapter's echo
            at += 8
        words = _words_of(request, data[at : at + _LONGEST_ANSWER])
        at += 5 + 2 * len(words) if words else 0
        yield request[0], words
