"""The thresholds with which a span's events were found: live, or by a later search of stored seconds."""

from math import inf

import numpy as np

from station.acoustics.decibels import Floats
from station.history.stored import Stored
from station.records import Search, Setup


def setups_in(stored: Stored, start: int, end: int) -> list[Setup]:
    """Those in force in [start, end). The station writes one on each UTC day."""
    found = list(stored.of(Setup, start - start % 86_400, end))
    earlier = [one for one in found if one.time <= start]
    return earlier[-1:] + found[len(earlier) :]


class Thresholds:
    """What the journal's `setup` and `search` records say of each minute."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self.searches = sorted(stored.of(Search), key=lambda one: one.made_time)

    def by_minute(self, start: int, end: int) -> Floats:
        """From the minute of `start` on. -inf where no threshold was fixed, and NaN where the journal does not say."""
        first = start // 60
        found = np.full(-(-end // 60) - first, np.nan)
        for setup in setups_in(self._stored, start, end):
            own, place = _fixed_db(setup.event_threshold_db), setup.time // 60 - first
            found[max(0, place + (setup.time % 60 > 0)) :] = own
            if (
                place >= 0
            ):  # its minute, and for the day's first the hour before it, in which nothing was valid
                found[place] = np.fmax(found[place], own)
                before = found[max(0, place - setup.time % 3600 // 60) : place]
                before[np.isnan(before)] = own
        for one in self.searches:
            if one.time < end and start < one.time + one.duration_s:
                low, high = one.time // 60, -(-(one.time + one.duration_s) // 60)
                found[max(0, low - first) : high - first] = _fixed_db(one.threshold_db)
        return found


def _fixed_db(threshold_db: float | None) -> float:
    return -inf if threshold_db is None else threshold_db
