"""What airports publish: levels, flights and numbers above for each day, maxima by type, and flights heard."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from math import inf

import numpy as np

from station.acoustics.decibels import energy_mean
from station.assessment.survey import Survey
from station.history.table import Table
from station.levels.daytime import NAMES, Day
from station.levels.periods import Sums
from station.records import Overflight, rounded
from station.report.sections import Json
from station.report.sections.events import numbers_above, types_of
from station.sources.attribution import AIRCRAFT
from station.sources.division import BACKGROUND, Parts, of_parts, weighted_level

_DISTANCES_M = (500, 1000, 2000, 5000, inf)
_SAME_PASS_S = 300
_MOST_TYPES = 40
_PERIODS = {"day": ("day", "evening"), "night": ("night",)}  # airports count the evening to the day


def airport_summary(survey: Survey) -> Json | None:
    settings = survey.settings
    if (
        not (settings.source_kind == AIRCRAFT or settings.aircraft)
        or not of_parts(survey.source_parts).has_evidence
    ):
        return None
    flights = survey.counted_events.where(survey.counted_events["source"] == AIRCRAFT)
    flights = flights.where(np.argsort(flights["peak_time"], kind="stable"))
    days = [_day(survey, day, flights) for day in survey.hours.days]
    counts = {period: _summed([one[period] for one in days]) for period in _PERIODS}
    known = [one["flights"] for one in counts.values() if one["flights"] is not None]
    types, (passed, heard) = np.array(types_of(flights)), _overflights(survey, flights)
    return {
        **_levels(survey, survey.source_parts, survey.whole),
        "availability": survey.coverage,
        "flights": sum(known) if known else None,
        "flights_left_out": int((survey.events["source"] == AIRCRAFT).sum()) - len(flights),
        **counts,
        "maximum": "LASmax, or else the highest 1 s LAeq" if np.isnan(flights["LASmax"]).any() else "LASmax",
        "days": days,
        "types": {
            name: _maxima(flights.only(("maximum", "LAE")).where(types == name))
            for name, _ in Counter(types.tolist()).most_common(_MOST_TYPES)
        },
        "passed": passed.total() or None,
        "heard": heard.total() if passed else None,
        "by_distance": [
            {
                "from_m": low,
                "to_m": None if high == inf else high,
                "passed": passed[high],
                "heard": heard[high],
            }
            for low, high in zip((0, *_DISTANCES_M), _DISTANCES_M, strict=False)
            if passed[high]
        ],
    }


def _day(survey: Survey, day: Day, flights: Table) -> Json:
    """A count is unknown, not 0, where events were not sought or nothing says whose they were."""
    start, end = day.span("24h")
    parts, sums = survey.source_by_day.get(start, {}), survey.by_day.get(start, Sums())
    figures = {
        "date": day.date.isoformat(),
        "availability": round(min(1.0, sums.total(NAMES)[1] / (end - start)), 4),
    }
    figures |= _levels(survey, parts, sums)
    for period, names in _PERIODS.items():
        span = day.span(names[0])[0], day.span(names[-1])[1]
        own = flights.only(["maximum"]).where(slice(*np.searchsorted(flights["peak_time"], span)))
        is_known = (len(own) or BACKGROUND in of_parts(parts, names).seconds) and of_parts(parts).has_evidence
        counts = {"flights": len(own), **numbers_above(survey, own, *span)}
        figures[period] = counts if is_known else dict.fromkeys(counts)
    return figures


def _levels(survey: Survey, parts: Parts, sums: Sums) -> Json:
    weights = {
        name: survey.calendar.weights[key]
        for name, key in (("LAeq", "24h"), ("Lnight", "night"), ("Lden", "Lden"))
    }
    own = {name: weighted_level(parts, one, AIRCRAFT) for name, one in weights.items()}
    return {
        "aircraft": {name: one.level for name, one in own.items()},
        "upper": {name: one.upper for name, one in own.items()},
        "total": {name: sums.level(one) for name, one in weights.items()},
    }


def _maxima(flights: Table) -> Json:
    known = flights["maximum"][flights["maximum"] != 0]
    return {
        "flights": len(flights),
        "highest": float(known.max()) if len(known) else None,
        "mean": rounded(known.mean()) if len(known) else None,
        "LAE": energy_mean(flights["LAE"].tolist()),
    }


def _overflights(survey: Survey, flights: Table) -> tuple[Counter[float], Counter[float]]:
    """How many aircraft passed within each distance in the time that counts, and how many of them were heard."""
    passed, heard, heard_at = Counter[float](), Counter[float](), defaultdict[str, list[int]](list)
    for time, icao, candidates in zip(
        *(flights[name].tolist() for name in ("peak_time", "icao", "candidates")), strict=True
    ):
        for name in (icao or candidates).split():
            heard_at[name].append(time)
    left_out = survey.rows.only(("start", "end")).where(
        ~survey.leave_out.counts(survey.rows) & (survey.rows["valid_s"] > 0)
    )
    edges = np.column_stack([left_out["start"], left_out["end"]]).ravel().tolist()
    for one in survey.history.stored.of(Overflight, survey.start, survey.end):
        if bisect_right(edges, one.time) % 2 == 0:
            within_m = next(m for m in _DISTANCES_M if (one.aircraft.slant_distance_m or 0) <= m)
            passed[within_m] += 1
            heard[within_m] += any(
                bisect_left(times, one.time - _SAME_PASS_S) < bisect_right(times, one.time + _SAME_PASS_S)
                for times in (heard_at.get(one.icao, []), heard_at.get(one.aircraft.callsign or "", []))
            )
    return passed, heard


def _summed(counts: list[Json]) -> Json:
    """A number above a level is unknown in all if it is so on a day whose flights are counted."""
    days = [one for one in counts if one["flights"] is not None]
    return {
        name: sum(own) if (own := [one[name] for one in days]) and None not in own else None
        for name in counts[0]
    }
