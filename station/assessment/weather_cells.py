"""A report's sound, sorted by period and weather class for ISO 1996-2:2017."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from station.acoustics import percentiles
from station.acoustics.decibels import Floats, energy
from station.assessment.weather_classes import WeatherClasses
from station.history.reader import History
from station.history.sound import CLASSES, Sound, levels_exceeded, unpack_counts
from station.levels.periods import Sums
from station.rating import residual_2017
from station.sources.division import Division, merged

UNCLASSIFIED = "unknown"


@dataclass
class Cell:
    """The sound of one part of the day in one weather class."""

    dates: dict[date, Division] = field(default_factory=lambda: defaultdict(Division))
    counts: Floats = field(default_factory=lambda: np.zeros(percentiles.CLASSES))
    valid_s: float = 0.0

    def merge(self, other: "Cell") -> None:
        for day, division in other.dates.items():
            self.dates[day].merge(division)
        self.counts += other.counts
        self.valid_s += other.valid_s

    @property
    def percentile_residual_db(self) -> float | None:
        """The residual level that L50 and L90 give. None where the data is too coarse for them."""
        levels = levels_exceeded(self.counts, self.valid_s)
        median_db, exceeded_db = levels.get(50), levels.get(90)
        if median_db is None or exceeded_db is None:
            return None
        return residual_2017.from_percentiles(median_db, exceeded_db)


class WeatherCells:
    """Gathers the rows of ten minutes that count."""

    def __init__(self, history: History, start: int, end: int) -> None:
        self.classes, self._calendar = WeatherClasses(history, start, end), history.calendar
        self._cells: dict[tuple[tuple[str, str], str], Cell] = defaultdict(Cell)

    def add(self, sound: Sound) -> None:
        spans = zip(sound["start"].tolist(), sound["end"].tolist(), strict=True)
        classes = np.array([CLASSES.index(self.classes.of_span(*span)) for span in spans], np.int64)
        for one in Sound(sound.columns | {"meteo_class": classes}).stretches(self._calendar):
            cell = self._cells[one.parts, one.meteo_class or UNCLASSIFIED]
            cell.merge(Cell({one.day.date: one.division}, unpack_counts([one.samples]), one.valid_s))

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

    def percentile_residuals(self) -> Sums | None:
        """The residual sound from the percentiles of each part of the day. None unless all have them.

        Day and night together are far from normally distributed, which the formula assumes.
        """
        sums = Sums()
        for part in {part for parts, _ in self._cells for part in parts}:
            cell = self.of([part])
            if (residual_db := cell.percentile_residual_db) is None:
                return None
            sums.add([part], energy(residual_db) * cell.valid_s, cell.valid_s)
        return sums if sums.parts else None

    def sums(self, classes: Collection[str]) -> Sums:
        """All sound in these classes, by the parts of the day."""
        sums = Sums()
        for (parts, own_class), cell in self._cells.items():
            if own_class in classes:
                whole = merged(cell.dates.values())
                sums.add(parts, *whole.of(whole.seconds))
        return sums
