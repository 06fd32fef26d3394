"""The long-term Lden of ISO 1996-2:2017, with the table of its cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from math import log10

from station.acoustics.decibels import LOWEST_LEVEL_DB, energy
from station.config.settings import Settings
from station.levels.daytime import NAMES, Name, Weights
from station.rating import budget_2017, long_term, residual_2017
from station.rating.long_term import Estimate
from station.records import rounded
from station.report.sections import Json
from station.report.sections.cells import UNCLASSIFIED, Cell, Cells
from station.report.sections.weather_classes import Shares
from station.sources.division import BACKGROUND, EVENT_KINDS, Division, merged, source_sums
from station.weather.meteo_classes import CLASS_NAMES

ANY_WEATHER = "any"  # the one class of a site whose weather neither matters nor is known
_LEAST_REPEAT_S = 300  # of a cell on one date, to count as a measurement
_LEAST_REPEATS = 3
_LEAST_WEATHER_DAYS = 350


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
class _Row:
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

    @property
    def upper_bound(self) -> bool:
        return (
            self.measured_db is not None
            and residual_2017.correct(self.measured_db, self.residual_db).upper_bound
        )

    @property
    def need(self) -> str | None:
        if self.measured_db is None:
            return "never measured"
        if self.repeats < _LEAST_REPEATS:
            return f"measured on {self.repeats} of at least {_LEAST_REPEATS} independent days"
        return "residual sound is within 3 dB" if self.upper_bound else None


class LongTerm:
    """Weights each period's weather classes by how often they occur.

    The levels are the source's where something tells the sources apart, and else those of all sound.
    """

    def __init__(self, cells: Cells, settings: Settings, percentile_residual: bool) -> None:
        self._cells, self._settings, self._percentile_residual = cells, settings, percentile_residual
        self._kind = settings.source_kind if merged(cells.of(NAMES).dates.values()).has_evidence else None
        classes_known = cells.classes_measured - {UNCLASSIFIED}
        self.by_class = bool(classes_known) or weather_matters(settings)
        self._shares = {period: self._shares_of(period) for period in NAMES}
        self._rows = {period: self._rows_of(period) for period in NAMES}
        # A cell with one measurement has no spread of its own, and takes the widest of the others.
        spreads = [row.single_db or 0.0 for rows in self._rows.values() for row in rows if row.repeats > 1]
        self._stand_in_db = max([budget_2017.FAVOURABLE_WEATHER_DB, *spreads])

    def figures(self, lden_weights: Weights, meter_db: float, position_db: float, factor: float) -> Json:
        def stated(estimate: Estimate, rows: list[_Row], upper_db: float) -> Json:
            whole = long_term.with_common_terms(estimate, meter_db, position_db)
            return {
                "level": rounded(whole.level),
                "upper_bound": any(row.upper_bound for row in rows if row.share),
                "with_unknown": rounded(upper_db),
                "sampling_db": rounded(estimate.uncertainty_db, 3),
                "sigma_db": rounded(whole.uncertainty_db, 3),
                "expanded_db": rounded(factor * whole.uncertainty_db),
            }

        periods = [period for period in NAMES if (period,) in lden_weights]
        found = {period: own for period in periods if (own := self._period(period))}
        results: Json = dict.fromkeys(("Lday", "Levening", "Lnight", "Lden"))
        results |= {
            f"L{period}": stated(own, self._rows[period], upper) for period, (own, upper) in found.items()
        }
        if len(found) == len(periods):
            weights = [lden_weights[period,] for period in periods]
            lden = long_term.day_evening_night([own for own, _ in found.values()], weights)
            upper = long_term.day_evening_night([Estimate(upper, 0) for _, upper in found.values()], weights)
            results["Lden"] = stated(
                lden, [row for period in periods for row in self._rows[period]], upper.level
            )
        cells = [cell for period in periods for cell in self._table(period)]
        return {
            "of": "source" if self._kind else "all",
            "by_class": self.by_class,
            **results,
            "shares": {period: self._origin(period) for period in periods},
            "cells": cells,
            "need_measuring": [
                {key: cell[key] for key in ("period", "class", "need")} for cell in cells if cell["need"]
            ],
            "unclassified_s": round(self._cells.of(NAMES, UNCLASSIFIED).valid_s) if self.by_class else 0,
            "traffic_correction_db": self._settings.long_term.traffic_correction_db,
        }

    def _shares_of(self, period: Name) -> Shares | None:
        return (
            self._cells.classes.shares(period) if self.by_class else Shares({ANY_WEATHER: 1.0}, "no weather")
        )

    def _origin(self, period: Name) -> Json | None:
        shares = self._shares[period]
        if shares is None:
            return None
        under_a_year = shares.days is not None and shares.days < _LEAST_WEATHER_DAYS
        return {"origin": shares.origin, "days": shares.days, "under_a_year": under_a_year}

    def _rows_of(self, period: Name) -> list[_Row]:
        shares, rows = self._shares[period], []
        for name in CLASS_NAMES if self.by_class else [ANY_WEATHER]:
            cell = self._cells.of([period], name if self.by_class else None)
            row = _Row(period, name, shares.of_class.get(name, 0.0) if shares else None, cell.valid_s)
            self._measure(row, cell)
            if row.share or row.measured_db is not None:
                rows.append(row)
        return rows

    def _measure(self, row: _Row, cell: Cell) -> None:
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
        if self._kind:
            exposure, upper, seconds = source_sums(division, self._kind)
        else:
            exposure, seconds = division.of(division.seconds)
            upper = exposure
        if seconds < _LEAST_REPEAT_S:
            return None
        silence = energy(LOWEST_LEVEL_DB)
        return max(silence, exposure / seconds), max(silence, upper / seconds)

    def _residual_db(self, cell: Cell) -> float | None:
        settings = self._settings
        if self._kind in EVENT_KINDS:  # the level is that of the source's events alone
            return None
        if settings.report.residual_db is not None:
            return settings.report.residual_db
        if self._percentile_residual:
            return cell.percentile_residual_db
        whole = merged(cell.dates.values())
        exposure, seconds = whole.of([BACKGROUND])
        between_events = settings.source_kind in EVENT_KINDS and exposure > 0
        return 10 * log10(exposure / seconds) if between_events else None

    def _measured(self, row: _Row) -> Estimate:
        assert row.measured_db is not None
        single_db = row.single_db if row.single_db is not None and row.repeats > 1 else self._stand_in_db
        return Estimate(row.measured_db, single_db / row.repeats**0.5)

    def _corrected(self, row: _Row) -> Estimate:
        spread_db = self._settings.report.residual_uncertainty_db
        residual = None if row.residual_db is None else Estimate(row.residual_db, spread_db)
        return long_term.cell_level(self._measured(row), residual)

    def _occurring(self, period: Name) -> list[_Row]:
        """The classes that occur. None of them, if one was never measured: then there is no long-term level."""
        rows = [row for row in self._rows[period] if row.share]
        return rows if all(row.measured_db is not None for row in rows) else []

    def _period(self, period: Name) -> tuple[Estimate, float] | None:
        """The period's level, and that with the sound of unknown origin."""
        rows, stated = self._occurring(period), self._settings.long_term
        if not rows:
            return None
        cells, shares = [self._corrected(row) for row in rows], [row.share or 0.0 for row in rows]
        upper = [Estimate(cell.level + row.unknown_db, 0) for cell, row in zip(cells, rows, strict=True)]
        traffic = Estimate(stated.traffic_correction_db, stated.traffic_uncertainty_db)
        return (
            long_term.for_yearly_traffic(
                long_term.period_level(cells, shares, stated.share_uncertainty), traffic
            ),
            long_term.period_level(upper, shares, 0).level + traffic.level,
        )

    def _table(self, period: Name) -> list[Json]:
        rows = self._occurring(period)
        found = long_term.coefficients(
            [self._corrected(row) for row in rows], [row.share or 0.0 for row in rows]
        )
        coefficients = {row.name: own for row, own in zip(rows, found, strict=True)}
        table = []
        for row in self._rows[period]:
            is_measured, own = row.measured_db is not None, coefficients.get(row.name)
            corrected = self._corrected(row) if is_measured else None
            table.append(
                {
                    "period": period,
                    "class": row.name,
                    "share": rounded(row.share, 4),
                    "valid_s": round(row.valid_s),
                    "repeats": row.repeats,
                    "measured": rounded(row.measured_db),
                    "measured_sigma_db": rounded(self._measured(row).uncertainty_db, 3)
                    if is_measured
                    else None,
                    "residual": rounded(row.residual_db),
                    "level": rounded(corrected.level) if corrected else None,
                    "sigma_db": rounded(corrected.uncertainty_db, 3) if corrected else None,
                    "upper_bound": row.upper_bound,
                    "level_coefficient": rounded(own.level, 3) if own else None,
                    "share_coefficient_db": rounded(own.share_db, 3) if own else None,
                    "need": None if row.share == 0 else row.need,
                }
            )
        return table
