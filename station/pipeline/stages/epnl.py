"""The stage that gives events their EPNL."""

from collections import deque
from itertools import islice

import numpy as np

from station.acoustics.decibels import Floats
from station.levels.events import MAX_FLANK_S
from station.levels.second import Second
from station.pipeline.stage import Shared, Stage
from station.rating import epnl
from station.records import Event, Record, of_kind, rounded

_RECORDS_PER_S = round(1 / epnl.RECORD_S)
_MARGIN_S = 2  # by which PNLT may begin before an event's flank. What lies further back is another sound.
_LEAD_S = 10  # before an event's flank, in which slow weighting settles
# Slow weighting lags, so an event can end before its PNLT is 10 dB down. Its last half second is then held.
_HELD_RECORDS = 6


class EpnlStage(Stage):
    """Keeps the recent half-second third-octaves, and works out EPNL only when an event ends."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        events = shared.settings.events
        kept_s = events.max_duration_s + events.merge_gap_s + 2 * (MAX_FLANK_S + _LEAD_S) if events else 0
        self._recent: deque[Floats | None] = deque(maxlen=kept_s)  # None for a second without them
        self._next_time = 0

    def take(self, second: Second, records: list[Record]) -> None:
        sound = second.valid_sound if second.share == 1 else None
        self._recent.append(sound.half_seconds if sound else None)
        self._next_time = second.time + 1
        self._amend(records)

    def interrupt(self, now: int, records: list[Record]) -> None:
        self._amend(records)
        self._recent.clear()

    def _amend(self, records: list[Record]) -> None:
        for event in of_kind(records, Event):
            if result := self._assess(event):
                event.EPNL, event.PNLTM = rounded(result.EPNL), rounded(result.PNLTM)
                event.t10_s = (result.last + 1 - result.first) * epnl.RECORD_S

    def _assess(self, event: Event) -> epnl.Flyover | None:
        start, mean_squares = self._unbroken_around(event)
        if not len(mean_squares) or np.isnan(mean_squares).any():  # a low sample rate lacks the top bands
            return None
        held = np.pad(mean_squares, ((0, _HELD_RECORDS), (0, 0)), mode="edge")
        pnlt, corrections = epnl.tone_corrected(epnl.slow_weighted(held)[epnl.SLOW_SETTLING :])
        first = max(0, (event.time - start) * _RECORDS_PER_S - epnl.SLOW_SETTLING)
        last = (event.time + event.duration_s - start) * _RECORDS_PER_S - epnl.SLOW_SETTLING
        if last < first:
            return None
        # Beyond the part above the threshold, the event ends where it is first 10 dB down.
        limit_db = pnlt[first : last + 1].max() - epnl.DOWN_DB
        earliest = max(0, first - ((event.lead_in_s or 0) + _MARGIN_S) * _RECORDS_PER_S)
        while first > earliest and pnlt[first] >= limit_db:
            first -= 1
        while last + 1 < len(pnlt) and pnlt[last] >= limit_db:
            last += 1
        return epnl.effective_level(pnlt[first : last + 1], corrections[first : last + 1])

    def _unbroken_around(self, event: Event) -> tuple[int, Floats]:
        """The start and the records of the valid seconds that hold the event."""
        oldest = self._next_time - len(self._recent)
        start = max(oldest, event.time - (event.lead_in_s or 0) - _LEAD_S)
        seconds: list[Floats] = []
        for time, halves in enumerate(islice(self._recent, start - oldest, None), start):
            if halves is not None:
                seconds.append(halves[:, epnl.THIRDS])
            elif time >= event.time + event.duration_s:
                break
            else:
                start, seconds = time + 1, []
        return start, np.concatenate(seconds) if seconds and start <= event.time else np.zeros(0)
