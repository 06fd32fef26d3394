"""Each limit of a report as met, exceeded or undecidable, with the question that this answers."""

from dataclasses import replace
from functools import cache
from math import inf
from typing import NamedTuple

import msgspec
import numpy as np

from station.acoustics.decibels import LOWEST_BAND_DB, level
from station.alerts.episodes import applies, bound_of, subject_of
from station.alerts.rules import is_of_source, matches
from station.config.limits import DAILY_QUANTITIES, Limit
from station.history.restating import corrected_events
from station.rating.verdicts import NEEDS_UNCLIPPED, Figure, count_in, judge, worst_of
from station.records import Event, iso_time
from station.report.findings import Report
from station.report.hours import Amounts, Hours
from station.report.periods import OfDay, PeriodFigures
from station.report.results import QUANTITIES, figure_json, need_of_doubt
from station.report.sections import Json
from station.report.selection import HOUR_S, Selection
from station.report.worst import Coverage, Search, Side, Worst
from station.sources.attribution import UNKNOWN, with_source
from station.sources.division import EVENT_KINDS

_NEEDS_LESS_UNCERTAINTY = "a smaller uncertainty, as the limit lies within it"
_NEEDS_DOUBTFUL_EVENTS = (
    "marks on the events that are in doubt, through wind, calibration or an unknown source"
)


class Answer(NamedTuple):
    """A figure, and the question that it answers."""

    figure: Figure
    question: str
    details: Json


class Counted(NamedTuple):
    """An event that bears on a limit."""

    time: int
    LAE: float
    is_sure: bool
    clipped: bool


def limit_figures(report: Report) -> Json:
    compliance = Compliance(report)
    return {"limits": [compliance.entry(limit) for limit in report.settings.limits]}


