"""The `period` records: day, evening, night and the 24 hours."""

from collections.abc import Collection, Iterable, Sequence
from copy import deepcopy
from math import inf
from typing import Literal, NamedTuple

from msgspec import Struct

from station.acoustics.decibels import energy, level
from station.config.limits import DAILY_QUANTITIES
from station.levels import counting
from station.levels.daytime import NAMES, Calendar, Day, Weights
from station.records import Event, Period

SPANS: tuple[Literal["day", "evening", "night", "24h"], ...] = (*NAMES, "24h")


class Part(Struct, omit_defaults=True):
    """The sums of one part of the day."""

    exposure: float = 0.0
    valid_s: float = 0.0
    fast_max: float = 0.0
    events: int = 0
    event_exposure: float = 0.0
    counts: dict[str, int] = {}
    flags: set[str] = set()
    threshold_db: float = -inf  # as `counting.can_count` takes it


class Sums(Struct):
    """Sound sorted into the parts of the day, for one day or for many."""

    parts: dict[str, Part] = {}
    closed: set[str] = set()

    def part(self, name: str) -> Part:
        if name not in self.parts:
            self.parts[name] = Part()
        return self.parts[name]

    def add(self, names: Iterable[str], exposure: float, valid_s: float) -> None:
        for name in names:
            part = self.part(name)
            part.exposure += exposure
            part.valid_s += valid_s

    def merge(self, other: "Sums") -> None:
        for name, part in other.parts.items():
            self.add([name], part.exposure, part.valid_s)

    def total(self, names: Iterable[str]) -> tuple[float, float]:
        """Exposure and valid seconds."""
        parts = [self.parts[name] for name in names if name in self.parts]
        return sum(part.exposure for part in parts), sum(part.valid_s for part in parts)

    def level(self, weights: Weights) -> float | None:
        """None unless each weighted part has some valid sound."""
        totals = [(*self.total(names), weight) for names, weight in weights.items()]
        if not all(valid_s for _, valid_s, _ in totals):
            return None
        return level(sum(weight * exposure / valid_s for exposure, valid_s, weight in totals))


class SecondSum(NamedTuple):
    """What a period takes from a valid second."""

    time: int
    exposure: float
    valid_s: float
    fast_max: float
    flags: Collection[str]


def counted_levels(period: Period) -> tuple[int, ...] | None:
    """The `count_above_db` that a period was made by."""
    return None if period.events is None else tuple(int(name[1:]) for name in period.counts)


def has_ended(start: int, end: int, time: int) -> bool:
    """A clock that is hours slow will be put right, so a period waits for it. One that is days off will not."""
    return not start - 2 * 86_400 <= time < end


class PeriodAccumulator:
    """The sums of the days that are open.

    `count_above_db` is None where events are not counted.
    """

    def __init__(
        self, calendar: Calendar, count_above_db: Sequence[int] | None, days: dict[int, Sums]
    ) -> None:
        self.calendar = calendar
        self.days = days  # by their start
        self._count_above_db = count_above_db

    def sums_at(self, time: int) -> tuple[Day, Sums]:
        day = self.calendar.day_at(time)
        if day.edges[0] not in self.days:
            self.days[day.edges[0]] = Sums()
        return day, self.days[day.edges[0]]

    def is_open(self, time: int) -> bool:
        """Time that comes again enters a period only while that is still open."""
        day = self.calendar.day_at(time)
        sums = self.days.get(day.edges[0])
        return sums is not None and day.parts_at(time)[0] not in sums.closed

    def add(
        self,
        time: int,
        exposure: float,
        valid_s: float,
        fast_max: float,
        flags: Iterable[str],
        threshold_db: float = -inf,
    ) -> None:
        day, sums = self.sums_at(time)
        names = day.parts_at(time)
        sums.add(names, exposure, valid_s)
        if valid_s:
            part = sums.parts[names[0]]
            part.fast_max = max(part.fast_max, fast_max)
            part.flags.update(flags)
            part.threshold_db = max(part.threshold_db, threshold_db)

    def add_event(self, event: Event) -> None:
        if not counting.counts(event) or (event.repeat and not self.is_open(event.peak_time)):
            return
        day, sums = self.sums_at(event.peak_time)
        part = sums.part(day.parts_at(event.peak_time)[0])
        part.events += 1
        part.event_exposure += energy(event.LAE)
        for limit_db in self._count_above_db or ():
            if counting.is_above(counting.maximum_of(event) or 0, limit_db):
                part.counts[f"N{limit_db}"] = part.counts.get(f"N{limit_db}", 0) + 1

    def adopt(self, day: Day, sums: Sums, now: int) -> None:
        """Go on from these sums of a day. A period that has been given out, or ended unseen, stays closed."""
        own = self.days.get(day.edges[0], Sums())
        ended = {name for name in NAMES if day.span(name)[1] <= now and name not in own.parts}
        self.days[day.edges[0]] = Sums(deepcopy(sums.parts), own.closed | ended)

    def close(self, time: int | None) -> list[Period]:
        """Finish the periods that ended by this time; with None, all."""
        records = []
        for start, sums in sorted(self.days.items()):
            day = self.calendar.day_at(start)
            over = time is None or has_ended(start, day.edges[-1], time)
            for name in SPANS:
                if name not in sums.closed and (over or (time is not None and day.span(name)[1] <= time)):
                    sums.closed.add(name)
                    if name in sums.parts or name == "24h":
                        records.append(self.record(day, sums, name))
            if over:
                del self.days[start]
        return records

    def record(self, day: Day, sums: Sums, name: Literal["day", "evening", "night", "24h"]) -> Period:
        start, end = day.span(name)
        names = NAMES if name == "24h" else (name,)
        parts = [sums.parts[one] for one in names if one in sums.parts]
        exposure, valid_s = sums.total(names)
        record = Period(
            time=start,
            name=name,
            duration_s=end - start,
            coverage=round(min(1.0, valid_s / max(1, end - start)), 4),
            flags=tuple(sorted({flag for part in parts for flag in part.flags})),
            hours=self.calendar.hours,
            timezone=self.calendar.timezone,
            LAeq=sums.level(self.calendar.weights[name]),
            LAFmax=level(max((part.fast_max for part in parts), default=0.0)),
        )
        if name == "24h":
            for quantity in DAILY_QUANTITIES:
                setattr(record, quantity, sums.level(self.calendar.weights[quantity]))
        threshold_db = max((part.threshold_db for part in parts), default=inf)
        if self._count_above_db is not None and exposure and threshold_db < inf:
            from_events = min(exposure, sum(part.event_exposure for part in parts))
            record.events = sum(part.events for part in parts)
            record.events_LAeq = level(from_events / valid_s)
            record.events_share = round(from_events / exposure, 4)
            record.counts = {
                f"N{db}": sum(part.counts.get(f"N{db}", 0) for part in parts)
                if counting.can_count(db, threshold_db)
                else None
                for db in self._count_above_db
            }
        return record
