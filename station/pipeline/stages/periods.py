"""The stage that makes the `period` records."""

from collections.abc import Sequence
from copy import deepcopy
from math import inf
from zoneinfo import ZoneInfo

from station.acoustics import meter
from station.acoustics.decibels import energy
from station.config.limits import Periods
from station.levels.daytime import Calendar
from station.levels.periods import PeriodAccumulator, SecondSum, Sums
from station.levels.second import Second
from station.pipeline.knowledge import Knowledge
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Closing, Shared, Stage
from station.records import Event, Record, of_kind

_DAYS = StatePart[dict[int, Sums]]("periods", dict[int, Sums])
_CALENDAR = StatePart[tuple[Periods, str]]("calendar", tuple[Periods, str])


def periods_end_by(closing: Closing, shared: Shared) -> int | None:
    """The time up to which periods may be closed, or None if none may be.

    The end of a recording closes no period. Nor does a period close while an event that began in it goes on.
    """
    if closing.next_time is None:
        return None
    if shared.event_open_since is None:
        return closing.next_time
    day_began = any(shared.event_open_since < start <= closing.next_time for start in shared.periods.days)
    return None if day_began else shared.event_open_since


class PeriodStage(Stage):
    """Sums sound and events by day, evening and night."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._calendar = shared.settings.periods, shared.settings.station.timezone

    def take(self, second: Second, records: list[Record]) -> None:
        shared, time = self.shared, second.time
        if not shared.continuity.came_before(time) or shared.periods.is_open(time):
            own = SecondSum(time, 0.0, 0, 0.0, second.flags)
            if sound := second.valid_sound:
                exposure = float(sound.mean_squares[meter.A]) * second.share
                shared.recent.append(
                    own := SecondSum(time, exposure, second.share, sound.fast_max, second.flags)
                )
            self._add(own)
        self._count_events(records)

    def adopt(self, knowledge: Knowledge, seconds: list[SecondSum], events: list[Event]) -> None:
        shared, day = self.shared, knowledge.day
        now = shared.continuity.next_time or 0
        shared.periods.adopt(day, knowledge.measured, now)
        shared.corrected_periods.adopt(day, knowledge.corrected[frozenset()][0], now)
        for second in seconds:
            self._add(second)
        self._count_events([one for one in events if day.edges[0] <= one.peak_time < day.edges[-1]])

    def interrupt(self, now: int, records: list[Record]) -> None:
        self._count_events(records)

    def close(self, closing: Closing, records: list[Record]) -> None:
        if (end := periods_end_by(closing, self.shared)) is not None:
            records += self.shared.periods.close(end)
            self.shared.corrected_periods.close(end)

    def save(self) -> dict[str, bytes]:
        return _DAYS.save(self.shared.periods.days) | _CALENDAR.save(self._calendar)

    def restore(self, state: State) -> None:
        days, calendar = _DAYS.load(state) or {}, _CALENDAR.load(state) or self._calendar
        if calendar == self._calendar:
            self.shared.periods.days, self.shared.corrected_periods.days = days, deepcopy(days)
            return
        # The hours or the zone have changed: the open periods end, under the hours that they began with.
        hours, timezone = calendar
        earlier = PeriodAccumulator(Calendar(hours, ZoneInfo(timezone)), self.settings.count_above_db, days)
        for period in earlier.close(None):
            self.shared.continuity.number(period)
            self.shared.ended_at_start.append(period)
        self.shared.continuity.begin_again()

    def _add(self, second: SecondSum) -> None:
        (time, exposure, valid_s, fast_max, flags), events = second, self.settings.events
        threshold_db = events.fixed_threshold_db if events else inf
        offset_db = self.shared.corrections.offset_at(time)
        self.shared.periods.add(time, exposure, valid_s, fast_max, flags, threshold_db)
        gain, flags = energy(offset_db), [*flags, "corrected"] if offset_db else flags
        self.shared.corrected_periods.add(
            time, exposure * gain, valid_s, fast_max * gain, flags, threshold_db + offset_db
        )

    def _count_events(self, records: Sequence[Record]) -> None:
        for event in of_kind(records, Event):
            self.shared.periods.add_event(event)
            self.shared.corrected_periods.add_event(self.shared.corrections.apply(event, event.peak_time))
