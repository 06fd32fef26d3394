"""The event finder for seconds that are all known beforehand."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from station.acoustics.decibels import Floats
from station.levels.events import L95_DIVISOR, EventFinder, RecentSecond, update_step_s

_UPDATES_AHEAD = 30  # of the background, worked out at once


class StoredEventFinder(EventFinder):
    """Finds the very same events as `EventFinder`, but takes a stretch of quiet seconds in one step."""

    def skip_quiet(
        self, seconds: list[RecentSecond], times: NDArray[np.int64], levels_db: Floats
    ) -> Iterator[int]:
        """Takes seconds in order of time, with their times and levels as arrays. An invalid level is NaN.

        Yields the place of each second that may bear on an event. Give that to `add_levels` before going on.
        """
        for low, high in pairwise([0, *(np.flatnonzero(np.diff(times) != 1) + 1).tolist(), len(times)]):
            for place in self._skip_in_consecutive(seconds[low:high], levels_db[low:high]):
                yield low + place

    def _skip_in_consecutive(self, seconds: list[RecentSecond], levels_db: Floats) -> Iterator[int]:
        yield 0  # it may follow a gap
        window_s = self._settings.background_s
        past = [one.level for one in self._from(seconds[0].time + 1 - window_s)]
        known_db = np.concatenate(
            [np.full(window_s - len(past), np.nan), np.array(past, float), levels_db[1:]]
        )
        windows = sliding_window_view(known_db, window_s)  # each ends with the second of the same place
        place = 1
        while place < len(seconds):
            if self._is_idle and (quiet_s := self._quiet_s(windows[place - 1 : -1], levels_db[place:])):
                self._recent.extend(seconds[place : place + quiet_s])
                place += quiet_s
            else:
                yield place
                place += 1

    def _quiet_s(self, backgrounds: Floats, levels_db: Floats) -> int:
        """How many of the next seconds are below the threshold, which is left as it will be after them.

        `backgrounds` has the levels of the `background_s` before each.
        """
        fixed, margin = self._settings.threshold_db, self._settings.margin_db
        if margin is None:
            return _count_before(levels_db >= self._threshold)
        if self._until_update > 1:
            return 0
        # Only whole steps from one update to the next are skipped, so that an update is due again after them.
        step_s = update_step_s(int(np.count_nonzero(~np.isnan(backgrounds[0]))))
        steps = min(_UPDATES_AHEAD, len(levels_db) // step_s)
        backgrounds = backgrounds[: steps * step_s : step_s]
        known_s = np.count_nonzero(~np.isnan(backgrounds), axis=1)
        loudest = np.fmax.reduce(levels_db[: steps * step_s].reshape(steps, step_s), axis=1)
        # A level is `margin` above the L95 if it is that far above more than a twentieth of the background.
        exceeded_s = np.count_nonzero(backgrounds + margin <= loudest[:, None], axis=1)
        is_loud = (exceeded_s > known_s // L95_DIVISOR) & (loudest >= (fixed or -inf))
        other_step = np.array([update_step_s(one) != step_s for one in known_s.tolist()], bool)
        if steps := _count_before(is_loud | other_step):
            self._threshold = self._threshold_over(np.sort(backgrounds[steps - 1])[: known_s[steps - 1]])
        return steps * step_s


def _count_before(stops: NDArray[np.bool_]) -> int:
    """How many come before the first that is true."""
    return int(stops.argmax()) if stops.any() else len(stops)
