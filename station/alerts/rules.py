"""The three kinds of limit: on a rolling level, on events, and on a period."""

from collections.abc import Sequence
from math import nan
from zoneinfo import ZoneInfo

import numpy as np

from station.acoustics.decibels import LOWEST_BAND_DB, energy, level
from station.alerts.episodes import WEEKDAYS, Episodes, RuleState, applies
from station.config.limits import DAILY_QUANTITIES, Limit
from station.levels.daytime import NAMES, Calendar, Day
from station.levels.periods import PeriodAccumulator, Sums, has_ended
from station.records import Alert, Event, Level

# With less of its span valid, a mean counts only if even silence in the rest could not save it.
LEAST_COVERAGE = 0.5
PRESENT_S = 600
LIKELY, CERTAIN = ":likely", ":certain"


def counts(limit: Limit, event: Event) -> bool:
    loud = limit.quantity == "LAE" or limit.above_db is None or (event.LASmax or 0) > limit.above_db
    return loud and not event.gust and set(limit.ignore).isdisjoint(event.flags)


def covers(limit: Limit, day: Day, zone: ZoneInfo, time: int) -> bool:
    """Whether a limit of any kind bears on this moment. A period belongs to the weekday of its day's start."""
    if limit.period is None:
        return applies(limit, zone, time)
    return _on_its_days(limit, day) and limit.period in ("24h", day.parts_at(time)[0])


def _on_its_days(limit: Limit, day: Day) -> bool:
    return not limit.days or WEEKDAYS[day.date.weekday()] in limit.days


def _admits(limit: Limit, second: Level) -> bool:
    return second.valid and not any(flag in limit.ignore for flag in second.flags)


class LevelRule:
    """A limit on a rolling Leq or a maximum."""

    def __init__(self, limit: Limit, state: RuleState, zone: ZoneInfo) -> None:
        self.limit, self._zone, self._state = limit, zone, state
        self.episodes = Episodes(limit, state)
        self._ring = np.full(limit.span_s, nan)
        self._next: int | None = None
        self._flagged: dict[str, int] = {}  # when each flag was last seen

    def remember(self, second: Level) -> bool:
        """Whether the second counts."""
        span_s, limit = len(self._ring), self.limit
        if self._next is not None and second.time != self._next:
            skipped = np.arange(self._next, min(second.time, self._next + span_s))
            self._ring[skipped % span_s if second.time > self._next else slice(None)] = nan
        self._next = second.time + 1
        value = second.bands.get(limit.band_key) if limit.band_key else getattr(second, limit.quantity)
        in_hours = applies(limit, self._zone, second.time)
        counted = value is not None and in_hours and _admits(limit, second)
        # Time outside the hours is silence, not missing data: half a span must not pass for a whole one.
        self._ring[second.time % span_s] = (
            energy(value) if counted and value is not None else nan if in_hours else 0.0
        )
        if counted:
            self._flagged |= dict.fromkeys(second.flags, second.time)
        return counted

    def judge(self, second: Level, _events: Sequence[Event]) -> list[Alert]:
        time, bound = second.time, self.episodes.bound
        if not self.remember(second):
            over = not applies(self.limit, self._zone, time)
            return self.episodes.clear(time, None, why="its hours have ended") if over else []
        known = self._ring[~np.isnan(self._ring)]
        sure = len(known) >= LEAST_COVERAGE * len(self._ring) or not self.limit.quantity.endswith("eq")
        if self.limit.quantity.endswith("eq"):
            value = level(known.sum() / len(known if sure else self._ring), LOWEST_BAND_DB) or 0.0
        else:
            value = level(known.max()) or 0.0
        if value > bound:
            flags = [flag for flag, seen in self._flagged.items() if 0 <= time - seen < len(self._ring)]
            share = len(known) / len(self._ring)
            verb = "is at least" if not sure else "is" if share > 0.9 else f"({share:.0%} of it valid) is"
            return self.episodes.exceed(time, value, flags, verb)
        if sure and value <= bound - self.limit.hysteresis_db:
            return self.episodes.count_quiet_second(time, value)
        self._state.calm_s = 0
        return []


class EventRule:
    """A limit on each event's LAE, or on a rolling count of events."""

    def __init__(self, limit: Limit, state: RuleState, zone: ZoneInfo) -> None:
        self.limit, self._zone, self._state = limit, zone, state
        self.episodes = Episodes(limit, state)
        self._span_s = limit.span_s

    def judge(self, second: Level, events: Sequence[Event]) -> list[Alert]:
        time, bound = second.time, self.episodes.bound
        events = [
            one
            for one in events
            if counts(self.limit, one) and applies(self.limit, self._zone, one.peak_time)
        ]
        if self.limit.quantity == "LAE":
            loudest = max(events, key=lambda event: event.LAE, default=None)
            if loudest and bound < loudest.LAE:
                return self.episodes.exceed(time, loudest.LAE, loudest.flags, "of an event was")
            return self.episodes.count_quiet_second(time, None)
        times = self._state.event_times
        times += [event.peak_time for event in events]
        while times and not 0 <= time - times[0] < self._span_s:
            del times[0]
        if len(times) > bound:
            return self.episodes.exceed(time, len(times), [flag for event in events for flag in event.flags])
        return self.episodes.count_quiet_second(time, len(times))


