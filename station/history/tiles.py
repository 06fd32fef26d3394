"""Covers a span with the fewest records: hours where they will do, down to seconds where they must."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Self

from station.history.corrections import Corrections
from station.journal.store import Journal
from station.records import Interval, Level, Levels, of_kind


@dataclass(slots=True)
class Tile:
    """The part [start, end) of a record. `valid_s` is its share of the record's valid time."""

    start: int
    end: int
    valid_s: float
    record: Levels

    @property
    def whole_span(self) -> tuple[int, int]:
        """The span in which the sound that gives the tile its level lies: the record's, if the tile cuts it."""
        record = self.record
        if (
            isinstance(record, Interval)
            and self.end - self.start < record.duration_s
            and self.valid_s < _valid_s(record) - 0.5
        ):
            return record.time, record.time + record.duration_s
        return self.start, self.end


def _valid_s(record: Levels) -> float:
    if isinstance(record, Interval):
        return record.coverage * record.duration_s
    return float(isinstance(record, Level) and record.valid)


def _share_out(records: list[Levels], low: int, high: int, length: int) -> list[Tile]:
    """Where the clock went over a time twice, a pass with a doubtful clock gets only what room is left."""
    tiles, room_s = [], float(length)
    for record in sorted(records, key=lambda one: ("clock" in one.flags, -one.repeat)):
        valid_s = min(room_s, _valid_s(record))
        room_s -= valid_s
        tiles.append(Tile(low, high, valid_s * (high - low) / length, record))
    return tiles


def _is_mixed(interval: Interval) -> bool:
    """Only finer records tell a repeated time's passes apart, or know of an import that filled a hole."""
    return bool(interval.repeat) or ("imported" in interval.flags and interval.coverage < 1)


class Tiler:
    """Chooses the records that cover a span.

    `too_coarse` says of an interval that finer records are wanted in its place, if there are any.
    With `corrections`, tiles end where a correction begins or ends, and hold corrected copies of the records.
    """

    def __init__(
        self, journal: Journal, too_coarse: Callable[[Interval], bool], corrections: Corrections | None = None
    ) -> None:
        self._corrections = corrections
        self._journal = journal
        self._too_coarse = too_coarse
        lengths = sorted((int(name.partition("/")[2]) for name in journal.series("interval")), reverse=True)
        self._series_by_length = [(f"interval/{length}", length) for length in lengths] + [("level", 1)]

    def choosing(self, too_coarse: Callable[[Interval], bool]) -> Self:
        """A tiler of the same journal with another rule, which is cheaper than making one."""
        other = copy(self)
        other._too_coarse = too_coarse
        return other

    @property
    def extent(self) -> tuple[int, int] | None:
        """From the start of the first sound to the end of the last."""
        spans = [
            (ends[0], ends[1] + length)
            for name, length in self._series_by_length
            if (ends := self._journal.extent([name]))
        ]
        if not spans:
            return None
        start, end = min(span[0] for span in spans), max(span[1] for span in spans)
        # Rows of a log may differ in length. One that was measured throughout has sound at both of its ends.
        whole = [
            (one.time, one.time + one.duration_s)
            for low, high in ((start, start + 3600), (end - 7200, end))
            for one in self._journal.of(Interval, low, high)
            if one.coverage == 1
        ]
        for inner_start, inner_end in spans:  # a finer series knows better where a coarse record's sound lies
            start = inner_start if 0 < inner_start - start < 3600 else start
            end = inner_end if 0 < end - inner_end < 3600 and inner_end >= spans[-1][1] else end
        return min([start, *(span[0] for span in whole)]), max([end, *(span[1] for span in whole)])

    def tiles(self, start: int, end: int) -> Iterator[Tile]:
        """The tiles of [start, end) in order."""
        if not self._corrections:
            yield from self._measured(start, end, 0)
            return
        for low, high in pairwise((start, *self._corrections.edges_within(start, end), end)):
            for tile in self._measured(low, high, 0):
                tile.record = self._corrections.apply(tile.record, low)
                yield tile

    def _measured(self, start: int, end: int, depth: int) -> Iterator[Tile]:
        """`depth` counts the series from the longest down to seconds."""
        if start >= end or depth == len(self._series_by_length):
            return
        series, length = self._series_by_length[depth]
        covered_until = start
        stored = self._journal.read_series(series, start - length + 1, end)
        for time, group in groupby(stored, lambda one: one.time):
            low, high = max(time, covered_until), min(time + length, end)
            if low < high:
                yield from self._measured(covered_until, low, depth + 1)  # the hole before these records
                yield from self._own_or_finer(of_kind(group, Levels), low, high, depth)
                covered_until = high
        yield from self._measured(covered_until, end, depth + 1)

    def _own_or_finer(self, records: list[Levels], low: int, high: int, depth: int) -> list[Tile]:
        """The tiles of [low, high): these records of one time, or finer ones where those serve better."""
        length = self._series_by_length[depth][1]
        own = _share_out(records, low, high, length)
        intervals = of_kind(records, Interval)
        if not intervals:
            return own
        is_cut = high - low < length
        needs_finer = is_cut or any(map(_is_mixed, intervals))
        if not needs_finer and not any(map(self._too_coarse, intervals)):
            return own

        finer = list(self._measured(low, high, depth + 1))
        if not finer:
            sound_lies_in_the_other_part = is_cut and self._has_finer(records[0].time, length, depth)
            return [] if sound_lies_in_the_other_part else own
        missing_s = sum(tile.valid_s for tile in own) - sum(tile.valid_s for tile in finer)
        finer_is_whole = missing_s <= 0.001 * length  # retention may have taken some
        return finer if needs_finer or finer_is_whole else own

    def _has_finer(self, time: int, length: int, depth: int) -> bool:
        return any(
            next(self._journal.read_series(name, time, time + length), None)
            for name, _ in self._series_by_length[depth + 1 :]
        )
