"""The ASCII protocol of Vaisala's WXT, with or without its CRC."""

import re

from station.config.weather import Sensor
from station.sensors.protocols import frames
from station.sensors.protocols.frames import BadFrameError, celsius, converted, from_north_mark, number
from station.weather.readings import Values

_MESSAGE = re.compile(rb"([0-9A-Za-z])([Rr])([0-35]),.*")
_SPEEDS = {"M": 1.0, "K": frames.KILOMETRE_PER_HOUR, "S": frames.MILE_PER_HOUR, "N": frames.KNOT}
_SCALED = {
    "Sm": ("wind_speed", _SPEEDS),
    "Sx": ("wind_gust", _SPEEDS),
    "Dm": ("wind_direction", {"D": 1.0}),
    "Ua": ("humidity", {"P": 1.0}),
    "Pa": ("pressure", {"H": 1.0, "P": 0.01, "B": 1000.0, "M": 1.333224, "I": frames.INCH_OF_MERCURY}),
    "Ri": ("rain", {"M": 1.0, "I": 25.4}),
}


def _crc_characters(message: bytes) -> bytes:
    crc = frames.crc16(message, 0)
    return bytes([0x40 | crc >> 12, 0x40 | (crc >> 6) & 0x3F, 0x40 | crc & 0x3F])


def polls(sensor: Sensor) -> list[bytes]:
    """Wind, air and rain."""
    asks = [f"{sensor.address or 0}{'r' if sensor.crc else 'R'}{message}".encode() for message in (1, 2, 3)]
    return [ask + _crc_characters(ask) * sensor.crc + b"\r\n" for ask in asks]


def parse(line: bytes, sensor: Sensor) -> Values | None:
    match = _MESSAGE.search(line)
    if match is None or (sensor.address is not None and match[1] != str(sensor.address).encode()):
        return None
    message = match[0].rstrip(b" \t")
    if match[2] == b"r":
        message, crc = message[:-3], message[-3:]
        if crc != _crc_characters(message):
            raise BadFrameError("the CRC is wrong")
    elif sensor.crc:
        raise BadFrameError("the CRC is missing")
    if match[3] == b"5":
        return None  # voltages and heating
    values: Values = {}
    for field in message.decode("latin-1").split(",")[1:]:
        parts = re.fullmatch(r"([A-Z][a-z])=([-+]?[\d.]+)([A-Za-z#])|Id=[^=]*", field)
        if parts is None:
            raise BadFrameError(f"{field!r} is torn")
        name, text, unit = parts.groups()
        if name == "Ta" and unit != "#":
            values["temperature"] = celsius(number(text), unit)
        elif name in _SCALED and unit != "#":
            values[_SCALED[name][0]] = converted(text, unit, _SCALED[name][1])
    if "wind_direction" in values:
        values["wind_direction"] = from_north_mark(values["wind_direction"], sensor)
    return values
