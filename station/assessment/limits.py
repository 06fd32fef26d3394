"""Judges each limit of a report as met, exceeded or undecidable."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from math import inf
from typing import Literal

import msgspec
import numpy as np

from station.acoustics.decibels import LOWEST_BAND_DB, level
from station.alerts.episodes import bound_of
from station.alerts.rules import is_of_source
from station.assessment.coverage import DueTime
from station.assessment.hours import Amounts, HourlySound
from station.assessment.periods import OfDay, PeriodFigures
from station.assessment.results import QUANTITIES, Results
from station.assessment.survey import Survey
from station.assessment.worst import Search, Side, Worst
from station.config.limits import DAILY_QUANTITIES, Limit
from station.history.flags import WEATHER, LeaveOut, has
from station.history.table import Column, Table
from station.levels.counting import can_count, is_above
from station.rating.needs import Need
from station.rating.verdicts import Figure, Outcome, count_in, judge, worst_of
from station.sources.attribution import UNKNOWN
from station.sources.division import EVENT_KINDS

Question = Literal["worst", "each", "average", "long_term"]
_DOUBTFUL_EVENTS = Need("marks_on_events")


@dataclass
class Answer:
    """A limit's figure for one question, with the particulars of that question."""

    figure: Figure
    bound: float
    coverage: float = 1.0  # `worst`: the share of the limit's hours that was measured
    time: int | None = None  # `worst`: when that began
    periods: dict[Outcome, int] = field(default_factory=dict)  # `each`: how many have each outcome
    cut_short: int = 0  # `each`: those that are not judged
    highest_on: date | None = None  # `each`
    reads_beyond: bool = False  # `each`: a period is judged with sound from outside the span
    independent_days: int = 0  # `long_term`

    @property
    def outcome(self) -> Outcome:
        return judge(self.figure, self.bound)

    @property
    def needs(self) -> tuple[Need, ...]:
        """What it would take to decide."""
        figure = self.figure
        if self.outcome != "undecidable":
            return ()
        is_close = figure.value is not None and abs(figure.value - self.bound) < min(
            figure.below, figure.above
        )
        if not figure.needs or (is_close and figure.kind in ("exact", "estimate", "range")):
            return (*figure.needs, Need("less_uncertainty"))
        return figure.needs


@dataclass
class Judged:
    """A limit with all its answers. The first of `shown` is the main one."""

    limit: Limit
    less_residual: bool
    answers: dict[Question, Answer]
    shown: list[Question]