class PeriodRule:
    """A limit on a day, evening, night or 24 hours.

    Warns twice on the way, and judges when the period ends. It keeps its own sums, for `ignore`.
    """

    def __init__(self, limit: Limit, state: RuleState, calendar: Calendar) -> None:
        self.limit, self._state = limit, state
        self.episodes = Episodes(limit, state)
        self._name = limit.period or "24h"
        self._weights = calendar.weights[limit.quantity if limit.quantity in DAILY_QUANTITIES else self._name]
        self._periods = PeriodAccumulator(calendar, None, state.days)

    def judge(self, second: Level, events: Sequence[Event]) -> list[Alert]:
        time, state = second.time, self._state
        for event in events:
            if counts(self.limit, event):
                self._periods.add_event(event)
        if second.repeat and not self._periods.is_open(time):
            return []
        counted = second.LAeq is not None and _admits(self.limit, second)
        day, sums = self._periods.sums_at(time)
        if time in day.edges:
            state.recent_s = 0  # the day's rate says little about the night
        if counted and second.LAeq is not None:
            self._periods.add(time, energy(second.LAeq), 1, 0.0, second.flags)
            state.recent_s = min(PRESENT_S, state.recent_s + 1)
            state.recent += (energy(second.LAeq) - state.recent) / state.recent_s
        alerts = self.episodes.count_quiet_second(time, None)
        start, end = day.span(self._name)
        if counted and start <= time < end and _on_its_days(self.limit, day):
            alerts += self._warn(time, day, sums)
        return alerts

    def close(self, time: int, horizon: int) -> list[Alert]:
        alerts: list[Alert] = []
        for start, sums in list(self._state.days.items()):
            day = self._periods.calendar.day_at(start)
            if self._name not in sums.closed and has_ended(start, day.span(self._name)[1], horizon):
                sums.closed.add(self._name)
                alerts += self._conclude(time, day, sums)
            if has_ended(start, day.edges[-1], horizon):
                del self._state.days[start]
        return alerts

    def _own(self, sums: Sums) -> tuple[int, set[str]]:
        """The period's events and flags."""
        parts = [sums.parts[name] for name in NAMES if name in sums.parts and self._name in (name, "24h")]
        return sum(part.events for part in parts), {flag for part in parts for flag in part.flags}

    def _outlook(self, time: int, day: Day, sums: Sums, rate: float) -> float:
        """The final level if this part of the day goes on at `rate`, and later parts are silent."""
        now, total = day.parts_at(time), 0.0
        for names, weight in self._weights.items():
            exposure, valid_s = sums.total(names)
            present = tuple(name for name in names if name in now)
            exposure += rate * day.seconds_left(present, time + 1) if rate else 0.0
            most_s, whole_s = (
                valid_s + day.seconds_left(names, time + 1),
                day.seconds_left(names, day.edges[0]),
            )
            total += weight * exposure / max(1.0, most_s if most_s >= LEAST_COVERAGE * whole_s else whole_s)
        return level(total) or 0.0

    def _warn(self, time: int, day: Day, sums: Sums) -> list[Alert]:
        bound, raised, name = self.episodes.bound, self._state.raised, self.limit.name
        if not self.limit.warn or name + CERTAIN in raised:
            return []
        events, flags = self._own(sums)
        start, end = day.span(self._name)
        by_count = self.limit.quantity == "events"
        least = events if by_count else self._outlook(time, day, sums, 0.0)
        if least > bound:
            return self.episodes.exceed(time, least, flags, "is now certain to reach at least", CERTAIN)
        if (
            name + LIKELY in raised
            or time - start < PRESENT_S
            or self._state.recent_s < PRESENT_S
            or time % 10
        ):
            return []
        if by_count:
            likely = float(round(events * (end - start) / (time - start))) if events >= 3 else 0.0
        else:
            likely = self._outlook(time, day, sums, self._state.recent)
        if likely > bound:
            return self.episodes.exceed(time, likely, flags, "will at the present rate reach", LIKELY)
        return []

    def _conclude(self, time: int, day: Day, sums: Sums) -> list[Alert]:
        events, flags = self._own(sums)
        start, end = day.span(self._name)
        coverage = sums.total(NAMES if self._name == "24h" else (self._name,))[1] / max(1, end - start)
        value, verb = events if self.limit.quantity == "events" else sums.level(self._weights), "was"
        if self.limit.quantity != "events" and (coverage < LEAST_COVERAGE or value is None):
            whole_s = {names: day.seconds_left(names, day.edges[0]) for names in self._weights}
            floor = sum(
                weight * sums.total(names)[0] / max(1, whole_s[names])
                for names, weight in self._weights.items()
            )
            value, verb = level(floor), "was at least"
        alerts = [
            alert
            for stage in (LIKELY, CERTAIN)
            for alert in self.episodes.clear(
                time, value, stage, f"the period has ended, and with it the warning of a {stage[1:]} excess"
            )
        ]
        if value is not None and value > self.episodes.bound and _on_its_days(self.limit, day):
            alerts += self.episodes.exceed(time, value, flags, verb)
        return alerts
