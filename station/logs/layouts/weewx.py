"""The archive table of weewx, whose column usUnits names the system of units."""

from collections.abc import Mapping

from station.acoustics.decibels import Floats
from station.logs.layout import Layout

_QUANTITIES = ("wind_speed", "wind_gust", "temperature", "pressure", "rain")
_SYSTEMS = {
    1: ("mph", "mph", "F", "inHg", "in/h"),
    16: ("km/h", "km/h", "C", "hPa", "cm/h"),
    17: ("m/s", "m/s", "C", "hPa", "mm/h"),
}


def _find_units(values: Mapping[str, Floats]) -> dict[str, str]:
    for code, units in _SYSTEMS.items():
        if "unit_system" in values and (values["unit_system"] == code).all():
            return dict(zip(_QUANTITIES, units, strict=True))
    return {}


LAYOUTS = (
    Layout(
        "weewx",
        "weather",
        r"(^|\|)(us.?units|out.?temp)(\||$)",
        columns={
            "usunits": "unit_system",
            "windspeed": "wind_speed",
            "winddir": "wind_direction",
            "windgust": "wind_gust",
            "outtemp": "temperature",
            "outhumidity": "humidity",
            "pressure": "pressure",
            "rainrate": "rain",
        },
        stamp="end",
        only_these_columns=True,
        find_units=_find_units,
    ),
)