class Judge:
    """Works out the figures of each limit on a report's span."""

    def __init__(self, survey: Survey, results: Results) -> None:
        self._survey = survey
        self._results = results
        self._settings = survey.settings
        self._hours = survey.hours
        self._hourly_without = cache(lambda leave_out: HourlySound(survey.hours, survey.all_rows, leave_out))
        watched = survey.rows.where(~has(survey.rows, "unwatched", "user") & (survey.rows["valid_s"] > 0))
        self._watched, self._threshold_db = watched, watched["threshold_db"].astype(float).max(initial=-inf)

    def judge(self, limit: Limit) -> Judged:
        leave_out = self._survey.leave_out.ignoring(limit.ignore)
        less_residual = self._is_less_residual(limit)
        if not limit.period:
            of_events = limit.quantity in ("LAE", "events")
            answer = self._of_events(limit, leave_out) if of_events else self._of_rolling(limit, leave_out)
            return Judged(limit, less_residual, {"worst": answer}, ["worst"])
        shown: list[Question] = ["each", "average"] if limit.quantity == "events" else ["average", "each"]
        if limit.applies_to:
            shown = ["each" if limit.applies_to == "each" else "long_term"]
        return Judged(limit, less_residual, self._of_period(limit, leave_out), shown)

    def _is_less_residual(self, limit: Limit) -> bool:
        """Whether the correction of 9.6 applies. A rolling level takes only a residual that the user states."""
        if not self._results.holds_residual(limit.of) or limit.quantity in ("LAE", "events"):
            return False
        if limit.period:
            return self._results.residual_origin is not None
        return limit.quantity.startswith("LA") and self._settings.report.residual_db is not None

    def _of_period(self, limit: Limit, leave_out: LeaveOut) -> dict[Question, Answer]:
        hours, results, bound = self._hours, self._results, bound_of(limit)
        hourly = self._hourly_without(leave_out) if limit.ignore else results.hourly
        key = limit.quantity if limit.quantity in DAILY_QUANTITIES else limit.period or ""
        weights = self._survey.calendar.weights[key]
        if limit.quantity == "events":
            events = self._events(limit, leave_out, self._survey.all_events)
            sure, most = (
                np.bincount(hours.cell_at(events["peak_time"]), own, len(hours.day)).astype(np.float64)
                for own in (events["is_sure"], None)
            )
            amounts = Amounts(hourly.watched_s, sure, sure, most)
            figures = PeriodFigures(
                hours, amounts, weights, limit.days, results.factor, [_DOUBTFUL_EVENTS], counted=True
            )
            days = self._counts_by_day(limit, amounts, figures)

            def finish(figure: Figure) -> Figure:
                return self._above_threshold(limit, figure)
        else:
            needs = results.needs_of_doubt(limit.of, hourly)
            figures, daily = (
                PeriodFigures(
                    hours,
                    hourly.amounts(limit.of, weights, by_day),
                    weights,
                    limit.days,
                    results.factor,
                    needs,
                )
                for by_day in (False, True)
            )
            days, name = daily.each(), next(name for name, own in QUANTITIES.items() if own == key)

            def finish(figure: Figure) -> Figure:
                return results.finished(name, figure, self._is_less_residual(limit))

        each = _each([one._replace(figure=finish(one.figure)) for one in days], bound)
        return {
            "each": replace(each, reads_beyond=figures.reads_beyond),
            "average": Answer(finish(figures.occurred()), bound),
            "long_term": Answer(
                finish(figures.long_term()), bound, independent_days=round(figures.independent_days)
            ),
        }

    def _of_rolling(self, limit: Limit, leave_out: LeaveOut) -> Answer:
        survey = self._survey
        search = covering = Search(survey, leave_out, limit)
        figure = self._searched(search, leave_out, limit)
        if search.need and (in_any_weather := leave_out.in_any_weather()) != leave_out:
            # Wind and rain only add sound, so the time that they spoil still sets an upper bound.
            wider = Search(survey, in_any_weather, limit)
            if not wider.need:
                highest, covering = self._searched(wider, in_any_weather, limit), wider
                figure = figure.between(figure, highest, Need("less_wind_and_rain"))
        if covering.need:
            figure = figure.or_more(covering.need)
        if limit.quantity.endswith("eq"):
            figure = self._within_span(limit, figure)
        is_of_events = limit.of == "source" and self._settings.source_kind in EVENT_KINDS
        if limit.quantity in ("LAFmax", "LASmax") and is_of_events and self._results.hourly.has_evidence:
            figure = self._highest_above_threshold(limit, figure)
        figure = self._results.of_one_occurrence(figure, self._is_less_residual(limit))
        return Answer(
            figure, bound_of(limit), covering.coverage, search.worst.time if search.worst.floor else None
        )

    def _searched(self, search: Search, leave_out: LeaveOut, limit: Limit) -> Figure:
        results = self._results

        def side(name: Side, limit: Limit = limit) -> Figure:
            return _figure_of(Search(self._survey, leave_out, limit, name).worst)

        figure = _figure_of(search.worst)
        needs = results.needs_of_doubt(limit.of, cuts_records=search.cuts_records)
        if limit.of == "source" and not results.hourly.has_evidence:
            everything = side("most", msgspec.structs.replace(limit, of="all"))
            return everything.or_less(*results.needs_of_doubt("source", cuts_records=False))
        may_be_less = results.has_known_deviations or search.cuts_records
        if limit.of == "source" or may_be_less:
            highest = max(figure, side("most"), key=lambda one: one.high)
            return figure.between(side("least") if may_be_less else figure, highest, *needs)
        return figure

    def _of_events(self, limit: Limit, leave_out: LeaveOut) -> Answer:
        due, events = DueTime(self._survey, limit), self._events(limit, leave_out, self._survey.events)
        events = events.where(due.holds(events["peak_time"], events["peak_time"]))
        sure, time = events.where(events["is_sure"]), None
        if limit.quantity == "LAE":
            figure = Figure.none_heard()
            if len(sure):
                loudest = sure["least_LAE"].argmax()
                figure = Figure.exact(float(sure["least_LAE"][loudest]))
                time = int(sure["peak_time"][loudest])
            if len(events):
                figure = figure.between(
                    figure, Figure.exact(float(events["most_LAE"].max())), _DOUBTFUL_EVENTS
                )
            if has(events, "overload", column="own_flags").any():
                figure = figure.or_more(Need("unclipped"))
            figure = self._results.of_one_occurrence(self._highest_above_threshold(limit, figure))
        else:
            least, most = (
                Figure.exact(_most_within(some["peak_time"], limit.span_s)) for some in (sure, events)
            )
            figure = self._within_span(
                limit, self._above_threshold(limit, least.between(least, most, _DOUBTFUL_EVENTS))
            )
        coverage, need = due.coverage(due.parts_of(self._watched))
        if need:
            figure = figure.or_more(Need("search_for_events") if self._survey.unwatched_s else need)
        return Answer(figure, bound_of(limit), coverage, time)

    def _events(self, limit: Limit, leave_out: LeaveOut, events: Table) -> Table:
        """Those that may count for the limit, with `is_sure` and the bounds of their LAE."""
        kind, has_evidence = self._settings.source_kind, self._results.hourly.has_evidence
        is_ignored = has(events, "user") | has(events, *limit.ignore, column="own_flags")
        events = events.where((events["counts"] > 0) & ~is_ignored)
        sources = events["source"].tolist()
        is_own = np.array(
            [limit.of == "all" or (is_of_source(one, kind) and bool(one or has_evidence)) for one in sources],
            bool,
        )
        has_bounds = leave_out.has_bounds(events)
        low_db, high_db = (
            np.nan_to_num(events[name]) * has_bounds for name in ("doubt_low_db", "doubt_high_db")
        )
        above_db = -inf if limit.counted_above_db is None else limit.counted_above_db
        may_count = is_above(events["maximum"] + high_db, above_db) & (
            is_own | np.array([one in ("", UNKNOWN) for one in sources], bool)
        )
        # Rain may add to an event's level, but makes no event. Wind can, unless other evidence names its source.
        is_spoilt = has(events, *leave_out.flags & WEATHER)
        if limit.quantity != "LAE":
            is_named = np.array([one in ("person", "adsb") for one in events["basis"].tolist()], bool)
            is_spoilt = has(events, *leave_out.flags & {"wind"}) & ~is_named
        found = {
            "is_sure": is_own & has_bounds & is_above(events["maximum"] + low_db, above_db) & ~is_spoilt,
            "least_LAE": events["LAE"] + low_db,
            "most_LAE": events["LAE"] + high_db,
        }
        return Table({name: events[name] for name in ("peak_time", "own_flags")} | found).where(may_count)

    def _counts_by_day(self, limit: Limit, amounts: Amounts, figures: PeriodFigures) -> list[OfDay]:
        hours, found = self._hours, []
        columns = amounts.amount, amounts.most, amounts.valid_s, hours.length_s, hours.length_s * hours.inside
        totals = np.array([np.bincount(hours.day, one * figures.cells) for one in columns]).T.tolist()
        for day, (sure, most, watched_s, whole_s, inside_s) in zip(hours.days, totals, strict=True):
            if inside_s:
                need = Need(
                    "whole_count_or_other_span" if inside_s < whole_s else "whole_count",
                    (),
                    day.date,
                    limit.period or "",
                )
                figure = count_in(round(sure), round(most - sure), watched_s, whole_s, need)
                is_fragment = not most and inside_s < whole_s and 2 * watched_s < whole_s
                found.append(
                    OfDay(day, figure.needing(_DOUBTFUL_EVENTS) if most > sure else figure, is_fragment)
                )
        return found

    def _within_span(self, limit: Limit, figure: Figure) -> Figure:
        is_too_short = limit.span_s > self._survey.end - self._survey.start
        return figure.or_more(Need("longer_span", span=limit.over or "")) if is_too_short else figure

    def _highest_above_threshold(self, limit: Limit, highest: Figure) -> Figure:
        """Sound under the threshold cannot be higher than a level that reaches the threshold."""
        reaches_threshold = highest.most > -inf and can_count(highest.most, self._threshold_db)
        return highest if reaches_threshold else self._above_threshold(limit, highest)

    def _above_threshold(self, limit: Limit, figure: Figure) -> Figure:
        """Sound above the limit's level but under the threshold made no event, and is not in the figure."""
        if limit.above_db is None or can_count(limit.above_db, self._threshold_db):
            return figure
        return figure.or_more(Need("lower_threshold", number=limit.above_db))


