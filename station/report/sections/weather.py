"""The weather of a report's span."""

from collections import Counter

import numpy as np

from station.assessment.survey import Survey
from station.history.sound import VERDICTS
from station.history.summary import WEATHER_QUANTITIES
from station.records import rounded
from station.report.sections import Json

ROSE_SECTORS, ROSE_SPEEDS = 16, (2.0, 5.0)


def weather_summary(survey: Survey) -> Json:
    windows, rose = survey.windows, np.zeros((len(ROSE_SPEEDS) + 1, ROSE_SECTORS), int)
    winds = windows.where(~np.isnan(windows["wind_direction"] + windows["wind_speed"]))
    sectors = np.rint(winds["wind_direction"] / 360 * ROSE_SECTORS).astype(int) % ROSE_SECTORS
    np.add.at(rose, (np.searchsorted(ROSE_SPEEDS, winds["wind_speed"]), sectors), 1)
    return {name: range_of(survey, name) for name in WEATHER_QUANTITIES} | {
        "rain_mm": rounded(np.nansum(windows["rain"]) / 6, 1) if range_of(survey, "rain") else None,
        "windows": verdict_counts(survey),
        "sigma_m": survey.sigma_m,
        "rose": rose.tolist(),
    }


def range_of(survey: Survey, name: str) -> Json | None:
    values = survey.windows[name][~np.isnan(survey.windows[name])]
    return (
        {"least": float(values.min()), "mean": rounded(values.mean()), "most": float(values.max())}
        if len(values)
        else None
    )


def verdict_counts(survey: Survey) -> dict[str, int]:
    return {VERDICTS[place]: count for place, count in Counter(survey.windows["verdict"].tolist()).items()}
