"""Stored seconds as arrays, with one row for each time."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from station.acoustics.decibels import Floats
from station.config.events import Events
from station.journal.chunks import SPAN_S, Seconds
from station.journal.store import Journal
from station.levels.events import MAX_FLANK_S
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
    if all(map(INVALID_FLAGS.isdisjoint, set(seconds.flags))):
        return seconds.levels("LAeq")[:, 0]
    is_valid = np.array([INVALID_FLAGS.isdisjoint(flags) for flags in seconds.flags])
    return np.where(is_valid, seconds.levels("LAeq")[:, 0], np.nan)


def around_events(hours: Iterator[Seconds], settings: Events) -> Iterator[Seconds]:
    """Leave out the seconds that can bear on no event. With a margin, all of them bear on the threshold."""
    before_s, after_s = settings.background_s + MAX_FLANK_S + 1, settings.merge_gap_s + MAX_FLANK_S + 2
    threshold_db = settings.threshold_db
    if threshold_db is None or settings.margin_db is not None or before_s + settings.min_duration_s > SPAN_S:
        yield from hours
        return
    earlier = none = np.zeros(0, np.int64)
    with_loud_times = ((hour, hour.times[valid_levels(hour) >= threshold_db]) for hour in hours)
    for (hour, own), (_, later) in pairwise(chain(with_loud_times, [(None, none)])):
        assert hour
        loud, earlier = np.concatenate([earlier, own, later]), own
        is_needed = np.zeros(len(hour.times), bool)
        for run in np.split(loud, np.flatnonzero(np.diff(loud) > settings.merge_gap_s + 1) + 1):
            if len(run) and run[-1] + 1 - run[0] >= settings.min_duration_s:
                is_needed[slice(*np.searchsorted(hour.times, [run[0] - before_s, run[-1] + after_s + 1]))] = (
                    True
                )
        if is_needed.any():
            yield hour.select(np.flatnonzero(is_needed))


def exposure_by_second(journal: Journal, start: int, end: int) -> Floats:
    """For each second of [start, end); 0 where no valid one is stored."""
    exposure = np.zeros(end - start)
    for hour in single_passes(journal, start, end):
        exposure[hour.times - start] = np.nan_to_num(10 ** (valid_levels(hour) / 10))
    return exposure
