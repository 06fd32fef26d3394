"""Each limit as met, exceeded, or undecidable within the uncertainty."""

from collections import Counter, defaultdict
from math import ceil

import numpy as np

from station.acoustics.decibels import LOWEST_BAND_DB, energy, level
from station.alerts.episodes import WEEKDAYS, applies, bound_of, subject_of
from station.alerts.rules import LEAST_COVERAGE, covers
from station.config.limits import DAILY_QUANTITIES, Limit
from station.config.settings import Settings
from station.levels.periods import Sums
from station.rating import uncertainty
from station.records import iso_time
from station.report.results import QUANTITIES, Results, instrument_term
from station.report.sections import Json
from station.report.sections.events import EventLog
from station.report.survey import HOUR_S, MAXIMA, MEANS, Survey

# The worst rolling level is sought in the hours that could hold it, the likeliest first.
MOST_HOURS_SEARCHED = 24
_HOURS_ONCE_EXCEEDED = 4


class Compliance:
    """Judges each limit on a report's span."""

    def __init__(self, survey: Survey, events: EventLog, results: Results, settings: Settings) -> None:
        self._survey, self._events, self._results, self._settings = survey, events, results, settings
        self._selection = survey.selection
        # One occurrence is not a sample of the source or the weather: only the instrument is in doubt.
        self._single_db = round(results.factor * (instrument_term(settings)[0] or 0.0), 2)

    def judge(self, limit: Limit) -> Json:
        entry: Json = {
            "name": limit.name,
            "quantity": subject_of(limit),
            "limit": bound_of(limit),
            "unit": "" if limit.quantity == "events" else "dB",
            "value": None,
            "uncertainty": None,
            "upper_bound": False,
            "outcome": "undecidable",
            "note": "there is no valid data for it",
        }
        if limit.quantity in ("LAE", "events"):
            entry |= self._of_events(limit)
            if self._survey.unwatched_s and entry["outcome"] != "exceeded":
                entry |= {"outcome": "undecidable", "note": "events were not looked for in all of this span"}
        else:
            entry |= self._of_period(limit) if limit.period else self._of_rolling(limit)
        coverage = self._coverage(limit)
        if entry["outcome"] == "met" and coverage < LEAST_COVERAGE:
            entry |= {
                "outcome": "undecidable",
                "note": f"not passed, but only {coverage:.0%} of its time counts",
            }
        return entry

    def _coverage(self, limit: Limit) -> float:
        """Of the limit's own hours. For Lden and its like, of the worst of day, evening and night."""
        hours, selection = self._survey.hours, self._selection
        valid_s, whole_s = defaultdict[str, float](float), defaultdict[str, float](float)
        for index, seconds in enumerate(hours.valid_s.tolist()):
            start = max(selection.start, hours.start + index * HOUR_S)
            end = min(selection.end, hours.start + (index + 1) * HOUR_S)
            for time in (start, (start + end) // 2, end - 1):
                day = selection.calendar.day_at(time)
                if covers(limit, day, self._settings.station.zone, time):
                    part = day.parts_at(time)[0] if limit.quantity in DAILY_QUANTITIES else ""
                    valid_s[part], whole_s[part] = valid_s[part] + seconds, whole_s[part] + end - start
        return min((valid_s[part] / whole_s[part] for part in whole_s), default=0.0)

    def _of_period(self, limit: Limit) -> Json:
        key = limit.quantity if limit.quantity in DAILY_QUANTITIES else limit.period
        result = self._results.result(next(name for name, own in QUANTITIES.items() if own == key))
        calendar, bound = self._selection.calendar, bound_of(limit)
        weights, chosen, daily = calendar.weights[key or ""], Sums(), []
        for start, sums in self._survey.days.days.items():
            if not limit.days or WEEKDAYS[calendar.day_at(start).date.weekday()] in limit.days:
                daily.append(sums.level(weights))
                chosen.merge(sums)
        measured = chosen.level(weights)
        if result is None or measured is None:
            return {}
        value, upper_bound = (
            (measured, False)
            if result["residual"] is None
            else uncertainty.correct_for_residual(measured, result["residual"])
        )
        known = [one for one in daily if one is not None]
        above = sum(one > bound for one in known)
        note = f"for the whole span; as measured, {above} of {len(known)} single days lie above the limit"
        outcome = uncertainty.outcome(value, result["expanded_db"], bound, upper_bound)
        if result["terms"]["source"]["sigma_db"] is None:
            outcome, note = "undecidable", "the source's own variation is not known"
        return {
            "value": round(value, 2),
            "uncertainty": result["expanded_db"],
            "upper_bound": upper_bound,
            "outcome": outcome,
            "note": note,
        }

    def _of_events(self, limit: Limit) -> Json:
        times, exposures = (np.array(values) for values in self._events.by_limit[limit.name])
        bound = bound_of(limit)
        if limit.quantity == "LAE":
            if not len(times):
                return {"outcome": "met", "note": "there was no event"}
            return self._worst(float(exposures.max()), int(times[exposures.argmax()]), bound)
        if limit.period:
            counted = Counter(self._selection.calendar.day_at(time).date for time in times.tolist())
            most = max(counted.values(), default=0)
        else:
            times = np.sort(times)
            most = int((np.searchsorted(times, times + limit.span_s) - np.arange(len(times))).max(initial=0))
        return {"value": most, "outcome": uncertainty.outcome(most, 0, bound), "note": "the greatest count"}

    def _worst(self, value: float, time: int, bound: float) -> Json:
        return {
            "value": round(value, 2),
            "uncertainty": self._single_db,
            "outcome": uncertainty.outcome(value, self._single_db, bound),
            "time": iso_time(time),
            "note": "the highest found",
        }

    def _of_rolling(self, limit: Limit) -> Json:
        hours, zone, bound = self._survey.hours, self._settings.station.zone, bound_of(limit)
        if limit.quantity in MAXIMA:
            ceilings = hours.maxima[:, MAXIMA.index(limit.quantity)].copy()
        else:
            reach = ceil(limit.span_s / HOUR_S) + 1
            exposure = hours.exposure[:, MEANS.index(limit.band_key or limit.quantity)]
            ceilings = np.convolve(exposure, np.ones(reach))[: len(exposure)] / (
                LEAST_COVERAGE * limit.span_s
            )
            if (
                limit.quantity == "LAeq" and limit.span_s <= HOUR_S
            ):  # a mean hardly passes the maxima within it
                loudest = np.maximum(hours.maxima[:, 0], np.append(0, hours.maxima[:-1, 0])) * 1.2
                ceilings = np.where(loudest > 0, np.minimum(ceilings, loudest), ceilings)
        best, best_time, coarse, searched, unsearched = 0.0, 0, False, 0, 0.0
        for index in np.argsort(-ceilings).tolist():
            start = hours.start + index * HOUR_S
            if ceilings[index] <= best:
                break
            if not any(applies(limit, zone, time) for time in range(start, start + HOUR_S, 60)):
                continue
            if searched >= (
                _HOURS_ONCE_EXCEEDED if best > energy(bound + self._single_db) else MOST_HOURS_SEARCHED
            ):
                unsearched = ceilings[index]
                break
            found, time, too_long = self._search(limit, start)
            best, best_time = max((best, best_time), (found, time))
            searched, coarse = (
                searched + 1,
                coarse or (too_long and ceilings[index] > energy(bound - self._single_db)),
            )
        if (value := level(best, LOWEST_BAND_DB)) is None:
            return {}
        entry = self._worst(value, best_time, bound)
        unknown = limit.quantity not in MAXIMA and self._survey.mean(limit.band_key or limit.quantity) is None
        coarse |= unknown or limit.span_s > self._selection.end - self._selection.start
        if entry["outcome"] == "met" and (coarse or unsearched > energy(bound - self._single_db)):
            why = (
                "the records are too coarse or too few" if coarse else "the span is too long to search whole"
            )
            entry |= {"outcome": "undecidable", "note": f"no excess was found, but {why}"}
        return entry

    def _search(self, limit: Limit, hour: int) -> tuple[float, int, bool]:
        """The greatest mean square of the spans that end in this hour, its time, and whether it is rough."""
        span_s = 1 if limit.quantity in MAXIMA else limit.span_s
        start, zone = hour - span_s + 1, self._settings.station.zone
        squares, valid = np.zeros(hour + HOUR_S - start), np.zeros(hour + HOUR_S - start)
        rough = False
        for tile in self._selection.tiles(
            start, hour + HOUR_S, 60 if limit.quantity in MAXIMA else max(1, span_s // 10)
        ):
            record = tile.record
            value = record.bands.get(limit.band_key) if limit.band_key else getattr(record, limit.quantity)
            ignored = self._selection.cause_of(tile) or not set(limit.ignore).isdisjoint(record.flags)
            if value is not None and tile.valid_s and not ignored and applies(limit, zone, tile.start):
                own = slice(tile.start - start, tile.end - start)
                valid[own] = 1.0 if limit.quantity in MAXIMA else tile.valid_s / (tile.end - tile.start)
                squares[own] = energy(value) * valid[own]
                rough |= limit.quantity not in MAXIMA and tile.end - tile.start > max(1, span_s // 4)
        # As on the station, time outside the hours (or the report) is silence rather than missing data.
        for minute in range(start - start % 60, hour + HOUR_S, 60):
            if not applies(limit, zone, minute):
                valid[max(0, minute - start) : minute + 60 - start] = 1.0
        valid[: max(0, self._selection.start - start)] = valid[max(0, self._selection.end - start) :] = 1.0
        exposure, seconds = (np.cumsum(np.append(0, values)) for values in (squares, valid))
        exposure, seconds = exposure[span_s:] - exposure[:-span_s], seconds[span_s:] - seconds[:-span_s]
        means = exposure / np.where(seconds >= LEAST_COVERAGE * span_s, seconds, span_s)
        means[(seconds < LEAST_COVERAGE * span_s) & (means <= energy(bound_of(limit)))] = (
            0.0  # that tells nothing
        )
        return float(means.max()), start + int(means.argmax()), rough
