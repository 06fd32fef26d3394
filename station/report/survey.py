"""One pass over the sound of a span, into the sums that a report needs. Memory grows only by the day."""

from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from station import quantities
from station.acoustics import percentiles
from station.acoustics.decibels import energy, level
from station.history.tiles import Tile
from station.levels.periods import PeriodAccumulator, Sums
from station.records import BANDS, Interval, Level
from station.report.selection import HOUR_S, Selection
from station.sources.division import Parts, add_to_parts

MEANS = (*(one.name for one in quantities.MEANS), "LZeq_low", "LAr", *BANDS)
MAXIMA = tuple(one.name for one in quantities.MAXIMA)


class Survey:
    """The sums of all the sound that counts in a report. Each of `listeners` is given each tile that counts."""

    def __init__(self, selection: Selection, listeners: Sequence[Callable[[Tile], None]] = ()) -> None:
        self.selection, self._listeners = selection, listeners
        self._exposure, self._maxima = np.zeros(len(MEANS)), np.zeros(len(MAXIMA))
        self.known_s = np.zeros(len(MEANS) + len(MAXIMA))
        self.whole = Sums()
        self.days = PeriodAccumulator(selection.calendar, None, {})
        self.by_verdict: dict[str, Sums] = defaultdict(Sums)
        self.source_parts: Parts = {}
        self.source_days: dict[int, Parts] = defaultdict(dict)  # by their start
        self.source_by_verdict: dict[str, Parts] = defaultdict(dict)
        self.impulsive_db: set[float] = set()  # the stated adjustments that the rating level includes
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
        for tile in selection.tiles(selection.start, selection.end, HOUR_S):
            self._add(tile)

    @property
    def valid_s(self) -> float:
        return float(self.known_s[0])

    def mean(self, name: str) -> float | None:
        """None unless the quantity is known for nearly all the valid time."""
        index = MEANS.index(name)
        return level(self._exposure[index] / self.known_s[index], -100) if self._is_known(index) else None

    def leaves_out(self, time: int) -> bool:
        return bisect_right(self._left_out, time) % 2 == 1

    def maximum(self, name: str) -> float | None:
        """As `mean`: the loudest sound may lie in the time for which no maximum was logged."""
        index = MAXIMA.index(name)
        return level(self._maxima[index]) if self._is_known(len(MEANS) + index) else None

    def _is_known(self, index: int) -> bool:
        return bool(self.valid_s and self.known_s[index] >= 0.95 * self.valid_s)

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
            return

        for listener in self._listeners:
            listener(tile)
        rated = self._rated_interval(tile)
        own = {name: getattr(record, name, None) for name in MEANS[: -len(BANDS)]}
        if rated and rated.LAr is not None and rated.LAeq is not None:
            own["LAr"] = record.LAeq + rated.LAr - rated.LAeq
        named = own.values()
        levels = np.array(
            [*named, *map(record.bands.get, BANDS), *(getattr(record, name) for name in MAXIMA)], np.float64
        )
        known = ~np.isnan(levels)
        squares = np.where(known, 10 ** (levels / 10), 0.0)
        self.known_s += known * tile.valid_s
        self._exposure += squares[: len(MEANS)] * tile.valid_s
        np.maximum(self._maxima, squares[len(MEANS) :], out=self._maxima)
        exposure, verdict = energy(record.LAeq) * tile.valid_s, selection.verdict(tile)
        division = selection.division(tile)
        for time, share in selection.calendar.stretches(tile.start, tile.end):
            day, of_day = self.days.sums_at(time)
            for sums in (of_day, self.whole, self.by_verdict[verdict]):
                sums.add(day.parts_at(time), exposure * share, tile.valid_s * share)
            for parts in (self.source_parts, self.source_days[day.edges[0]], self.source_by_verdict[verdict]):
                add_to_parts(parts, day.parts_at(time), division, share)
        for flag in record.flags:
            self.flagged_s[flag] += tile.valid_s
        length_s = getattr(record, "duration_s", 1)
        self.lengths.add(length_s)
        self.cuts_a_record |= (
            tile.valid_s < getattr(record, "coverage", 0) * length_s - 0.5
            and tile.end - tile.start < length_s
        )
        self.unwatched_s += tile.valid_s * (not selection.events_sought(tile))
        if rated:
            self.tonal_bands.update(dict.fromkeys(rated.tonal_bands, round(tile.valid_s)))
            if rated.Ki is not None:
                self.impulsive_db.add(rated.Ki)
        if isinstance(record, Interval):
            if record.distribution:
                percentiles.add_to(self.counts, record.distribution)
        elif isinstance(record, Level):
            self.counts[percentiles.classify(squares[:1])] += percentiles.SAMPLES_PER_SECOND

    def _rated_interval(self, tile: Tile) -> Interval | None:
        """Tones and impulses are rated by the minute, so a second takes the rating of its minute."""
        if isinstance(tile.record, Interval):
            return tile.record
        return next(iter(self.selection.minutes_at(tile.start)), None)