class Compliance:
    """Works out the figure of each limit on a report's span, for `judge` to decide on."""

    def __init__(self, report: Report) -> None:
        self._report, self._results, self._settings = report, report.results, report.settings
        self._selection = report.survey.selection
        self._hours_without = cache(lambda ignore: Hours(self._selection.ignoring(ignore)))

    def entry(self, limit: Limit) -> Json:
        """The limit's main answer, with all its answers under `answers`."""
        if limit.period:
            answers = self._of_period(limit)
            main = {"each": "each", "average": "long_term"}.get(limit.applies_to or "")
            main = main or ("each" if limit.quantity == "events" else "average")
        else:
            of_events = limit.quantity in ("LAE", "events")
            answers, main = (
                {"worst": self._of_events(limit) if of_events else self._of_rolling(limit)},
                "worst",
            )
        judged = {name: _judged(answer, bound_of(limit)) for name, answer in answers.items()}
        shown = [main]
        if limit.period and limit.applies_to is None:
            shown.append("average" if main == "each" else "each")
        notes = [
            judged[main]["note"],
            *(f"{judged[one]['outcome']} {judged[one]['note']}" for one in shown[1:]),
        ]
        return {
            "name": limit.name,
            "quantity": subject_of(limit, self._settings.source_kind),
            "less_residual": self._is_less_residual(limit),
            "limit": bound_of(limit),
            "unit": "" if limit.quantity == "events" else "dB",
            "of": limit.of,
            "applies_to": limit.applies_to,
            **judged[main],
            "note": ". Also ".join(notes),
            "answers": judged,
            "shown": shown,
        }

    def _is_less_residual(self, limit: Limit) -> bool:
        """Whether the correction of 9.6 applies. A rolling level takes only a residual that the user states."""
        if not self._results.holds_residual(limit.of) or limit.quantity in ("LAE", "events"):
            return False
        if limit.period:
            return self._results.residual_origin is not None
        return limit.quantity.startswith("LA") and self._settings.report.residual_db is not None

    def _of_period(self, limit: Limit) -> dict[str, Answer]:
        hours = self._hours_without(frozenset(limit.ignore)) if limit.ignore else self._results.hours
        key = limit.quantity if limit.quantity in DAILY_QUANTITIES else limit.period or ""
        weights, factor = self._selection.calendar.weights[key], self._results.factor
        if limit.quantity == "events":
            amounts = self._events_by_cell(limit, hours)
            figures = PeriodFigures(
                hours, amounts, weights, limit.days, factor, _NEEDS_DOUBTFUL_EVENTS, counted=True
            )
            days = _counts_by_day(limit, hours, amounts, figures)

            def finish(figure: Figure) -> Figure:
                return self._above_threshold(limit, figure)
        else:
            need = need_of_doubt(hours, limit.of, hours.cuts_records)
            figures, daily = (
                PeriodFigures(
                    hours, hours.sound(limit.of, weights, by_day), weights, limit.days, factor, need
                )
                for by_day in (False, True)
            )
            days = daily.each()
            name = next(name for name, own in QUANTITIES.items() if own == key)

            def finish(figure: Figure) -> Figure:
                return self._results.finished(name, figure, self._is_less_residual(limit))

        long_term = finish(figures.long_term())
        independent = round(figures.independent_days)
        return {
            "each": _each(limit, [one._replace(figure=finish(one.figure)) for one in days]),
            "average": Answer(finish(figures.occurred()), "for the average over this span", {}),
            "long_term": Answer(
                long_term,
                f"for the long-term average, estimated from {independent} independent day{'s' * (independent != 1)}",
                {"independent_days": independent},
            ),
        }

    def _of_rolling(self, limit: Limit) -> Answer:
        selection = self._selection.ignoring(limit.ignore)
        search = Search(selection, limit)
        figure, coverage = self._searched(search, selection, limit), search.coverage
        if coverage.need and (in_any_weather := selection.in_any_weather()):
            # Wind and rain only add sound, so the time that they spoil still sets an upper bound.
            wider = Search(in_any_weather, limit)
            if not wider.coverage.need:
                highest, coverage = self._searched(wider, in_any_weather, limit), wider.coverage
                figure = figure.between(figure, highest, "a measurement in less wind and rain")
        if coverage.need:
            figure = figure.or_more(coverage.need)
        if limit.quantity.endswith("eq") and limit.span_s > selection.end - selection.start:
            figure = figure.or_more(f"a span of at least {limit.over}")
        if limit.quantity in ("LAFmax", "LASmax") and self._is_known_by_events(limit):
            figure = self._highest_above_threshold(limit, figure)
        figure = self._results.of_one_occurrence(figure, self._is_less_residual(limit))
        return _worst(figure, coverage, search.worst.time if search.worst.floor else None)

    def _is_known_by_events(self, limit: Limit) -> bool:
        """Whether sound under the event threshold is missing from the limit's figure."""
        is_of_events = limit.of == "source" and self._settings.source_kind in EVENT_KINDS
        return is_of_events and self._results.hours.has_evidence

    def _searched(self, search: Search, selection: Selection, limit: Limit) -> Figure:
        def side(name: Side) -> Figure:
            return _figure_of(Search(selection, limit, name).worst)

        figure = _figure_of(search.worst)
        if limit.of == "source" and not self._results.hours.has_evidence:
            everything = _figure_of(Search(selection, msgspec.structs.replace(limit, of="all"), "most").worst)
            return everything.or_less(need_of_doubt(self._results.hours, "source"))
        may_be_less = selection.has_known_deviations or search.cuts_records
        if limit.of == "source" or may_be_less:
            lowest = side("least") if may_be_less else figure
            highest = max(figure, side("most"), key=lambda one: one.high)
            return figure.between(
                lowest, highest, need_of_doubt(self._results.hours, limit.of, search.cuts_records)
            )
        return figure

    def _of_events(self, limit: Limit) -> Answer:
        selection, zone = self._selection.ignoring(limit.ignore), self._settings.station.zone
        events = self._events(limit, selection, selection.start, selection.end)
        events = [one for one in events if applies(limit, zone, one.time)]
        sure = [one for one in events if one.is_sure]
        coverage = Coverage(selection, limit)
        for start, end in coverage.spans:
            for tile in selection.tiles(start, end, HOUR_S):
                if selection.events_sought(tile):
                    coverage.add(tile)
        time = None
        if limit.quantity == "LAE":
            loudest = max(sure, key=lambda one: one.LAE, default=None)
            figure = Figure.exact(loudest.LAE) if loudest else Figure.none_heard()
            if events:
                highest = Figure.exact(max(one.LAE for one in events))
                figure = figure.between(figure, highest, _NEEDS_DOUBTFUL_EVENTS)
            if any(one.clipped for one in events):
                figure = figure.or_more(NEEDS_UNCLIPPED)
            figure = self._highest_above_threshold(limit, figure)
            figure, time = self._results.of_one_occurrence(figure), loudest.time if loudest else None
        else:
            least, most = (Figure.exact(_most_within(some, limit.span_s)) for some in (sure, events))
            figure = self._above_threshold(limit, least.between(least, most, _NEEDS_DOUBTFUL_EVENTS))
            if limit.span_s > selection.end - selection.start:
                figure = figure.or_more(f"a span of at least {limit.over}")
        if self._report.survey.unwatched_s and coverage.need:
            figure = figure.or_more("a search for events in all of this span, as by `station reassess`")
        elif coverage.need:
            figure = figure.or_more(coverage.need)
        return _worst(figure, coverage, time)

    def _events(self, limit: Limit, selection: Selection, start: int, end: int) -> list[Counted]:
        kind, has_evidence, found = self._settings.source_kind, self._results.hours.has_evidence, []
        for stored in corrected_events(selection.journal, selection.corrections, start, end):
            event = with_source(stored, [], kind)
            if selection.is_excluded(event.peak_time):
                continue
            doubt = selection.event_doubt_db(event)
            low, high = doubt or (0.0, 0.0)
            is_own = limit.of == "all" or (is_of_source(event, kind) and bool(event.source or has_evidence))
            if not matches(limit, event, high) or not (is_own or event.source in (None, UNKNOWN)):
                continue
            is_sure = is_own and doubt is not None and matches(limit, event, low)
            is_sure &= not _is_spoilt(limit, event, selection)
            clipped = "overload" in event.flags
            found.append(Counted(event.peak_time, event.LAE + low, is_sure, clipped))
            if high > low and limit.quantity == "LAE":
                found.append(Counted(event.peak_time, event.LAE + high, False, clipped))
        return found

    def _events_by_cell(self, limit: Limit, hours: Hours) -> Amounts:
        selection = hours.selection
        span = (hours.edges[0], hours.edges[-1]) if hours.reads_beyond else (selection.start, selection.end)
        sure, most = np.zeros((2, len(hours.length_s)))
        for event in self._events(limit, selection, *span):
            sure[hours.cell_at(event.time)] += event.is_sure
            most[hours.cell_at(event.time)] += 1
        return Amounts(hours.watched_s, sure, sure, most)

    def _highest_above_threshold(self, limit: Limit, highest: Figure) -> Figure:
        """Sound under the threshold cannot be higher than a level that reaches the threshold."""
        reaches_threshold = highest.most > -inf and self._report.events.can_count(highest.most)
        return highest if reaches_threshold else self._above_threshold(limit, highest)

    def _above_threshold(self, limit: Limit, figure: Figure) -> Figure:
        """Sound above the limit's level but under the threshold made no event, and is not in the figure."""
        if limit.above_db is None or self._report.events.can_count(limit.above_db):
            return figure
        return figure.or_more(
            f"an event threshold of at most {limit.above_db:g} dB, as by `station reassess`"
        )


