"""Stored seconds as arrays, with one row for each time."""

from collections.abc import Iterator

import numpy as np

from station.acoustics.decibels import Floats
from station.journal.chunks import Seconds
from station.journal.store import Journal
from station.records import INVALID_FLAGS


def single_passes(journal: Journal, start: int, end: int) -> Iterator[Seconds]:
    """An hour at a time. Of a time that came twice it takes the last pass with a sound clock."""
    for hour in journal.read_seconds(start, end):
        if hour.repeats.any() or not np.diff(hour.times).all():
            in_doubt = np.array(["clock" in flags for flags in hour.flags])
            order = np.lexsort((-hour.repeats, in_doubt, hour.times))
            hour = hour.select(order[np.unique(hour.times[order], return_index=True)[1]])
        yield hour


def valid_levels(seconds: Seconds) -> Floats:
    """LAeq, with NaN for an invalid second."""
    levels = seconds.levels("LAeq")[:, 0]
    if invalid := {flags for flags in set(seconds.flags) if not INVALID_FLAGS.isdisjoint(flags)}:
        levels[[flags in invalid for flags in seconds.flags]] = np.nan
    return levels


def exposure_by_second(journal: Journal, start: int, end: int) -> Floats:
    """For each second of [start, end); 0 where no valid one is stored."""
    exposure = np.zeros(end - start)
    for hour in single_passes(journal, start, end):
        exposure[hour.times - start] = np.nan_to_num(10 ** (valid_levels(hour) / 10))
    return exposure
