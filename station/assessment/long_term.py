"""The long-term Lden of ISO 1996-2:2017, with the table of its cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from math import log10
from typing import Literal, NamedTuple

from station.acoustics.decibels import LOWEST_LEVEL_DB, energy
from station.assessment.weather_cells import UNCLASSIFIED, Cell, WeatherCells
from station.assessment.weather_classes import Shares
from station.config.settings import Settings
from station.levels.daytime import NAMES, Name, Weights
from station.rating import budget_2017, long_term, residual_2017
from station.rating.long_term import Estimate
from station.sources.account import EVENT_KINDS, most
from station.sources.division import BACKGROUND, Division, merged
from station.weather.meteo_classes import CLASS_NAMES

ANY_WEATHER = "any"  # the one class of a site whose weather neither matters nor is known
_LEAST_REPEAT_S = 300  # of a cell on one date, to count as a measurement
LEAST_REPEATS = 3


def weather_matters(settings: Settings) -> bool:
    source = settings.source
    if source is None or source.distance_m is None:
        return True
    return budget_2017.weather_matters(source.height_m, settings.microphone.height_m, source.distance_m)


def independent_days(dates: Iterable[date], settings: Settings) -> int:
    """How many of the dates lie far enough apart to be independent measurements."""
    source = settings.source
    apart = long_term.days_between_repeats(source.distance_m or 0) if source and source.kind == "road" else 1
    count, last = 0, None
    for day in sorted(dates):
        if last is None or (day - last).days >= apart:
            count, last = count + 1, day
    return count


@dataclass
class Row:
    """One cell of the table."""

    period: Name
    name: str
    share: float | None  # None where the period's shares are unknown
    valid_s: float
    repeats: int = 0  # independent ones
    measured_db: float | None = None
    single_db: float | None = None  # the standard uncertainty of one repeat
    unknown_db: float = 0.0  # what sound of unknown origin could add
    residual_db: float | None = None
    measured: Estimate | None = None
    corrected: Estimate | None = None  # for residual sound
    coefficients: long_term.Coefficients | None = None

    @property
    def upper_bound(self) -> bool:
        return (
            self.measured_db is not None
            and residual_2017.correct(self.measured_db, self.residual_db).upper_bound
        )

    @property
    def need(self) -> Literal["measurement", "repeats", "less_residual"] | None:
        if self.share == 0:
            return None
        if self.measured_db is None:
            return "measurement"
        if self.repeats < LEAST_REPEATS:
            return "repeats"
        return "less_residual" if self.upper_bound else None


class Level(NamedTuple):
    """A period's long-term level."""

    sampled: Estimate  # with the uncertainty of the cells and their shares alone
    with_unknown_db: float  # with the sound of unknown origin
    upper_bound: bool


