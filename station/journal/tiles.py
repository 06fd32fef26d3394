"""Covers a span with the fewest records: hours where they will do, down to seconds where they must."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

from station.journal.store import Journal
from station.records import Interval, Level, Levels


@dataclass(slots=True)
class Tile:
    """The part [start, end) of a record. `valid_s` is its share of the record's valid time."""

    start: int
    end: int
    valid_s: float
    record: Levels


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


class Tiler:
    """`too_coarse` says of an interval that finer records are wanted in its place, if there are any."""

    def __init__(self, journal: Journal, too_coarse: Callable[[Interval], bool]) -> None:
        self._journal = journal
        self._too_coarse = too_coarse
        lengths = sorted((int(name.partition("/")[2]) for name in journal.series("interval")), reverse=True)
        self._series_by_length = [(f"interval/{length}", length) for length in lengths] + [("level", 1)]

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
        for inner_start, inner_end in spans:  # a finer series knows better where a coarse record's sound lies
            start = inner_start if 0 < inner_start - start < 3600 else start
            end = inner_end if 0 < end - inner_end < 3600 and inner_end >= spans[-1][1] else end
        return start, end

    def tiles(self, start: int, end: int, depth: int = 0) -> Iterator[Tile]:
        if start >= end or depth == len(self._series_by_length):
            return
        series, length = self._series_by_length[depth]
        reached = start
        for time, group in groupby(
            self._journal.read_series(series, start - length + 1, end), lambda one: one.time
        ):
            records = [record for record in group if isinstance(record, Levels)]
            low, high = max(time, reached), min(time + length, end)
            if low >= high:
                continue
            yield from self.tiles(reached, low, depth + 1)
            reached = high
            own = _share_out(records, low, high, length)
            if isinstance(records[0], Interval):
                # Finer records tell a repeated time's passes apart, and know of imports that filled a hole.
                tangled = any(
                    one.repeat or ("imported" in one.flags and _valid_s(one) < length) for one in records
                )
                exact = tangled or high - low < length
                if exact or any(isinstance(one, Interval) and self._too_coarse(one) for one in records):
                    finer = list(self.tiles(low, high, depth + 1))
                    missing_s = sum(tile.valid_s for tile in own) - sum(tile.valid_s for tile in finer)
                    if finer and (exact or missing_s <= 0.001 * length):
                        own = finer
                    elif not finer and high - low < length and self._has_finer(time, length, depth):
                        own = []
            yield from own
        yield from self.tiles(reached, end, depth + 1)

    def _has_finer(self, time: int, length: int, depth: int) -> bool:
        return any(
            next(self._journal.read_series(name, time, time + length), None)
            for name, _ in self._series_by_length[depth + 1 :]
        )
