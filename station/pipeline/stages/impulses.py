"""The stage that gives intervals the prominence of their impulses."""

import numpy as np
from msgspec import Struct

from station.acoustics.decibels import Floats, decibels, energy
from station.acoustics.percentiles import SAMPLES_PER_SECOND
from station.levels.second import Second
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Closing, Shared, Stage
from station.rating import impulses
from station.rating.impulses import RatedPart
from station.records import Interval, Record, of_kind, rounded

STEP_S = 1 / SAMPLES_PER_SECOND
_LONGEST_CARRY = 10 * SAMPLES_PER_SECOND


class _Hour(Struct):
    """What is known of the impulses of the open hour."""

    minutes: list[RatedPart] = []  # that are closed
    assessed: bool = False  # some of the open minute has been
    prominence: float | None = None  # the greatest of the open minute


_STATE = StatePart[_Hour]("impulses", _Hour)


class ImpulseStage(Stage):
    """Collects LAF, and searches it for onsets once a minute.

    An onset that may still go on at the end of a minute counts, whole, in the next.
    """

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._hour = _Hour()
        self._fast: list[Floats] = []  # unbroken, and not yet searched
        self._after_dropout = False

    def take(self, second: Second, records: list[Record]) -> None:
        sound = second.valid_sound
        # The sound's return after a dropout is no impulse. Only a second from the meter has half seconds.
        near_dropout, self._after_dropout = self._after_dropout, "dropout" in second.flags
        if sound is None or sound.half_seconds is None or near_dropout or self._after_dropout:
            self._search(goes_on=False)
        elif self.settings.impulses.enabled:
            self._hour.assessed = True
            self._fast.append(sound.fast if second.share == 1 else _every_10_ms(sound.fast, second.share))

    def interrupt(self, now: int, records: list[Record]) -> None:
        self._search(goes_on=False)

    def close(self, closing: Closing, records: list[Record]) -> None:
        for interval in of_kind(records, Interval):
            if interval.duration_s == 60:
                self._close_minute(interval)
            self._amend(interval)
            if interval.duration_s == 3600:
                self._hour.minutes = []

    def save(self) -> dict[str, bytes]:
        self._search(goes_on=True)  # so that a power cut loses no onset of the sound that was saved
        return _STATE.save(self._hour)

    def restore(self, state: State) -> None:
        self._hour = _STATE.load(state) or _Hour()

    def _search(self, goes_on: bool) -> None:
        if not self._fast:
            return
        fast = np.concatenate(self._fast)
        levels, self._fast = decibels(fast), []
        if goes_on:
            settled = max(impulses.settled_until(levels, STEP_S), len(levels) - _LONGEST_CARRY)
            levels, self._fast = levels[: settled + 1], [fast[settled:]]
        onsets = impulses.find_onsets(levels, STEP_S)
        # An onset that is cut off while it rises would seem steeper than it is.
        whole = onsets.prominences[onsets.ends < len(levels) - 1]
        if len(whole):
            self._hour.prominence = impulses.greatest([self._hour.prominence, rounded(whole.max())])

    def _close_minute(self, minute: Interval) -> None:
        self._search(goes_on=True)
        hour = self._hour
        if hour.assessed and minute.LAeq is not None:
            exposure = energy(minute.LAeq) * minute.coverage * minute.duration_s
            other_db = max(minute.Kt or 0.0, minute.Ki or 0.0)
            hour.minutes.append(RatedPart(minute.time, exposure, hour.prominence, other_db))
        hour.assessed, hour.prominence = False, None

    def _amend(self, interval: Interval) -> None:
        minutes = [one for one in self._hour.minutes if 0 <= one.time - interval.time < interval.duration_s]
        if not minutes or interval.LAeq is None:
            return
        interval.impulse_prominence = impulses.greatest(one.prominence for one in minutes)
        interval.impulse_adjustment = rounded(impulses.added_db(one._replace(other_db=0) for one in minutes))
        if self.settings.impulses.in_rating and interval.LAr is not None:
            interval.LAr = rounded(interval.LAeq + impulses.added_db(minutes))


def _every_10_ms(fast: Floats, share: float) -> Floats:
    """A part of a second has as many samples as a whole one, so they lie closer."""
    wanted = np.arange(1, int(len(fast) * share) + 1) / share
    return np.asarray(np.interp(wanted, np.arange(1, len(fast) + 1), fast), np.float64)
