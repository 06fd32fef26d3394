"""The intermittency ratio of a report's span."""

import numpy as np

from station.acoustics import percentiles
from station.acoustics.decibels import LOWEST_LEVEL_DB, Floats, energy
from station.history.tiles import Tile
from station.journal.store import Journal
from station.rating.intermittency import intermittency_ratio
from station.records import Distribution, Interval, Level, rounded
from station.report.sections import Json

_CLASS_DB = 0.1
_CLASS_LEVELS_DB = LOWEST_LEVEL_DB + _CLASS_DB * np.arange(percentiles.CLASSES, dtype=np.float64)
_MOST_SECONDS_READ = 2 * 86_400  # reading stored seconds is slow


class SecondsHistogram:
    """How many of the counted seconds had each one-second LAeq.

    An interval's own histogram serves where it has one, and else its stored seconds. The last resort is its
    distribution of LAF, which makes the ratio an estimate.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._seconds = np.zeros(percentiles.CLASSES)
        self._counted_s = self._estimated_s = self._read_s = 0.0

    def add(self, tile: Tile) -> None:
        record = tile.record
        assert record.LAeq is not None
        self._counted_s += tile.valid_s
        if not isinstance(record, Interval):
            self._seconds[_class_of(record.LAeq)] += tile.valid_s
            return
        # An imported log has no LAF, so its `distribution` is one of seconds.
        own = record.second_distribution or (record.distribution if "imported" in record.flags else None)
        if own and sum(own.counts) >= 0.95 * record.coverage * record.duration_s:
            self._add(*_unpacked(own), tile)
        elif len(stored := self._stored_levels(tile)) >= 0.95 * tile.valid_s:
            self._add(stored, np.ones(len(stored)), tile)
        elif record.distribution:
            self._add(*_unpacked(record.distribution), tile)
            self._estimated_s += tile.valid_s

    def figures(self) -> Json:
        """The ratio is null where the data is coarser than a second."""
        if not self._counted_s or self._seconds.sum() < 0.95 * self._counted_s:
            return {"IR": None, "IR_estimated_share": None}
        return {
            "IR": rounded(intermittency_ratio(_CLASS_LEVELS_DB, self._seconds), 1),
            "IR_estimated_share": rounded(self._estimated_s / self._counted_s, 4),
        }

    def _stored_levels(self, tile: Tile) -> Floats:
        if self._read_s >= _MOST_SECONDS_READ:
            return np.zeros(0)
        seconds = self._journal.read_series("level", tile.start, tile.end)
        levels = [
            one.LAeq for one in seconds if isinstance(one, Level) and one.valid and one.LAeq is not None
        ]
        self._read_s += len(levels)
        return np.array(levels)

    def _add(self, levels_db: Floats, counts: Floats, tile: Tile) -> None:
        """The levels are shifted to the tile's LAeq, so that a correction of the tile holds for them too."""
        shares = counts / counts.sum()
        shift_db = 10 * np.log10(energy(tile.record.LAeq or 0) / (shares @ 10 ** (levels_db / 10)))
        np.add.at(self._seconds, _class_of(levels_db + shift_db), shares * tile.valid_s)


def _class_of(levels_db: Floats | float) -> percentiles.Counts:
    classes = np.rint((np.asarray(levels_db) - LOWEST_LEVEL_DB) / _CLASS_DB)
    return np.asarray(classes.clip(0, percentiles.CLASSES - 1), np.int64)


def _unpacked(distribution: Distribution) -> tuple[Floats, Floats]:
    counts = np.array(distribution.counts, np.float64)
    return distribution.from_db + _CLASS_DB * np.arange(len(counts), dtype=np.float64), counts