def _most_within(peak_times: Column, span_s: int) -> int:
    times = np.sort(peak_times)
    return int((np.searchsorted(times, times + span_s) - np.arange(len(times))).max(initial=0))


def _each(days: list[OfDay], bound: float) -> Answer:
    """A fragment of a period at the span's end can show an excess. If it shows none, it is not judged."""
    judged = [one for one in days if not one.is_fragment or judge(one.figure, bound) == "exceeded"] or days
    if not judged:
        return Answer(Figure(needs=(Need("limit_hours"),)), bound)
    outcomes = [judge(one.figure, bound) for one in judged]
    worst = max(judged, key=lambda one: -inf if one.figure.value is None else one.figure.value)
    return Answer(
        worst_of(one.figure for one in judged),
        bound,
        periods={
            "exceeded": outcomes.count("exceeded"),
            "met": outcomes.count("met"),
            "undecidable": outcomes.count("undecidable"),
        },
        cut_short=len(days) - len(judged),
        highest_on=None if worst.figure.value is None else worst.day.date,
    )


def _figure_of(worst: Worst) -> Figure:
    value, least, most, in_coarse = (
        level(square, LOWEST_BAND_DB)
        for square in (worst.mean, worst.floor, worst.most, worst.most_in_coarse)
    )
    if value is None or least is None or most is None:
        return Figure.none_heard()
    figure = Figure(value, least, most)
    if most - least > 0.5:
        figure = figure.needing(Need("fewer_gaps_at_loudest"))
    if in_coarse is not None and in_coarse > most + 0.015:
        figure = replace(figure, most=in_coarse).needing(Need("finer_records_at_loudest"))
    return figure.or_more(Need("unclipped")) if worst.clipped else figure
