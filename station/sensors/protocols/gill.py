"""The polar format of Gill's WindSonic and WindObserver."""

import re

from station.config.weather import Sensor
from station.sensors.protocols import frames
from station.sensors.protocols.frames import BadFrameError, converted, from_north_mark, number
from station.weather.readings import Values

_FRAME = re.compile(rb"\x02([^\x02\x03]*)\x03([0-9A-Fa-f]{2})")
_SPEEDS = {
    "M": 1.0,
    "N": frames.KNOT,
    "P": frames.MILE_PER_HOUR,
    "K": frames.KILOMETRE_PER_HOUR,
    "F": 0.00508,
}
# 62, 63 and 65 are heater faults, with good data.
_GOOD_STATUS = ("00", "50", "51", "60", "62", "63", "65", "66")


def parse(line: bytes, sensor: Sensor) -> Values | None:
    match = _FRAME.search(line)
    if match is None:
        if b"\x02" in line or b"\x03" in line:
            raise BadFrameError("a torn frame")
        return None
    if frames.xor_checksum(match[1]) != int(match[2], 16):
        raise BadFrameError("the checksum is wrong")
    fields = match[1].decode("latin-1").removesuffix(",").split(",")
    if not 5 <= len(fields) <= 7 or fields[1].startswith(("+", "-")):
        raise BadFrameError("not the polar format")
    _, direction, speed, unit, *sonic, status = fields
    if status not in _GOOD_STATUS:
        raise BadFrameError(f"the sensor reports the failure {status!r}")
    values = {"wind_speed": converted(speed, unit, _SPEEDS)}
    if direction:
        values["wind_direction"] = from_north_mark(number(direction), sensor)
    if sonic and number(sonic[-1]) < 200:  # else it is the speed of sound
        values["temperature"] = number(sonic[-1])
    return values
