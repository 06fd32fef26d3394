"""Each level of a report, corrected for residual sound and with its uncertainty term by term."""

from statistics import stdev

from station.acoustics.decibels import level
from station.config.settings import Settings
from station.levels.daytime import Weights
from station.levels.periods import Part, Sums
from station.rating import uncertainty
from station.records import rounded
from station.report.sections import Json
from station.report.sections.events import EventLog
from station.report.survey import HOUR_S, Survey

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


def instrument_term(settings: Settings) -> Term:
    if settings.report.instrument_uncertainty_db is not None:
        return settings.report.instrument_uncertainty_db, "stated in the settings"
    if settings.microphone.instrument_class == 1:
        return uncertainty.CLASS_1_DB, "a class 1 chain"
    return uncertainty.CLASS_1_DB, "missing: that of a class 1 chain, which this one is not stated to be"


class Results:
    """Works out each level of a report with its uncertainty."""

    def __init__(self, survey: Survey, events: EventLog, weather: Json, settings: Settings) -> None:
        self._survey, self._events, self._weather, self._settings = survey, events, weather, settings
        self._weights = survey.selection.calendar.weights
        self.factor = uncertainty.COVERAGE_FACTORS[settings.report.confidence]
        self._between_events = self._without_events()

    @property
    def residual_origin(self) -> str | None:
        if self._settings.report.residual_db is not None:
            return "stated in the settings"
        return "the sound between the events" if self._between_events else None

    def _without_events(self) -> Sums | None:
        """Only where the source is heard as events is the rest residual sound."""
        source = self._settings.source
        if (
            not (source and source.kind in ("aircraft", "rail") and len(self._events.times))
            or self._survey.unwatched_s
        ):
            return None
        rest = Sums()
        for name, part in self._survey.whole.parts.items():
            exposure, seconds = self._events.sums.total([name])
            rest.parts[name] = Part(max(0.0, part.exposure - exposure), max(0.0, part.valid_s - seconds))
        return rest

    def result(self, name: str, favourable_only: bool = False) -> Json | None:
        key, report = QUANTITIES[name], self._settings.report
        weights = self._weights[key]
        sums = self._survey.by_verdict.get("favourable", Sums()) if favourable_only else self._survey.whole
        measured = sums.level(weights)
        if measured is None:
            return None
        if report.residual_db is not None:
            residual = level(10 ** (report.residual_db / 10) * sum(weights.values()))
        else:
            residual = self._between_events.level(weights) if self._between_events else None
        corrected = (
            uncertainty.Corrected(measured, False)
            if residual is None
            else uncertainty.correct_for_residual(measured, residual)
        )
        terms = {
            "instrument": instrument_term(self._settings),
            "source": self._source_term(weights),
            "weather": self._weather_term(favourable_only),
            "residual": self._residual_term(measured, residual, corrected.upper_bound),
        }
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

    def _source_term(self, weights: Weights) -> Term:
        report, source, survey = self._settings.report, self._settings.source, self._survey
        if report.source_uncertainty_db is not None:
            return report.source_uncertainty_db, "stated in the settings"
        vehicles = sum(one.count for one in report.traffic) if source and source.kind == "road" else 0
        if vehicles and weights is self._weights["24h"]:  # the counts are those of the whole span
            return uncertainty.road_traffic_term_db(vehicles), f"10/√n for {vehicles} vehicles"
        calendar = survey.selection.calendar
        daily = []
        for start, sums in survey.days.days.items():
            day = calendar.day_at(start)
            covered = all(sums.total(names)[1] >= 0.5 * day.seconds_left(names, start) for names in weights)
            if covered and (own := sums.level(weights)) is not None:
                daily.append(own)
        if len(daily) >= 3:
            return stdev(daily), f"the standard deviation of {len(daily)} days"
        hourly = []
        for index, (exposure, valid_s) in enumerate(
            zip(survey.hours.exposure[:, 0], survey.hours.valid_s, strict=True)
        ):
            middle = survey.hours.start + index * HOUR_S + HOUR_S // 2
            parts = calendar.day_at(middle).parts_at(middle)
            if valid_s >= 300 and any(not set(names).isdisjoint(parts) for names in weights):
                hourly.append(level(exposure / valid_s) or 0.0)
        if len(hourly) >= 3:
            return stdev(hourly), f"the standard deviation of {len(hourly)} hours, for want of three days"
        return None, "missing: it takes three repeated measurements, or source_uncertainty_db"

    def _weather_term(self, favourable_only: bool) -> Term:
        verdicts = {"favourable"} if favourable_only else set(self._survey.by_verdict)
        sigmas = [self._weather["sigma_m"].get(verdict) for verdict in verdicts]
        if sigmas and None not in sigmas:
            return max(sigmas), "σm of figure A.1"
        return None, "none outside the window: the level holds for the weather of this span alone"

    def _residual_term(self, measured: float, residual: float | None, upper_bound: bool) -> Term:
        if residual is None:
            return None, "missing: the residual sound is not known"
        if upper_bound:
            return None, "none: the result is an upper bound"
        spread = self._settings.report.residual_uncertainty_db
        return uncertainty.residual_term_db(
            measured, residual, spread
        ), f"from {spread:g} dB in the residual level"
