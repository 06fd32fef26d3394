"""Where the editions of ISO 1996-2 differ: the residual sound, the terms of the uncertainty, and favourable weather."""

from typing import Literal, NamedTuple

from station.acoustics.corrections import POSITION_CORRECTION_DB
from station.assessment.long_term import weather_matters
from station.assessment.survey import Survey
from station.assessment.weather_cells import WeatherCells
from station.history.reader import History
from station.history.thresholds import setups_in
from station.levels.periods import Sums
from station.rating import budget_2017, facade_2017, residual_2017, uncertainty
from station.sources.account import EVENT_KINDS
from station.sources.attribution import UNKNOWN, UNNAMED
from station.sources.division import of_parts
from station.weather.meteo_classes import FAVOURABLE_CLASSES

# The reasons for which a term is not known, so that the uncertainty may be larger than stated.
Missing = Literal[
    "class_1_assumed", "class_2_assumed", "unmeasured_hours", "too_few_days", "unknown_residual"
]
Origin = Literal[
    Missing, "stated", "class_1", "class_2", "vehicles", "events", "missing_time", "no_sampling", "days",
    "own_range", "not_a_sample", "sigma_m", "weather_of_span", "weather_free", "favourable", "residual",
    "upper_bound", "free_field", "flush", "facade",
]  # fmt: skip
_SIGMA_M_HOLDS_S = 6 * 3600  # figure A.1 is for ten minutes to a few hours
_BRIEF_SHARE = 0.2  # our choice: a source that is heard for more of the time than this moves L50 too far


class Term(NamedTuple):
    """A standard uncertainty, and where it comes from."""

    u_db: float | None
    origin: Origin
    numbers: tuple[float, ...] = ()  # that its origin names
    unconfirmed: tuple[str, ...] = ()  # the figures marked † that it rests on
    coefficient: float = 1.0  # the result's sensitivity to it
    full_scale_db: float = 0.0  # of `u_db`, what a full scale found without a calibrator adds

    @property
    def sigma_db(self) -> float | None:
        return None if self.u_db is None else self.coefficient * self.u_db


def is_short(survey: Survey) -> bool:
    """Whether this is one of the standard's short measurements, which stand for other times too."""
    return survey.end - survey.start <= _SIGMA_M_HOLDS_S


class Edition2007:
    """Table 1, clause 9.6 and annex A."""

    year = 2007
    percentile_residual: Sums | None = None
    correct = staticmethod(uncertainty.correct_for_residual)

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self.favourable = survey.by_verdict.get("favourable", Sums())

    def meter_term(self) -> Term:
        is_class_1 = self._survey.settings.microphone.instrument_class == 1
        return Term(uncertainty.CLASS_1_DB, "class_1" if is_class_1 else "class_1_assumed")

    def events_term(self) -> Term | None:
        return None

    def weather_term(self, favourable_only: bool) -> Term:
        sigmas = [
            self._survey.sigma_m.get(one)
            for one in (["favourable"] if favourable_only else self._survey.by_verdict)
        ]
        if sigmas and None not in sigmas and (favourable_only or is_short(self._survey)):
            return Term(max(one or 0.0 for one in sigmas), "sigma_m")
        return Term(None, "weather_of_span")

    def budget(self, measured: float, residual: float | None, terms: dict[str, Term]) -> dict[str, Term]:
        own = terms["residual"]
        if own.u_db is None or residual is None:
            return terms
        return terms | {
            "residual": own._replace(u_db=uncertainty.residual_term_db(measured, residual, own.u_db))
        }


class Edition2017:
    """Annex F, clause 10.4 and annex I."""

    year = 2017

    def __init__(self, survey: Survey, cells: WeatherCells) -> None:
        self._survey, self._settings, self.cells = survey, survey.settings, cells
        self.favourable = cells.sums(FAVOURABLE_CLASSES)
        self.percentile_residual = cells.percentile_residuals() if self._percentiles_apply() else None
        position = survey.settings.microphone.position
        position_db = facade_2017.uncertainty_db(position, survey.settings.long_term.grazing_incidence)
        self.position = Term(
            position_db, position, unconfirmed=("free_field",) if position == "free_field" else ()
        )

    @staticmethod
    def correct(measured: float, residual: float) -> uncertainty.Corrected:
        return uncertainty.Corrected(*residual_2017.correct(measured, residual)[:2])

    def meter_term(self) -> Term:
        own_class = self._settings.microphone.instrument_class
        if own_class == 1:
            return Term(budget_2017.CLASS_1_METER_DB, "class_1")
        return Term(
            budget_2017.CLASS_2_METER_DB,
            "class_2" if own_class == 2 else "class_2_assumed",
            (),
            ("class_2_meter",),
        )

    def events_term(self) -> Term | None:
        spread_db = budget_2017.EVENT_SPREAD_DB.get(self._settings.source_kind or "")
        count = len(self._survey.counted_events)
        if not (spread_db and count):
            return None
        return Term(budget_2017.source_db(spread_db, count), "events", (spread_db, count), ("event_spread",))

    def weather_term(self, favourable_only: bool) -> Term:
        source = self._settings.source
        if not weather_matters(self._settings):
            return Term(0.0, "weather_free", (), ("weather_free",))
        throughout = is_short(self._survey) and self.cells.classes_measured <= set(FAVOURABLE_CLASSES)
        if source is None or source.distance_m is None or not (favourable_only or throughout):
            return Term(None, "weather_of_span")
        weather_db = budget_2017.favourable_weather_db(source.distance_m)
        return Term(weather_db, "favourable", (), ("favourable_weather", "weather_classes"))

    def budget(self, measured: float, residual: float | None, terms: dict[str, Term]) -> dict[str, Term]:
        corrected = residual_2017.correct(measured, residual)
        return {
            "instrument": terms["instrument"]._replace(coefficient=corrected.measured_coefficient),
            "source": terms["source"],
            "weather": terms["weather"],
            "position": self.position,
            "residual": terms["residual"]._replace(coefficient=corrected.residual_coefficient),
        }

    def _percentiles_apply(self) -> bool:
        settings = self._settings
        if settings.report.residual_db is not None:
            return False
        if settings.long_term.residual_from_percentiles is not None:
            return settings.long_term.residual_from_percentiles
        if settings.source_kind not in EVENT_KINDS:
            return False
        heard_s = of_parts(self._survey.source_parts).of([settings.source_kind, UNKNOWN, UNNAMED])[1]
        return heard_s <= _BRIEF_SHARE * self._survey.valid_s


Edition = Edition2007 | Edition2017


def position_offset_db(history: History, start: int, end: int) -> float:
    """What the 2017 edition adds to levels that were stored with the facade correction of 2007.

    Nothing if the position changed within the span, or if all is imported, since that has had no correction.
    """
    positions = {one.position for one in setups_in(history.stored, start, end)} or {
        history.settings.microphone.position
    }
    tiles = history.tiler.tiles(start, end)
    if positions != {"flush"} or not any(
        tile.valid_s and "imported" not in tile.record.flags for tile in tiles
    ):
        return 0.0
    return round(facade_2017.CORRECTION_DB["flush"] - POSITION_CORRECTION_DB["flush"], 2)
