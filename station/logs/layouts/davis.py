"""Davis WeatherLink's text export, with headings over two rows and no units."""

from collections.abc import Mapping

import numpy as np

from station.acoustics.decibels import Floats
from station.logs.layout import Layout

_PER_MPH = {"mph": 1.0, "km/h": 1.609344, "m/s": 0.44704, "kn": 0.868976}
_LEAST_SPEEDS = 3
_HUMIDITY_TOLERANCE = 2  # in per cent


def _find_units(values: Mapping[str, Floats]) -> dict[str, str]:
    """A Davis keeps speeds as whole miles an hour, so their steps show the unit."""
    speeds = np.unique(
        np.concatenate([values.get(name, np.zeros(0)) for name in ("wind_speed", "wind_gust")])
    )
    speeds = speeds[speeds > 0]
    fitting = [
        unit for unit, step in _PER_MPH.items() if (abs(speeds - np.rint(speeds / step) * step) < 0.06).all()
    ]
    units = {}
    if len(fitting) == 1 and len(speeds) >= _LEAST_SPEEDS:
        units = dict.fromkeys(("wind_speed", "wind_gust"), fitting[0])
    pressures = values.get("pressure", np.zeros(0))
    scale = _temperature_scale(values)
    if (pressures < 40).any():
        units["pressure"], scale = "inHg", scale or "F"
    elif (pressures > 850).any():
        units["pressure"], scale = "hPa", scale or "C"
    if scale:
        has_hundredths = (abs(np.round(rain := values.get("rain", np.zeros(0)), 1) - rain) > 0.001).any()
        units |= {"temperature": scale, "rain": "in/h" if scale == "F" or has_hundredths else "mm/h"}
    return units


def _temperature_scale(values: Mapping[str, Floats]) -> str | None:
    """The one scale in which temperature and dew point give the logged humidity."""
    if not {"temperature", "dew_point", "humidity"} <= values.keys():
        return None
    logged, fitting = np.array([values["temperature"], values["dew_point"]]), []
    for scale, celsius in (("C", logged), ("F", (logged - 32) / 1.8)):
        air, dew = np.exp(17.62 * celsius.clip(-100) / (243.12 + celsius.clip(-100)))  # Magnus's formula
        errors = abs(100 * dew / air - values["humidity"])
        if (errors < _HUMIDITY_TOLERANCE).sum() > (errors >= _HUMIDITY_TOLERANCE).sum():
            fitting.append(scale)
    return fitting[0] if len(fitting) == 1 else None


LAYOUTS = (
    Layout(
        "Davis WeatherLink",
        "weather",
        r"^date[| ]time[| ]out[| ](temp[| ]|.*speed[| ]dir\b)",
        columns={
            "windspeed": "wind_speed",
            "winddir": "wind_direction",
            "hidir": "ignore",
            "dir": "wind_direction",
            "hispeed": "wind_gust",
            "tempout": "temperature",
            "outhum": "humidity",
            "dewpt": "dew_point",
            "bar": "pressure",
            "rainrate": "rain",
        },
        heading_rows=2,
        stamp="end",
        only_these_columns=True,
        find_units=_find_units,
    ),
)
