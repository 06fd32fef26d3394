"""Davis WeatherLink's text export, with headings over two rows and no units."""

from collections.abc import Mapping

import numpy as np

from station.acoustics.decibels import Floats
from station.formats.layout import Layout

_PER_MPH = {"mph": 1.0, "km/h": 1.609344, "m/s": 0.44704, "kn": 0.868976}
_LEAST_SPEEDS = 3


def _find_units(values: Mapping[str, Floats]) -> dict[str, str]:
    """A Davis keeps speeds as whole miles an hour, so their steps show the unit. The barometer shows the rest."""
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
    if (pressures < 40).any():
        units |= {"pressure": "inHg", "temperature": "F", "rain": "in/h"}
    elif (pressures > 850).any():
        units |= {"pressure": "hPa", "temperature": "C", "rain": "mm/h"}
    return units


LAYOUTS = (
    Layout(
        "Davis WeatherLink",
        "weather",
        r"^date[| ]time[| ]out[| ]temp[| ]",
        columns={
            "windspeed": "wind_speed",
            "winddir": "wind_direction",
            "hidir": "ignore",
            "dir": "wind_direction",
            "hispeed": "wind_gust",
            "tempout": "temperature",
            "outhum": "humidity",
            "bar": "pressure",
            "rainrate": "rain",
        },
        heading_rows=2,
        stamp="end",
        only_these_columns=True,
        find_units=_find_units,
    ),
)
