"""LN [8.4.4], from LAF sampled every 10 ms and sorted into classes of 0.1 dB."""

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import LOWEST_LEVEL_DB, Floats, decibels
from station.records import PERCENTS, Distribution

Counts = NDArray[np.int64]

SAMPLES_PER_SECOND = 100
CLASSES = 2400  # class 0 holds everything down to digital silence, and has no level
_SHARES_BELOW = 1 - np.array(PERCENTS) / 100


def classify(mean_squares: Floats) -> Counts:
    classes = np.rint((decibels(mean_squares) - LOWEST_LEVEL_DB) * 10)
    return np.asarray(classes.clip(0, CLASSES - 1), np.int64)


def class_level(index: int) -> float:
    return round(LOWEST_LEVEL_DB + index / 10, 1)


def percentiles(counts: Counts, lowest: float | None, highest: float | None) -> list[float | None]:
    """The level exceeded for each of `PERCENTS`, kept within the minimum and maximum that are known."""
    below = np.cumsum(counts)
    levels: list[float | None] = []
    for index in np.searchsorted(below, _SHARES_BELOW * below[-1] - 1e-6).tolist():
        value = class_level(index)
        value = value if lowest is None else max(value, lowest)
        value = value if highest is None else min(value, highest)
        levels.append(value if index else None)
    return levels


def pack(counts: Counts) -> Distribution | None:
    used = np.flatnonzero(counts)
    if not len(used):
        return None
    return Distribution(class_level(int(used[0])), counts[used[0] : used[-1] + 1].tolist())


def add_to(counts: Counts, distribution: Distribution) -> None:
    first = round((distribution.from_db - LOWEST_LEVEL_DB) * 10)
    counts[first : first + len(distribution.counts)] += distribution.counts