def _is_spoilt(limit: Limit, event: Event, selection: Selection) -> bool:
    """Rain may add to an event's level, but makes no event. Wind can, unless other evidence names its source."""
    weather = selection.weather_left_out(event)
    if limit.quantity == "LAE":
        return bool(weather)
    return "wind" in weather and event.source_basis not in ("person", "adsb")


def _most_within(events: list[Counted], span_s: int) -> int:
    times = np.sort([one.time for one in events])
    return int((np.searchsorted(times, times + span_s) - np.arange(len(times))).max(initial=0))


def _counts_by_day(limit: Limit, hours: Hours, amounts: Amounts, figures: PeriodFigures) -> list[OfDay]:
    columns = amounts.amount, amounts.most, amounts.valid_s, hours.length_s, hours.length_s * hours.inside
    totals = np.array([np.bincount(hours.day, one * figures.cells) for one in columns]).T.tolist()
    found = []
    for day, (sure, most, watched_s, whole_s, inside_s) in zip(hours.days, totals, strict=True):
        if inside_s:
            need = f"a count of the whole {_period_name(limit)} that starts on {day.date}"
            need += ", or a span without it" * (inside_s < whole_s)
            figure = count_in(round(sure), round(most - sure), watched_s, whole_s, need)
            is_fragment = not most and inside_s < whole_s and 2 * watched_s < whole_s
            found.append(
                OfDay(day, figure.needing(_NEEDS_DOUBTFUL_EVENTS) if most > sure else figure, is_fragment)
            )
    return found


