"""The weather of a report's span."""

from array import array
from collections import Counter

import numpy as np

from station.records import rounded
from station.report.sections import Json
from station.report.selection import Selection

ROSE_SECTORS, ROSE_SPEEDS = 16, (2.0, 5.0)
_WEATHER = ("wind_speed", "wind_gust", "temperature", "humidity", "pressure", "rain", "cloud_oktas")


def weather_summary(selection: Selection) -> Json:
    series = {name: array("d") for name in _WEATHER}
    verdicts: Counter[str] = Counter()
    sigmas: dict[str, float] = {}
    rose = np.zeros((len(ROSE_SPEEDS) + 1, ROSE_SECTORS), int)
    for window in selection.windows():
        verdicts[window.verdict] += 1
        if window.sigma_m is not None:
            sigmas[window.verdict] = max(window.sigma_m, sigmas.get(window.verdict, 0))
        for name, values in series.items():
            if (value := getattr(window, name)) is not None:
                values.append(value)
        if window.wind_direction is not None and window.wind_speed is not None:
            sector = round(window.wind_direction / 360 * ROSE_SECTORS) % ROSE_SECTORS
            rose[sum(window.wind_speed > speed for speed in ROSE_SPEEDS), sector] += 1
    ranges = {
        name: {"least": min(values), "mean": rounded(sum(values) / len(values)), "most": max(values)}
        if values
        else None
        for name, values in series.items()
    }
    rain_mm = rounded(sum(series["rain"]) / 6, 1) if series["rain"] else None
    return ranges | {"rain_mm": rain_mm, "windows": dict(verdicts), "sigma_m": sigmas, "rose": rose.tolist()}
