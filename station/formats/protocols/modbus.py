"""Modbus RTU register maps, and the exchanges in a capture."""

from collections.abc import Iterator, Mapping

from station.config.sensor_models import PRESETS, Register
from station.config.weather import Sensor
from station.formats.protocols.frames import crc16, from_north_mark
from station.weather.readings import Values

Words = Mapping[tuple[int, int], int]  # by function and register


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
        first, count = int.from_bytes(request[2:4]), int.from_bytes(request[4:6])
        at += 8
        answer = data[at : at + 5 + 2 * min(count, 125)]
        if len(answer) != 5 + 2 * count or answer[:2] != request[:2] or crc16(answer, 0xFFFF):
            yield request[0], None
            continue
        at += len(answer)
        yield (
            request[0],
            {(request[1], first + n): int.from_bytes(answer[3 + 2 * n : 5 + 2 * n]) for n in range(count)},
        )
