"""Each level of a report, corrected for residual sound and with its uncertainty term by term."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import hypot, inf, isfinite

from station.acoustics.decibels import energy, level
from station.config.settings import Settings
from station.levels.periods import Sums
from station.rating import uncertainty
from station.rating.verdicts import NEEDS_LESS_RESIDUAL, Figure
from station.records import rounded
from station.report.hours import Hours
from station.report.periods import PeriodFigures
from station.report.sections import Json
from station.report.sections.calibration import full_scale_uncertainty_db
from station.report.sections.events import EventLog
from station.report.selection import HOUR_S
from station.report.survey import Survey
from station.sources.attribution import UNKNOWN, UNNAMED
from station.sources.division import EVENT_KINDS, weighted_level

# The name in a report, and in the calendar's weights.
QUANTITIES = {
    "LAeq": "24h",
    "Lday": "day",
    "Levening": "evening",
    "Lnight": "night",
    "Lden": "Lden",
    "Ldn": "Ldn",
    "CNEL": "CNEL",
}
Term = tuple[float | None, str]  # in dB, and where it comes from
_SIGMA_M_HOLDS_S = 6 * HOUR_S  # figure A.1 is for ten minutes to a few hours
NO_WEATHER_TERM = "none: the level holds for the weather of this span alone"


def instrument_term(settings: Settings) -> Term:
    if settings.report.instrument_uncertainty_db is not None:
        return settings.report.instrument_uncertainty_db, "stated in the settings"
    if settings.microphone.instrument_class == 1:
        return uncertainty.CLASS_1_DB, "a class 1 chain"
    return uncertainty.CLASS_1_DB, "missing: that of a class 1 chain, which this one is not stated to be"


def need_of_doubt(hours: Hours, of: str, cuts_records: bool = False) -> str:
    """What would settle the sound that may or may not count."""
    needs = [
        "a correction of the time that a failed check puts in doubt"
    ] * hours.selection.has_known_deviations
    if cuts_records:
        needs.append("finer records, as some lie partly outside the hours that are judged")
    if of == "source" and hours.has_evidence:
        needs.append("marks on the sound of unknown origin")
    elif of == "source":
        needs.append("evidence of which sound is the source's: marks, ADS-B, a site model or the tagger")
    return ", and ".join(needs) or "a good calibration check"


def figure_json(figure: Figure) -> Json:
    """`low` and `high` are the ends of the range, or null where it has none.

    A lower bound has no `uncertainty`, lest it be read as a range about its value.
    """
    low, high = (rounded(end) if isfinite(end) else None for end in (figure.low, figure.high))
    value = figure.value
    sides = [abs(end - value) for end in (figure.low, figure.high) if value is not None and isfinite(end)]
    return {
        "value": value if isinstance(value, int) else rounded(value),
        "kind": figure.kind,
        "low": low,
        "high": high,
        "uncertainty": None if figure.most == inf else rounded(max(sides, default=0)) or None,
        "lower_bound": value is not None and figure.most == inf,
        "upper_bound": value is not None and figure.least == -inf,
    }


class Results:
    """Works out each level of a report with its uncertainty."""

    def __init__(self, survey: Survey, events: EventLog, weather: Json, settings: Settings) -> None:
        self._survey, self._events, self._weather, self._settings = survey, events, weather, settings
        self._weights = survey.selection.calendar.weights
        self.factor = uncertainty.COVERAGE_FACTORS[settings.report.confidence]
        self.hours = Hours(survey.selection)
        self._between_events = self._without_events()
        self._instrument = self._instrument_term()
        self._occurred, self._long_term = cache(self._work_out_occurred), cache(self._work_out_long_term)

    @property
    def residual_origin(self) -> str | None:
        if self._settings.report.residual_db is not None:
            return "stated in the settings"
        return "the sound between the events" if self._between_events else None

    def holds_residual(self, of: str) -> bool:
        """A continuous source's time holds the residual sound too. An event source's level is without it."""
        return of == "all" or self._settings.source_kind not in EVENT_KINDS

    def result(self, name: str, favourable_only: bool = False) -> Json | None:
        """The level of the time that was measured and counts."""
        sums = self._favourable_sums() if favourable_only else self._survey.whole
        measured = sums.level(self._weights[QUANTITIES[name]])
        if measured is None:
            return None
        source = self._stated_source_term(name)
        source = source or (
            self._sampling_term(name) if favourable_only else self._missing_time_term(name, measured)
        )
        return self._evaluated(
            name, measured, self._residual(name), source, self._weather_term(favourable_only)
        )

    def of_source(self, name: str) -> Json | None:
        """As `result`, for the source alone. None without evidence."""
        weights = self._weights[QUANTITIES[name]]
        own, upper = weighted_level(self._survey.source_parts, weights, self._settings.source_kind)
        if (measured := upper if own is None else own) is None:
            return None
        source = self._stated_source_term(name) or self._missing_time_term(name, measured, "source")
        residual = self._residual(name) if self.holds_residual("source") else None
        result = self._evaluated(name, measured, residual, source, self._weather_term(False))
        return result | {"upper_bound": own is None or result["upper_bound"], "upper": upper}

    def occurred(self, name: str, of: str = "all", less_residual: bool = True) -> Figure:
        """The level of the whole span, missing time included."""
        return self.finished(name, self._occurred(name, of), less_residual and self.holds_residual(of))

    def long_term(self, name: str, of: str = "all") -> tuple[Figure, float]:
        """The estimate of the long-term level, and the number of independent days behind it."""
        figure, days = self._long_term(name, of)
        return self.finished(name, figure, self.holds_residual(of)), days

    def finished(self, name: str, figure: Figure, less_residual: bool) -> Figure:
        """A period's level with the other terms of its uncertainty, and corrected for residual sound if asked."""
        if figure.value is None:
            return figure
        residual = self._residual(name) if less_residual else None
        source = self._stated_source_term(name) or (0.0, "in the figure's own range")
        result = self._evaluated(name, figure.value, residual, source, (None, NO_WEATHER_TERM))
        figure = _less_residual(figure, result["residual"], self._corrected)
        return figure.widened(result["expanded_db"])

    def of_one_occurrence(self, figure: Figure, less_residual: bool = False) -> Figure:
        """A maximum or a rolling level is no sample: only the instrument and a stated residual are in doubt."""
        if figure.value is None:
            return figure
        residual = self._settings.report.residual_db if less_residual else None
        result = self._evaluated("LAeq", figure.value, residual, (None, "none"), (None, "none"))
        return _less_residual(figure, residual, self._corrected).widened(result["expanded_db"])

    def evaluate(self, name: str, measured: float, residual: float | None, terms: dict[str, Term]) -> Json:
        """The corrected level and its uncertainty, from the terms of table 1."""
        corrected = (
            uncertainty.Corrected(measured, False)
            if residual is None
            else uncertainty.correct_for_residual(measured, residual)
        )
        sigma = uncertainty.combined_db(*(value for value, _ in terms.values()))
        return {
            "measured": measured,
            "residual": residual,
            "corrected": rounded(corrected.level),
            "upper_bound": corrected.upper_bound,
            "terms": {
                term: {"sigma_db": rounded(value), "origin": origin}
                for term, (value, origin) in terms.items()
            },
            "complete": not any(origin.startswith("missing") for _, origin in terms.values()),
            "sigma_db": rounded(sigma),
            "expanded_db": rounded(self.factor * sigma),
        }

    def _corrected(self, measured: float, residual: float) -> uncertainty.Corrected:
        return uncertainty.correct_for_residual(measured, residual)

    def _meter_term(self) -> Term:
        return instrument_term(self._settings)

    def _favourable_sums(self) -> Sums:
        return self._survey.by_verdict.get("favourable", Sums())

    def _evaluated(
        self, name: str, measured: float, residual: float | None, source: Term, weather: Term
    ) -> Json:
        terms = {"instrument": self._instrument, "source": source, "weather": weather}
        return self.evaluate(
            name, measured, residual, terms | {"residual": self._residual_term(measured, residual)}
        )

    def _figures(self, name: str, of: str) -> PeriodFigures:
        weights, need = (
            self._weights[QUANTITIES[name]],
            need_of_doubt(self.hours, of, self.hours.cuts_records),
        )
        return PeriodFigures(self.hours, self.hours.sound(of, weights), weights, (), self.factor, need)

    def _work_out_occurred(self, name: str, of: str) -> Figure:
        return self._figures(name, of).occurred(whole_periods=name != "LAeq")

    def _work_out_long_term(self, name: str, of: str) -> tuple[Figure, float]:
        figures = self._figures(name, of)
        return figures.long_term(), figures.independent_days

    def _without_events(self) -> Sums | None:
        """Only where the source is heard as events is the rest residual sound.

        It is sorted second by second, as an event may reach into the period next to that of its peak.
        """
        kind = self._settings.source_kind
        if kind not in EVENT_KINDS or not len(self._events.times) or self._survey.unwatched_s:
            return None
        rest = Sums()
        for name, division in self._survey.source_parts.items():
            rest.add([name], *division.of(division.seconds.keys() - {kind, UNKNOWN, UNNAMED}))
        return rest

    def _residual(self, name: str) -> float | None:
        weights, stated_db = self._weights[QUANTITIES[name]], self._settings.report.residual_db
        if stated_db is not None:
            return level(energy(stated_db) * sum(weights.values()))
        return self._between_events.level(weights) if self._between_events else None

    def _instrument_term(self) -> Term:
        sigma, origin = self._meter_term()
        is_imported = self._survey.flagged_s.get("imported", 0.0) >= self._survey.valid_s - 0.5 > 0
        if not is_imported and (more := full_scale_uncertainty_db(self._survey.selection)):
            return hypot(
                sigma or 0.0, more
            ), f"{origin}; and {more:g} dB for a full scale found without a calibrator"
        return sigma, origin

    def _stated_source_term(self, name: str) -> Term | None:
        report = self._settings.report
        if report.source_uncertainty_db is not None:
            return report.source_uncertainty_db, "stated in the settings"
        vehicles = sum(one.count for one in report.traffic) if self._settings.source_kind == "road" else 0
        if vehicles and name == "LAeq" and self._is_short:  # the counts are those of the whole span
            return uncertainty.road_traffic_term_db(vehicles), f"10/√n for {vehicles} vehicles"
        return None

    @property
    def _is_short(self) -> bool:
        """Whether this is one of the standard's short measurements, which stand for other times too."""
        return self._survey.selection.end - self._survey.selection.start <= _SIGMA_M_HOLDS_S

    def _missing_time_term(self, name: str, measured: float, of: str = "all") -> Term:
        """What occurred has no sampling error. X is how far the level of the whole span may be from that measured."""
        figure = self._occurred(name, of)
        if figure.value is None or (figure.most == inf and not self.hours.clipped.any()):
            return None, "missing: some of its hours were never measured"
        if not figure.estimated:
            return 0.0, "none: what occurred has no sampling error"
        reach = max(figure.value + figure.above - measured, measured - figure.value + figure.below)
        return reach / self.factor, "the missing time, by the same hours of other days"

    def _sampling_term(self, name: str) -> Term:
        figure, days = self._long_term(name, "all")
        if figure.value is None or days < 3:
            return None, "missing: it takes three days, or source_uncertainty_db"
        return figure.above / self.factor, f"the standard error of {days:.0f} independent days"

    def _weather_term(self, favourable_only: bool) -> Term:
        verdicts = {"favourable"} if favourable_only else set(self._survey.by_verdict)
        sigmas = [self._weather["sigma_m"].get(verdict) for verdict in verdicts]
        if sigmas and None not in sigmas and (favourable_only or self._is_short):
            return max(sigmas), "σm of figure A.1"
        return None, NO_WEATHER_TERM

    def _residual_term(self, measured: float, residual: float | None) -> Term:
        if residual is None:
            return None, "missing: the residual sound is not known"
        if uncertainty.correct_for_residual(measured, residual).upper_bound:
            return None, "none: the result is an upper bound"
        spread = self._settings.report.residual_uncertainty_db
        return uncertainty.residual_term_db(
            measured, residual, spread
        ), f"from {spread:g} dB in the residual level"


def _less_residual(
    figure: Figure, residual: float | None, correct: Callable[[float, float], uncertainty.Corrected]
) -> Figure:
    """The figure with its value corrected. Each end of its range is corrected on its own [9.6]."""
    if residual is None or figure.value is None:
        return figure
    exact, is_upper_bound = correct(figure.value, residual)
    value = round(exact, 2)

    def corrected(end: float) -> float:
        if end == figure.value:
            return value
        return correct(end, residual).level if isfinite(end) else end

    # Taking the residual away magnifies each error of the measured level.
    gain = energy((figure.value or 0.0) - value)
    result = replace(figure, value=value, least=corrected(figure.least), most=corrected(figure.most))
    result = replace(result, below=figure.below * gain, above=figure.above * gain)
    if is_upper_bound or -inf < figure.least <= residual + 3:
        return result.or_less(NEEDS_LESS_RESIDUAL)
    return result