def _period_name(limit: Limit) -> str:
    return "day" if limit.period == "24h" else limit.period or ""


def _each(limit: Limit, days: list[OfDay]) -> Answer:
    """A fragment of a period at the span's end can show an excess. If it shows none, it is not judged."""
    bound, name = bound_of(limit), _period_name(limit)
    judged = [one for one in days if not one.is_fragment or judge(one.figure, bound) == "exceeded"] or days
    if not judged:
        return Answer(Figure(needs=("a span that includes the limit's hours",)), f"for each {name}", {})
    outcomes = [judge(one.figure, bound) for one in judged]
    counts = {outcome: outcomes.count(outcome) for outcome in ("exceeded", "met", "undecidable")}
    worst = max(judged, key=lambda one: -inf if one.figure.value is None else one.figure.value)
    question = f"for each {name}: " + ", ".join(
        f"{count} {outcome}" for outcome, count in counts.items() if count
    )
    if cut := len(days) - len(judged):
        question += f", and {cut} cut short by the span"
    details: Json = {"periods": counts}
    if worst.figure.value is not None:
        question += f"; the highest starts on {worst.day.date}"
        details["date"] = worst.day.date.isoformat()
    return Answer(worst_of(one.figure for one in judged), question, details)


def _figure_of(worst: Worst) -> Figure:
    value, least, most, in_coarse = (
        level(square, LOWEST_BAND_DB)
        for square in (worst.mean, worst.floor, worst.most, worst.most_in_coarse)
    )
    if value is None or least is None or most is None:
        return Figure.none_heard()
    figure = Figure(value, least, most)
    if most - least > 0.5:
        figure = figure.needing("a measurement with less time missing around the loudest sound")
    if in_coarse is not None and in_coarse > most + 0.015:
        figure = replace(figure, most=in_coarse).needing("finer records, as these may hide a louder span")
    return figure.or_more(NEEDS_UNCLIPPED) if worst.clipped else figure


def _worst(figure: Figure, coverage: Coverage, time: int | None) -> Answer:
    question = "for the highest value"
    if coverage.share < 0.995:
        question += f" in the {coverage.share:.0%} of its hours that were measured"
    details: Json = {"coverage": round(coverage.share, 4)}
    return Answer(figure, question, details if time is None else details | {"time": iso_time(time)})


def _judged(answer: Answer, bound: float) -> Json:
    figure, outcome = answer.figure, judge(answer.figure, bound)
    needs = list(figure.needs) if outcome == "undecidable" else []
    is_close = figure.value is not None and abs(figure.value - bound) < min(figure.below, figure.above)
    if outcome == "undecidable" and (
        not needs or (is_close and figure.kind in ("exact", "estimate", "range"))
    ):
        needs.append(_NEEDS_LESS_UNCERTAINTY)
    note = question = answer.question + "; none was heard" * (figure.kind == "none_heard")
    if needs:
        note += f". To decide, it takes {'; and '.join(needs)}"
    return (
        figure_json(figure)
        | answer.details
        | {"outcome": outcome, "question": question, "note": note, "needs": needs}
    )
