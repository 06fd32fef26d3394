"""Lines of home-made boards, such as `T1=12.3 T2=11.8`."""

import re

from station.config.weather import Sensor
from station.sensors.protocols.frames import BadFrameError, celsius, from_north_mark, number
from station.weather.readings import PLAUSIBLE, TEMPERATURES, Values

DEFAULT_FIELDS = {
    **{quantity: quantity for quantity in PLAUSIBLE},
    "t": "temperature",
    "temp": "temperature",
    "t1": "temperature_low",
    "t2": "temperature_high",
    "rh": "humidity",
    "p": "pressure",
}
_PAIR = re.compile(
    r"([A-Za-z]\w*) ?[=:] ?([^\s;]*?)(?:[^\w\s.=:]{0,2}([CF])|%|hPa)?(?=[\s;]|,\s|,[A-Za-z]|,?$)"
)


def parse(line: bytes, sensor: Sensor) -> Values | None:
    text = line.decode(errors="replace").replace('"', "").strip("{} ")
    if sensor.pattern:
        match = re.search(sensor.pattern, text)
        found = [(name, value, "") for name, value in match.groupdict().items() if value] if match else []
    else:
        fields = {key.lower(): str(quantity) for key, quantity in sensor.fields.items()} or DEFAULT_FIELDS
        found = [
            (fields[key.lower()], value, unit)
            for key, value, unit in _PAIR.findall(text)
            if key.lower() in fields
        ]
    values: Values = {}
    for quantity, written, unit in found:
        if quantity in values:
            raise BadFrameError("two lines run together")
        value = number(written.replace(",", "."))
        if quantity in TEMPERATURES:
            value = celsius(value, unit or ("F" if sensor.fahrenheit else "C"))
        values[quantity] = from_north_mark(value, sensor) if quantity == "wind_direction" else value
    return values or None