class LongTerm:
    """Weights each period's weather classes by how often they occur.

    The levels are the source's where something tells the sources apart, and else those of all sound.
    """

    def __init__(
        self, cells: WeatherCells, settings: Settings, lden_weights: Weights, percentile_residual: bool
    ) -> None:
        self._cells, self._settings, self._percentile_residual = cells, settings, percentile_residual
        self.kind = settings.source_kind if merged(cells.of(NAMES).dates.values()).has_evidence else None
        classes_known = cells.classes_measured - {UNCLASSIFIED}
        self.by_class = bool(classes_known) or weather_matters(settings)
        self.shares = {period: self._shares_of(period) for period in NAMES if lden_weights[period,]}
        self.rows = {period: self._rows_of(period) for period in self.shares}
        # A cell with one measurement has no spread of its own, and takes the widest of the others.
        spreads = [row.single_db or 0.0 for rows in self.rows.values() for row in rows if row.repeats > 1]
        stand_in_db = max([budget_2017.FAVOURABLE_WEATHER_DB, *spreads])
        for rows in self.rows.values():
            for row in rows:
                self._estimate(row, stand_in_db)
        self.unclassified_s = cells.of(NAMES, UNCLASSIFIED).valid_s if self.by_class else 0.0
        self.levels: dict[str, Level] = {
            f"L{period}": own for period in self.rows if (own := self._period(period))
        }
        if len(self.levels) == len(NAMES):
            found, weights = self.levels.values(), [lden_weights[period,] for period in NAMES]
            lden = long_term.day_evening_night([one.sampled for one in found], weights)
            upper = long_term.day_evening_night([Estimate(one.with_unknown_db, 0) for one in found], weights)
            self.levels["Lden"] = Level(lden, upper.level, any(one.upper_bound for one in found))

    @property
    def unconfirmed(self) -> list[str]:
        """The keys of the figures marked † that the table rests on."""
        if not any(row.repeats for rows in self.rows.values() for row in rows):
            return []
        of_weather = ["weather_classes", "loudest_class"] if self.by_class else ["weather_free"]
        of_road = ["independence"] if self._settings.source_kind == "road" else []
        return ["weather_from_repeats", "common_terms", *of_weather, *of_road]

    def _shares_of(self, period: Name) -> Shares | None:
        return (
            self._cells.classes.shares(period) if self.by_class else Shares({ANY_WEATHER: 1.0}, "no_weather")
        )

    def _rows_of(self, period: Name) -> list[Row]:
        shares, rows = self.shares[period], []
        for name in CLASS_NAMES if self.by_class else [ANY_WEATHER]:
            cell = self._cells.of([period], name if self.by_class else None)
            row = Row(period, name, shares.of_class.get(name, 0.0) if shares else None, cell.valid_s)
            self._measure(row, cell)
            if row.share or row.measured_db is not None:
                rows.append(row)
        return rows

    def _measure(self, row: Row, cell: Cell) -> None:
        """One level for each date, since the windows of one date are not independent."""
        daily = {day: own for day, division in cell.dates.items() if (own := self._mean_squares(division))}
        if not daily:
            return
        levels = [10 * log10(own) for own, _ in daily.values()]
        if len(levels) > 1:
            row.measured_db, row.single_db, _ = budget_2017.repeats(levels)
        else:
            row.measured_db = levels[0]
        row.repeats = independent_days(daily, self._settings)
        row.unknown_db = 10 * log10(sum(upper for _, upper in daily.values()) / len(daily)) - row.measured_db
        row.residual_db = self._residual_db(cell)

    def _mean_squares(self, division: Division) -> tuple[float, float] | None:
        """Without and with the sound of unknown origin. None for too short a time."""
        if self.kind:
            account = division.account
            exposure, seconds = account.value, account.seconds
            upper = max(exposure, float(most(account, 1.0)) * seconds / max(1.0, account.all_s))
        else:
            exposure, seconds = division.of(division.seconds)
            upper = exposure
        if seconds < _LEAST_REPEAT_S:
            return None
        silence = energy(LOWEST_LEVEL_DB)
        return max(silence, exposure / seconds), max(silence, upper / seconds)

    def _residual_db(self, cell: Cell) -> float | None:
        settings = self._settings
        if self.kind in EVENT_KINDS:  # the level is that of the source's events alone
            return None
        if settings.report.residual_db is not None:
            return settings.report.residual_db
        if self._percentile_residual:
            return cell.percentile_residual_db
        whole = merged(cell.dates.values())
        exposure, seconds = whole.of([BACKGROUND])
        between_events = settings.source_kind in EVENT_KINDS and exposure > 0
        return 10 * log10(exposure / seconds) if between_events else None

    def _estimate(self, row: Row, stand_in_db: float) -> None:
        if row.measured_db is not None:
            single_db = row.single_db if row.single_db is not None and row.repeats > 1 else stand_in_db
            spread_db = self._settings.report.residual_uncertainty_db
            residual = None if row.residual_db is None else Estimate(row.residual_db, spread_db)
            row.measured = Estimate(row.measured_db, single_db / row.repeats**0.5)
            row.corrected = long_term.cell_level(row.measured, residual)

    def _period(self, period: Name) -> Level | None:
        """There is none if a class that occurs was never measured."""
        rows, stated = [row for row in self.rows[period] if row.share], self._settings.long_term
        cells, shares = [row.corrected for row in rows if row.corrected], [row.share or 0.0 for row in rows]
        if not rows or len(cells) < len(rows):
            return None
        for row, own in zip(rows, long_term.coefficients(cells, shares), strict=True):
            row.coefficients = own
        upper = [Estimate(cell.level + row.unknown_db, 0) for cell, row in zip(cells, rows, strict=True)]
        traffic = Estimate(stated.traffic_correction_db, stated.traffic_uncertainty_db)
        return Level(
            long_term.for_yearly_traffic(
                long_term.period_level(cells, shares, stated.share_uncertainty), traffic
            ),
            long_term.period_level(upper, shares, 0).level + traffic.level,
            any(row.upper_bound for row in rows),
        )
