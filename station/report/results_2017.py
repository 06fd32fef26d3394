"""Each level of a report by ISO 1996-2:2017: its residual sound, its budget and its sensitivity coefficients."""

from station.acoustics.corrections import POSITION_CORRECTION_DB
from station.config.settings import Settings
from station.levels.periods import Sums
from station.rating import budget_2017, facade_2017, residual_2017
from station.rating.uncertainty import Corrected
from station.records import rounded
from station.report.results import NO_WEATHER_TERM, QUANTITIES, Results, Term
from station.report.sections import Json
from station.report.sections.cells import Cells
from station.report.sections.corrections import setups_in_force
from station.report.sections.events import EventLog
from station.report.sections.long_term import LongTerm, weather_matters
from station.report.selection import HOUR_S, Selection
from station.report.survey import Survey
from station.sources.attribution import UNKNOWN, UNNAMED
from station.sources.division import EVENT_KINDS, of_parts
from station.weather.meteo_classes import FAVOURABLE_CLASSES

# Our choice: a source that is heard for more of the time than this moves L50 too far.
_BRIEF_SHARE = 0.2


def position_offset_db(selection: Selection) -> float:
    """What this edition adds to levels that were stored with the facade correction of 2007.

    Nothing if the position changed within the span, or if all is imported, since that has had no correction.
    """
    positions = {one.position for one in setups_in_force(selection)} or {
        selection.settings.microphone.position
    }
    if positions != {"flush"}:
        return 0.0
    tiles = selection.tiles(selection.start, selection.end, HOUR_S)
    if not any(tile.valid_s and "imported" not in tile.record.flags for tile in tiles):
        return 0.0
    return round(facade_2017.CORRECTION_DB["flush"] - POSITION_CORRECTION_DB["flush"], 2)


class Results2017(Results):
    """The 2017 edition's figures, on which a report's verdicts then rest.

    `unconfirmed` gathers the keys of the figures marked † that have been used.
    """

    def __init__(self, survey: Survey, events: EventLog, weather: Json, settings: Settings) -> None:
        self.unconfirmed: set[str] = set()
        self._cells = Cells(survey.selection)
        super().__init__(survey, events, weather, settings)
        position, grazing = settings.microphone.position, settings.long_term.grazing_incidence
        self._position_db = facade_2017.uncertainty_db(position, grazing)
        if position == "free_field":
            self.unconfirmed.add("free_field")
        self._percentile_sums = self._cells.percentile_residuals()
        self._from_percentiles = self._percentiles_apply()

    @property
    def residual_origin(self) -> str | None:
        return "from L50 and L90, after annex I" if self._from_percentiles else super().residual_origin

    def long_term_figures(self) -> Json:
        """The long-term levels from periods and weather classes."""
        long_term = LongTerm(self._cells, self._settings, self._from_percentiles)
        figures = long_term.figures(
            self._weights["Lden"], self._instrument[0] or 0, self._position_db, self.factor
        )
        if any(cell["repeats"] for cell in figures["cells"]):
            self.unconfirmed |= {"weather_from_repeats", "common_terms"}
            self.unconfirmed |= (
                {"weather_classes", "loudest_class"} if long_term.by_class else {"weather_free"}
            )
            self.unconfirmed |= {"independence"} if self._settings.source_kind == "road" else set()
        return figures

    def evaluate(self, name: str, measured: float, residual: float | None, terms: dict[str, Term]) -> Json:
        """The corrected level and its uncertainty. A term's `sigma_db` is its product c·u."""
        corrected = residual_2017.correct(measured, residual)
        residual_db = self._settings.report.residual_uncertainty_db
        terms = terms | {
            "position": (self._position_db, self._settings.microphone.position.replace("_", " "))
        }
        budget = budget_2017.budget(
            corrected,
            meter=terms["instrument"][0] or 0.0,
            source=terms["source"][0] or 0.0,
            weather=terms["weather"][0] or 0.0,
            position=self._position_db,
            residual=residual_db,
        )
        sigma = budget_2017.combined_db(budget)
        return {
            "measured": measured,
            "residual": residual,
            "corrected": rounded(corrected.level),
            "upper_bound": corrected.upper_bound,
            "terms": {key: _term_json(term, *terms[key]) for key, term in budget.items()},
            "complete": not any(origin.startswith("missing") for _, origin in terms.values()),
            "sigma_db": rounded(sigma),
            "expanded_db": rounded(self.factor * sigma),
        }

    def _corrected(self, measured: float, residual: float) -> Corrected:
        corrected = residual_2017.correct(measured, residual)
        return Corrected(corrected.level, corrected.upper_bound)

    def _percentiles_apply(self) -> bool:
        settings = self._settings
        if settings.report.residual_db is not None or not self._percentile_sums.parts:
            return False
        if settings.long_term.residual_from_percentiles is not None:
            return settings.long_term.residual_from_percentiles
        if settings.source_kind not in EVENT_KINDS:
            return False
        heard_s = of_parts(self._survey.source_parts).of([settings.source_kind, UNKNOWN, UNNAMED])[1]
        return heard_s <= _BRIEF_SHARE * self._survey.valid_s

    def _residual(self, name: str) -> float | None:
        if not self._from_percentiles:
            return super()._residual(name)
        return self._percentile_sums.level(self._weights[QUANTITIES[name]])

    def _meter_term(self) -> Term:
        stated_db, own_class = (
            self._settings.report.instrument_uncertainty_db,
            self._settings.microphone.instrument_class,
        )
        if stated_db is not None:
            return stated_db, "stated in the settings"
        if own_class == 1:
            return budget_2017.CLASS_1_METER_DB, "a class 1 chain"
        self.unconfirmed.add("class_2_meter")
        if own_class == 2:
            return budget_2017.CLASS_2_METER_DB, "a class 2† chain, where this edition asks for class 1"
        return budget_2017.CLASS_2_METER_DB, "missing: that of a class 2† chain, as no class is stated"

    def _stated_source_term(self, name: str) -> Term | None:
        kind, count = self._settings.source_kind, len(self._events.times)
        term = super()._stated_source_term(name)
        if (
            term
            or kind not in budget_2017.EVENT_SPREAD_DB
            or not (count and name == "LAeq" and self._is_short)
        ):
            return term
        self.unconfirmed.add("event_spread")
        spread_db = budget_2017.EVENT_SPREAD_DB[kind]
        return budget_2017.source_db(spread_db, count), f"{spread_db:g}†/√n for {count} events"

    def _favourable_sums(self) -> Sums:
        return self._cells.sums(FAVOURABLE_CLASSES)

    def _weather_term(self, favourable_only: bool) -> Term:
        source, measured = self._settings.source, self._cells.classes_measured
        if not weather_matters(self._settings):
            self.unconfirmed.add("weather_free")
            return 0.0, "none: the source is high or near enough†"
        throughout = self._is_short and measured <= set(FAVOURABLE_CLASSES)
        if source is None or source.distance_m is None or not (favourable_only or throughout):
            return None, NO_WEATHER_TERM
        self.unconfirmed |= {"favourable_weather", "weather_classes"}
        return budget_2017.favourable_weather_db(
            source.distance_m
        ), "favourable conditions†, which are M3 and M4"


def _term_json(term: budget_2017.Term, known_db: float | None, origin: str) -> Json:
    if known_db is None:
        return {"u_db": None, "coefficient": None, "sigma_db": None, "origin": origin}
    return {
        "u_db": rounded(term.uncertainty_db),
        "coefficient": rounded(term.coefficient, 3),
        "sigma_db": rounded(term.product_db),
        "origin": origin,
    }
