"""One pass over the sound of a span, into the sums that a report needs. Memory grows only by the hour."""

from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass
from math import ceil

import numpy as np

from station import quantities
from station.acoustics import percentiles
from station.acoustics.decibels import Floats, energy, level
from station.journal.source_levels import Divider
from station.journal.tiles import Tile
from station.levels.periods import PeriodAccumulator, Sums
from station.records import BANDS, Interval, Level
from station.report.selection import Selection
from station.sources.division import Parts, add_to_parts

HOUR_S = 3600
MEANS = (*(one.name for one in quantities.MEANS), "LZeq_low", "LAr", *BANDS)
MAXIMA = tuple(one.name for one in quantities.MAXIMA)
_MOST_BINS = 1100
_BIN_LENGTHS_S = (1, 10, 60, 600, 3600, 3 * 3600, 6 * 3600, 12 * 3600)


@dataclass
class Bins:
    """Exposure, valid time and maxima over equal steps."""

    start: int
    step_s: int
    exposure: Floats
    valid_s: Floats
    maxima: Floats
    left_out_s: Floats

    @classmethod
    def over(cls, start: int, end: int, step_s: int, quantities: int) -> "Bins":
        start -= start % step_s
        count = ceil((end - start) / step_s)
        wide = (count, quantities)
        return cls(
            start, step_s, np.zeros(wide), np.zeros(count), np.zeros((count, len(MAXIMA))), np.zeros(count)
        )

    def shares(self, tile: Tile) -> list[tuple[int, float]]:
        first, last = (tile.start - self.start) // self.step_s, (tile.end - 1 - self.start) // self.step_s
        if first == last:
            return [(first, tile.valid_s)]
        edges = [tile.start, *range(self.start + (first + 1) * self.step_s, tile.end, self.step_s), tile.end]
        return [
            (first + n, tile.valid_s * (edges[n + 1] - edges[n]) / (tile.end - tile.start))
            for n in range(len(edges) - 1)
        ]

    def add(self, tile: Tile, squares: Floats, maxima: Floats) -> None:
        for index, valid_s in self.shares(tile):
            self.exposure[index] += squares[: self.exposure.shape[1]] * valid_s
            self.valid_s[index] += valid_s
            np.maximum(self.maxima[index], maxima, out=self.maxima[index])


class Survey:
    """The sums of all the sound that counts in a report."""

    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        start, end = selection.start, selection.end
        step_s = next(
            (s for s in _BIN_LENGTHS_S if (end - start) / s <= _MOST_BINS),
            86_400 * ceil((end - start) / 86_400 / _MOST_BINS),
        )
        self.history = Bins.over(start, end, step_s, 1)
        self.hours = Bins.over(start, end, HOUR_S, len(MEANS))
        self.known_s = np.zeros(len(MEANS))
        self.whole = Sums()
        self.days = PeriodAccumulator(selection.calendar, None, {})
        self.by_verdict: dict[str, Sums] = defaultdict(Sums)
        self.source_parts: Parts = {}
        self.source_days: dict[int, Parts] = defaultdict(dict)  # by their start
        self._divider = Divider(selection.journal, selection.settings)
        self.counts = np.zeros(percentiles.CLASSES, np.int64)
        self.left_out_s: dict[str, float] = dict.fromkeys(
            ("wind", "rain", "calibration", "suspect", "user"), 0.0
        )
        self.flagged_s: dict[str, float] = defaultdict(float)
        self.tonal_bands: Counter[str] = Counter()
        self.lengths: set[int] = set()
        self.cuts_a_record = False
        self.unwatched_s = 0.0  # for events
        self._left_out = array("q")  # starts and ends in turn
        for tile in selection.tiles(start, end, min(step_s, HOUR_S)):
            self._add(tile)

    @property
    def valid_s(self) -> float:
        return float(self.known_s[0])

    def mean(self, name: str) -> float | None:
        """None unless the quantity is known for nearly all the valid time."""
        index = MEANS.index(name)
        if not self.valid_s or self.known_s[index] < 0.95 * self.valid_s:
            return None
        return level(self.hours.exposure[:, index].sum() / self.known_s[index], -100)

    def leaves_out(self, time: int) -> bool:
        return bisect_right(self._left_out, time) % 2 == 1

    def maximum(self, name: str) -> float | None:
        return level(self.hours.maxima[:, MAXIMA.index(name)].max())

    def _add(self, tile: Tile) -> None:
        record, selection = tile.record, self.selection
        if isinstance(record, Interval):
            self.left_out_s["calibration"] += (
                record.calibration_s * (tile.end - tile.start) / record.duration_s
            )
        else:
            self.left_out_s["calibration"] += "calibration" in record.flags
        if not tile.valid_s or record.LAeq is None:
            return
        if cause := selection.cause_of(tile):
            if self._left_out and self._left_out[-1] == tile.start:
                self._left_out[-1] = tile.end
            elif not self._left_out or self._left_out[-1] < tile.start:
                self._left_out.extend((tile.start, tile.end))
            self.left_out_s[cause] += tile.valid_s
            for index, seconds in self.history.shares(tile):
                self.history.left_out_s[index] += seconds
            return

        named = [getattr(record, name, None) for name in MEANS[: -len(BANDS)]]
        levels = np.array(
            [*named, *map(record.bands.get, BANDS), *(getattr(record, name) for name in MAXIMA)], np.float64
        )
        known = ~np.isnan(levels)
        squares = np.where(known, 10 ** (levels / 10), 0.0)
        self.known_s += known[: len(MEANS)] * tile.valid_s
        for bins in (self.history, self.hours):
            bins.add(tile, squares, squares[len(MEANS) :])
        exposure, by_verdict = energy(record.LAeq) * tile.valid_s, self.by_verdict[selection.verdict(tile)]
        division = self._divider.divide(tile)
        for time, share in selection.calendar.stretches(tile.start, tile.end):
            day, own = self.days.sums_at(time)
            for sums in (own, self.whole, by_verdict):
                sums.add(day.parts_at(time), exposure * share, tile.valid_s * share)
            for parts in (self.source_parts, self.source_days[day.edges[0]]):
                add_to_parts(parts, day.parts_at(time), division, share)
        for flag in record.flags:
            self.flagged_s[flag] += tile.valid_s
        length_s = getattr(record, "duration_s", 1)
        self.lengths.add(length_s)
        self.cuts_a_record |= tile.end - tile.start < length_s
        self.unwatched_s += tile.valid_s * (not self._divider.events_sought(tile))
        if isinstance(record, Interval):
            self.tonal_bands.update(dict.fromkeys(record.tonal_bands, round(tile.valid_s)))
            if record.distribution:
                percentiles.add_to(self.counts, record.distribution)
        elif isinstance(record, Level):
            self.counts[percentiles.classify(squares[:1])] += percentiles.SAMPLES_PER_SECOND
