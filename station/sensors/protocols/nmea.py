"""NMEA 0183: MWV, VWR, VWT, MWD, MDA and XDR."""

import re

import pynmea2

from station.config.weather import Sensor
from station.sensors.protocols import frames
from station.sensors.protocols.frames import (
    BadFrameError,
    bearing,
    celsius,
    converted,
    from_north_mark,
    number,
)
from station.weather.readings import Values

_SENTENCE = re.compile(rb"\$[A-Z]{2}(MWV|VWR|VWT|MWD|MDA|XDR),[^$*]*(\*[0-9A-Fa-f]{2})?")
_KIND = re.compile(rb"\$([A-Z]{5})(?:(?<=MWV),[^,]*,([RT]))?")
_SPEEDS = {"M": 1.0, "N": frames.KNOT, "K": frames.KILOMETRE_PER_HOUR, "S": frames.MILE_PER_HOUR}
_PRESSURES = {"B": 1000.0, "P": 0.01, "H": 1.0, "I": frames.INCH_OF_MERCURY}


def parse(line: bytes, sensor: Sensor) -> Values | None:
    found = list(_SENTENCE.finditer(line))
    if not found:
        return None
    try:
        data: list[str] = list(pynmea2.parse(found[-1][0].decode("ascii"), check=True).data)
    except ValueError as error:
        raise BadFrameError("the checksum is wrong or missing") from error
    kind = found[-1][1]
    if kind == b"XDR":
        return _transducers(data, sensor)
    data += [""] * 20
    if kind == b"MWV":
        if data[4] not in ("A", ""):  # older sensors send no status
            raise BadFrameError("the sensor marks its data as void")
        values = {"wind_speed": converted(data[2], data[3], _SPEEDS)} if data[2] else {}
        return values | ({"wind_direction": from_north_mark(number(data[0]), sensor)} if data[0] else {})
    if kind in (b"VWR", b"VWT"):
        return _wind_by_side(data, sensor)
    if kind == b"MWD":
        return _true_wind(data[:8])
    values = _true_wind(data[12:20])
    if data[2] or data[0]:
        values["pressure"] = number(data[2]) * 1000 if data[2] else number(data[0]) * frames.INCH_OF_MERCURY
    if data[4]:
        values["temperature"] = celsius(number(data[4]), data[5] or "C")
    return values | ({"humidity": number(data[8])} if data[8] else {})


def sentence_of(line: bytes) -> str:
    """The talker and the type, and for MWV whether the wind is relative or true."""
    found = _KIND.match(line, max(0, line.rfind(b"$")))
    return (found[1] + (found[2] or b"")).decode() if found else ""


def _wind_by_side(data: list[str], sensor: Sensor) -> Values:
    """An angle to the left or right of the north mark, then the speed in knots, m/s and km/h."""
    values: Values = {}
    if data[0]:
        angle = number(data[0])
        if not 0 <= angle <= 180 or (data[1] not in ("L", "R") and angle % 180):
            raise BadFrameError("the wind's angle needs to be 0 to 180, with L or R")
        values["wind_direction"] = from_north_mark(-angle if data[1] == "L" else angle, sensor)
    for place, unit in ((4, "M"), (2, "N"), (6, "K")):
        if data[place]:
            values.setdefault("wind_speed", converted(data[place], data[place + 1] or unit, _SPEEDS))
    return values


def _true_wind(data: list[str]) -> Values:
    """The sensor has referred this direction to north itself, so no offset applies."""
    values = {"wind_direction": bearing(number(data[0]))} if data[0] else {}
    if data[6] or data[4]:
        values["wind_speed"] = number(data[6]) if data[6] else number(data[4]) * frames.KNOT
    return values


def _transducers(data: list[str], sensor: Sensor) -> Values | None:
    if len(data) % 4 == 3:  # the last name is left out
        data = [*data, ""]
    elif not any(data[len(data) - len(data) % 4 :]):  # commas after the last group
        data = data[: len(data) - len(data) % 4]
    if len(data) % 4:
        raise BadFrameError("XDR needs groups of four fields")
    values: Values = {}
    for kind, text, unit, name in (data[start : start + 4] for start in range(0, len(data), 4)):
        of_the_air = name.upper() in ("", "0", "TEMP") or bool(re.search("AIR|OUTSIDE", name.upper()))
        if text and kind == "C" and (name in sensor.fields or of_the_air):
            values.setdefault(sensor.fields.get(name, "temperature"), celsius(number(text), unit))
        elif text and kind == "H":
            values.setdefault("humidity", number(text))
        elif text and kind == "P" and (of_the_air or re.search("BARO|ATMOS|PRESS", name.upper())):
            values.setdefault("pressure", converted(text, unit, _PRESSURES))
    return values or None
