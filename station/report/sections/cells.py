"""A report's sound, sorted by period and weather class for ISO 1996-2:2017."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from station.acoustics import percentiles
from station.acoustics.decibels import energy
from station.history.tiles import Tile
from station.levels.periods import Sums
from station.rating import residual_2017
from station.records import PERCENTS, Interval
from station.report.sections.weather_classes import WeatherClasses
from station.report.selection import Selection
from station.sources.division import Division, merged
from station.weather.window import WINDOW_S

UNCLASSIFIED = "unknown"


@dataclass
class Cell:
    """The sound of one part of the day in one weather class."""

    dates: dict[date, Division] = field(default_factory=lambda: defaultdict(Division))
    counts: percentiles.Counts = field(default_factory=lambda: np.zeros(percentiles.CLASSES, np.int64))
    valid_s: float = 0.0
    sampled_s: float = 0.0  # of which `counts` knows

    def merge(self, other: "Cell") -> None:
        for day, division in other.dates.items():
            self.dates[day].merge(division)
        self.counts += other.counts
        self.valid_s += other.valid_s
        self.sampled_s += other.sampled_s

    @property
    def percentile_residual_db(self) -> float | None:
        """The residual level that L50 and L90 give. None where the data is too coarse for them."""
        if not self.counts.any() or self.sampled_s < 0.95 * self.valid_s:
            return None
        levels = dict(zip(PERCENTS, percentiles.percentiles(self.counts, None, None), strict=True))
        median_db, exceeded_db = levels[50], levels[90]
        if median_db is None or exceeded_db is None:
            return None
        return residual_2017.from_percentiles(median_db, exceeded_db)


class Cells:
    """One pass over the ten minutes that count."""

    def __init__(self, selection: Selection) -> None:
        self.classes = WeatherClasses(selection.journal, selection.settings, selection.start, selection.end)
        self._cells: dict[tuple[tuple[str, str], str], Cell] = defaultdict(Cell)
        for tile in selection.tiles(selection.start, selection.end, WINDOW_S):
            if tile.valid_s and tile.record.LAeq is not None and not selection.cause_of(tile):
                own_class = self.classes.of_span(tile.start, tile.end) or UNCLASSIFIED
                division = selection.division(tile)
                for time, share in selection.calendar.stretches(tile.start, tile.end):
                    day = selection.calendar.day_at(time)
                    cell = self._cells[day.parts_at(time), own_class]
                    cell.dates[day.date].merge(division, share)
                    _add_samples(cell, tile, share)

    @property
    def classes_measured(self) -> set[str]:
        return {own_class for _, own_class in self._cells}

    def of(self, parts: Iterable[str], own_class: str | None = None) -> Cell:
        """The sound of these parts of the day, in one class or in all."""
        wanted, whole = set(parts), Cell()
        for (own_parts, its_class), cell in self._cells.items():
            if not wanted.isdisjoint(own_parts) and own_class in (None, its_class):
                whole.merge(cell)
        return whole

    def percentile_residuals(self) -> Sums:
        """The residual sound from the percentiles of each part of the day. Empty unless all have them.

        Day and night together are far from normally distributed, which the formula assumes.
        """
        sums = Sums()
        for part in {part for parts, _ in self._cells for part in parts}:
            cell = self.of([part])
            if (residual_db := cell.percentile_residual_db) is None:
                return Sums()
            sums.add([part], energy(residual_db) * cell.valid_s, cell.valid_s)
        return sums

    def sums(self, classes: Collection[str]) -> Sums:
        """All sound in these classes, by the parts of the day."""
        sums = Sums()
        for (parts, own_class), cell in self._cells.items():
            if own_class in classes:
                whole = merged(cell.dates.values())
                sums.add(parts, *whole.of(whole.seconds))
        return sums


def _add_samples(cell: Cell, tile: Tile, share: float) -> None:
    record = tile.record
    cell.valid_s += tile.valid_s * share
    if not isinstance(record, Interval):
        cell.counts[percentiles.classify(np.array([energy(record.LAeq or 0)]))] += (
            percentiles.SAMPLES_PER_SECOND
        )
    elif record.distribution:
        percentiles.add_to(cell.counts, record.distribution)
    else:
        return
    cell.sampled_s += tile.valid_s * share
