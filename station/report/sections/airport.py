"""What airports publish: levels, flights and numbers above for each day, maxima by type, and flights heard."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf

from station.acoustics.decibels import energy, level
from station.levels.daytime import NAMES, Day
from station.levels.events import maximum_of
from station.levels.periods import Sums
from station.records import Event, Overflight, rounded
from station.report.findings import Report
from station.report.sections import Json
from station.report.sections.source import attributed_events
from station.sources.attribution import AIRCRAFT
from station.sources.division import BACKGROUND, Parts, of_parts, weighted_level

_DISTANCES_M = (500, 1000, 2000, 5000, inf)
_SAME_PASS_S = 300
_MOST_TYPES = 40
_PERIODS = {"day": ("day", "evening"), "night": ("night",)}  # airports count the evening to the day


@dataclass
class _Maxima:
    """The sums of the flights of one type."""

    flights: int = 0
    exposure: float = 0.0
    with_maximum: int = 0
    sum_db: float = 0.0
    highest_db: float = -inf

    def add(self, event: Event) -> None:
        self.flights += 1
        self.exposure += energy(event.LAE)
        if (maximum := maximum_of(event)) is not None:
            self.with_maximum += 1
            self.sum_db += maximum
            self.highest_db = max(self.highest_db, maximum)

    def figures(self) -> Json:
        known = self.with_maximum > 0
        return {
            "flights": self.flights,
            "highest": self.highest_db if known else None,
            "mean": rounded(self.sum_db / self.with_maximum) if known else None,
            "LAE": level(self.exposure / self.flights),
        }


class _Airport:
    """Goes through a report's days one by one."""

    def __init__(self, report: Report) -> None:
        self._report, self._survey = report, report.survey
        self._calendar = report.survey.selection.calendar
        self.types: dict[str, _Maxima] = defaultdict(_Maxima)
        self.passed = dict.fromkeys(_DISTANCES_M, 0)
        self.heard = dict.fromkeys(_DISTANCES_M, 0)
        self.lacks_slow_maxima = False
        self.flights_left_out = 0  # in time that does not count, such as rain

    def day(self, day: Day) -> Json:
        selection, (start, end) = self._survey.selection, day.span("24h")
        flights = []
        for event in attributed_events(self._survey, AIRCRAFT, start - _SAME_PASS_S, end + _SAME_PASS_S):
            if event.source != AIRCRAFT:
                continue
            if self._survey.leaves_out(event.peak_time):
                self.flights_left_out += start <= event.peak_time < end
            else:
                flights.append(event)
        self._count_overflights(max(start, selection.start), min(end, selection.end), flights)
        flights = [event for event in flights if start <= event.peak_time < end]
        for event in flights:
            self.types[(event.aircraft and event.aircraft.type) or "type unknown"].add(event)
            self.lacks_slow_maxima |= event.LASmax is None
        parts, sums = self._survey.source_days.get(start, {}), self._survey.days.days.get(start, Sums())
        return {
            "date": day.date.isoformat(),
            "availability": round(min(1.0, sums.total(NAMES)[1] / (end - start)), 4),
            **self.levels(parts, sums),
            **{
                period: self._counts(
                    [one for one in flights if day.parts_at(one.peak_time)[0] in names],
                    parts,
                    names,
                )
                for period, names in _PERIODS.items()
            },
        }

    def levels(self, parts: Parts, sums: Sums) -> Json:
        weights = {"LAeq": "24h", "Lnight": "night", "Lden": "Lden"}
        own = {
            name: weighted_level(parts, self._calendar.weights[key], AIRCRAFT)
            for name, key in weights.items()
        }
        return {
            "aircraft": {name: one.level for name, one in own.items()},
            "upper": {name: one.upper for name, one in own.items()},
            "total": {name: sums.level(self._calendar.weights[key]) for name, key in weights.items()},
        }

    def _counts(self, flights: list[Event], parts: Parts, names: tuple[str, ...]) -> Json:
        """A count is unknown, not 0, where events were not sought or nothing says whose they were."""
        settings = self._report.settings.events
        was_watched = bool(flights) or BACKGROUND in of_parts(parts, names).seconds
        is_known = was_watched and of_parts(parts).has_evidence
        counts: Json = {"flights": len(flights) if is_known else None}
        for above_db in settings.count_above_db if settings else ():
            count = sum((maximum_of(event) or 0) > above_db for event in flights)
            none_missed = self._report.events.can_count(above_db)
            counts[f"N{above_db}"] = count if is_known and none_missed else None
        return counts

    def _count_overflights(self, start: int, end: int, flights: list[Event]) -> None:
        heard_at = defaultdict[str, list[int]](list)
        for event in flights:
            for name in (event.aircraft.icao,) if event.aircraft else event.candidates:
                heard_at[name].append(event.peak_time)
        for one in self._survey.selection.journal.of(Overflight, start, end):
            if not self._survey.leaves_out(one.time):
                within_m = next(m for m in _DISTANCES_M if (one.aircraft.slant_distance_m or 0) <= m)
                times = heard_at[one.icao] + heard_at[one.aircraft.callsign or ""]
                self.passed[within_m] += 1
                self.heard[within_m] += any(abs(time - one.time) <= _SAME_PASS_S for time in times)


def _summed(counts: list[Json]) -> Json:
    known = {name: [one[name] for one in counts if one[name] is not None] for name in counts[0]}
    return {name: sum(own) if own else None for name, own in known.items()}


def airport_figures(report: Report) -> Json:
    survey, settings = report.survey, report.settings
    if (
        not (settings.source_kind == AIRCRAFT or settings.aircraft)
        or not of_parts(survey.source_parts).has_evidence
    ):
        return {"airport": None}
    airport, selection, days = _Airport(report), survey.selection, list[Json]()
    time = selection.start
    while time < selection.end:
        day = selection.calendar.day_at(time)
        days.append(airport.day(day))
        time = day.edges[-1]
    types = sorted(airport.types.items(), key=lambda pair: -pair[1].flights)[:_MOST_TYPES]
    counts = {period: _summed([one[period] for one in days]) for period in _PERIODS}
    flights = [one["flights"] for one in counts.values() if one["flights"] is not None]
    return {
        "airport": {
            **airport.levels(survey.source_parts, survey.whole),
            "availability": report.figures["coverage"],
            "flights": sum(flights) if flights else None,
            "flights_left_out": airport.flights_left_out,
            **counts,
            "maximum": "LASmax, or else the highest 1 s LAeq" if airport.lacks_slow_maxima else "LASmax",
            "days": days,
            "types": {name: maxima.figures() for name, maxima in types},
            "passed": sum(airport.passed.values()) or None,
            "heard": sum(airport.heard.values()) if any(airport.passed.values()) else None,
            "by_distance": [
                {
                    "from_m": low,
                    "to_m": None if high == inf else high,
                    "passed": passed,
                    "heard": airport.heard[high],
                }
                for low, high in zip((0, *_DISTANCES_M), _DISTANCES_M, strict=False)
                if (passed := airport.passed[high])
            ],
        }
    }
