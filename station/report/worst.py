"""Finds the worst value of a rolling limit in a report's span, to the second.

Coarse records show where the worst window cannot be. Finer ones are read only where it can.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import energy
from station.alerts.episodes import spans_in_force
from station.config.limits import Limit
from station.history.tiles import Tile
from station.rating.missing_time import LEAST_SHARE_OF_CELL
from station.rating.rolling import Pieces, Windows, windows_over
from station.rating.verdicts import LEAST_COVERAGE_FOR_WORST
from station.records import Interval
from station.report.selection import HOUR_S, Selection
from station.report.words import ON_KIND_OF_DAY, clock_ranges
from station.sources.division import possible_sums, source_sums

Side = Literal["measured", "least", "most"]  # how sound that is in doubt is taken
_BLOCK_S = 86_400
_ROUNDING = 1.001  # stored levels are good to 0.005 dB
_FIRST_BATCH = 4
_FINER_S = (600, 60, 1)
# With time weighting F, sound at the very end of a second shows partly in the next.
_LAEQ_OVER_LAFMAX = 1.2


class Coverage:
    """How much of a limit's own hours was watched, by the start of each local hour."""

    def __init__(self, selection: Selection, limit: Limit) -> None:
        self._zone = selection.settings.station.zone
        self.spans = list(
            selection.less_exclusions(spans_in_force(limit, self._zone, selection.start, selection.end))
        )
        self._due_s, self._watched_s = Counter[int](), Counter[int]()
        for start, end in self.spans:
            self._spread(self._due_s, start, end, 1.0)

    def add(self, tile: Tile) -> None:
        self._spread(self._watched_s, tile.start, tile.end, tile.valid_s / (tile.end - tile.start))

    @property
    def share(self) -> float:
        return min(1.0, self._watched_s.total() / max(1, self._due_s.total()))

    @property
    def need(self) -> str | None:
        """What it takes for the highest value found to stand for the span, if that is not so yet."""
        if not self.spans:
            return "a span that includes the limit's hours"
        if never := self._never_measured():
            return f"measurements of {never}, which were never measured"
        if self.share < LEAST_COVERAGE_FOR_WORST:
            return f"measurements of {LEAST_COVERAGE_FOR_WORST:.0%} of its hours, where there are {self.share:.0%}"
        return None

    def _never_measured(self) -> str:
        """The hours that no day of their kind has, in words."""
        due, measured = set[tuple[int, bool]](), set[tuple[int, bool]]()
        for start, due_s in self._due_s.items():
            local = datetime.fromtimestamp(start, self._zone)
            due.add(group := (local.hour, local.weekday() >= 5))
            if self._watched_s[start] >= LEAST_SHARE_OF_CELL * due_s:
                measured.add(group)
        never = defaultdict[str, list[tuple[int, int]]](list)
        for hour, is_weekend in sorted(due - measured):
            days = ON_KIND_OF_DAY[is_weekend] if (hour, not is_weekend) in measured else ""
            never[days].append((60 * hour, 60 * hour + 60))
        return " and ".join(clock_ranges(set(hours)) + days for days, hours in sorted(never.items()))

    def _spread(self, seconds: Counter[int], start: int, end: int, share: float) -> None:
        while start < end:
            local = datetime.fromtimestamp(start, self._zone)
            hour = start - 60 * local.minute - local.second
            until = min(end, hour + HOUR_S)
            seconds[hour] += round((until - start) * share)
            start = until


@dataclass
class Worst:
    """The worst window or second, in mean squares."""

    floor: float = 0.0  # with silence in its missing time
    mean: float = 0.0  # of its measured time
    time: int = 0
    most: float = 0.0  # the most that the mean of any window is
    most_in_coarse: float = 0.0  # or could be, where the journal has no seconds
    clipped: bool = False


class _Piece(NamedTuple):
    """The sound of a tile that counts for the limit."""

    start: int
    end: int
    exposure: float
    valid_s: float
    ceiling: float
    is_mixed: bool = False  # only some of the exposure is the source's, and it is not known how much
    is_finest: bool = False


class Search:
    """Searches a report's span for one limit."""

    def __init__(self, selection: Selection, limit: Limit, side: Side = "measured") -> None:
        self._selection, self._limit, self._side = selection, limit, side
        self.coverage = Coverage(selection, limit)
        self.worst = Worst()
        self.cuts_records = False  # a record lies partly outside the limit's hours, or the report's span
        self._is_mean = limit.quantity.endswith("eq")
        blocks = []
        for start in range(selection.start, selection.end, _BLOCK_S):
            pieces = self._survey(start, min(selection.end, start + _BLOCK_S))
            if not self._is_mean:
                self._seek_maximum(pieces)
            elif pieces:
                blocks.append((-max(one.exposure / (one.end - one.start) for one in pieces), start))
        for _, start in sorted(blocks):  # the loudest first, so that the others need little reading
            self._seek_mean(start, min(selection.end, start + _BLOCK_S))

    def _spans(self, start: int, end: int) -> list[tuple[int, int]]:
        spans = self.coverage.spans
        near = spans[max(0, bisect_left(spans, (start,)) - 1) : bisect_left(spans, (end,))]
        return [(max(start, low), min(end, high)) for low, high in near if start < high]

    def _pieces(self, start: int, end: int, longest_s: int) -> Iterator[tuple[Tile, _Piece]]:
        for low, high in self._spans(start, end):
            for tile in self._selection.tiles(low, high, longest_s):
                if piece := self._piece(tile):
                    yield tile, piece

    def _survey(self, start: int, end: int) -> list[_Piece]:
        pieces = []
        for tile, piece in self._pieces(start, end, HOUR_S):
            self.coverage.add(tile)
            self.worst.clipped |= "overload" in tile.record.flags and piece.exposure > 0
            pieces.append(piece)
        return pieces

    def _piece(self, tile: Tile) -> _Piece | None:
        record, limit, kind = tile.record, self._limit, self._selection.settings.source_kind
        value = record.bands.get(limit.band_key) if limit.band_key else getattr(record, limit.quantity)
        if value is None or not tile.valid_s or (doubt := self._selection.doubt_db(tile)) is None:
            return None
        gain = energy({"measured": 0.0, "least": doubt[0], "most": doubt[1]}[self._side])
        exposure, valid_s = energy(value) * gain * tile.valid_s, tile.valid_s
        ceiling = exposure if self._is_mean else energy(value) * gain
        if limit.quantity == "LAeq" and record.LAFmax is not None and isinstance(record, Interval):
            ceiling = min(ceiling, _LAEQ_OVER_LAFMAX * energy(max(record.LAFmax, value)) * gain)
        start, end = tile.whole_span
        if (start, end) != (tile.start, tile.end) and self._spans(start, end) != [(start, end)]:
            self.cuts_records = True  # so none of its sound may count, or all of it
            exposure *= {"measured": 1, "least": 0, "most": (end - start) / (tile.end - tile.start)}[
                self._side
            ]
            ceiling = exposure if self._is_mean else ceiling
        is_mixed = False
        if limit.of == "source" and kind:
            division = self._selection.division(tile)
            own, _, valid_s = source_sums(division, kind)
            if self._side == "most":
                own, valid_s = possible_sums(division, kind)
            share = own / (sum(division.exposure.values()) or 1)
            if limit.quantity == "LAeq" or share == 0:
                exposure *= share
            else:  # the shares are those of the A-weighted energy
                is_mixed = share < 0.9999
        return _Piece(tile.start, tile.end, exposure, valid_s, ceiling, is_mixed, tile.end - tile.start == 1)

    def _finer(self, piece: _Piece) -> list[_Piece]:
        """The next shorter records of the piece's time. Without any, the piece as the finest."""
        length_s = piece.end - piece.start
        for longest_s in [one for one in _FINER_S if one < length_s] or [1]:
            finer = [one for _, one in self._pieces(piece.start, piece.end, longest_s)]
            if finer and all(one.end - one.start < length_s for one in finer):
                return finer
        counts = self._side == "most" or not piece.is_mixed
        return [piece._replace(exposure=piece.exposure * counts, is_mixed=False, is_finest=True)]

    def _seek_maximum(self, pieces: list[_Piece]) -> None:
        worst = self.worst
        for piece in sorted(pieces, key=lambda one: -one.ceiling):
            if not piece.exposure or piece.ceiling <= worst.floor:
                continue
            if piece.is_finest:
                worst.floor = worst.mean = worst.most = piece.ceiling
                worst.time = piece.start
            else:
                self._seek_maximum(self._finer(piece))

    def _seek_mean(self, start: int, end: int) -> None:
        """Among the windows that end after `start`, up to `end`."""
        worst, span_s = self.worst, self._limit.span_s
        start -= span_s
        pieces = [piece for _, piece in self._pieces(start, end, HOUR_S)]
        batch = _FIRST_BATCH
        while True:
            windows, piece_at = self._windows(pieces, start, end)
            floor, most = max(worst.floor, windows.floor.max()), max(worst.most, windows.mean.max())
            promise = np.maximum(windows.most_floor / (floor or 1), windows.most_mean / (most or 1))
            can_refine = np.array([not one.is_finest for one in pieces] + [False])
            order = np.flatnonzero(promise > _ROUNDING)
            order = order[np.argsort(-promise[order])]
            at_edges = piece_at[
                np.column_stack([windows.first_piece[order], windows.last_piece[order]]).ravel()
            ]
            wanted = list(dict.fromkeys(at_edges[can_refine[at_edges]].tolist()))[:batch]
            chosen = {*wanted, *(n for n, one in enumerate(pieces) if one.is_mixed)}
            if not chosen:
                break
            pieces = [
                new for n, old in enumerate(pieces) for new in (self._finer(old) if n in chosen else [old])
            ]
            batch *= 2
        best = int(windows.floor.argmax())
        if windows.floor[best] > worst.floor:
            worst.floor, worst.mean = float(windows.floor[best]), float(windows.mean[best])
            worst.time = max(self._selection.start, int(windows.ends[best]) - span_s)
        worst.most = float(most)
        worst.most_in_coarse = max(worst.most_in_coarse, float(windows.most_mean.max(initial=0)))

    def _windows(self, pieces: list[_Piece], start: int, end: int) -> tuple[Windows, NDArray[np.intp]]:
        """Also the place in `pieces` of each stretch, or -1 for one without sound.

        As on the station, time outside the limit's hours is silence rather than missing. So is time outside
        the report.
        """
        table = np.array([one[:5] for one in pieces], np.float64).reshape(-1, 5)
        due = np.array(self._spans(start, end), np.float64).ravel()
        edges = np.unique(np.concatenate([[start, end], due, table[:, :2].ravel()]))
        places = np.searchsorted(edges, table[:, 0])
        piece_at = np.full(len(edges) - 1, -1)
        piece_at[places] = np.arange(len(pieces))
        exposure, valid_s, ceiling = (
            np.bincount(places, one, len(piece_at)).astype(np.float64) for one in table.T[2:]
        )
        is_due = np.searchsorted(due, edges[:-1], "right") % 2 == 1
        missing_s = np.maximum(0, np.diff(edges) * is_due - valid_s)
        is_coarse = (np.diff(edges) > 1) & (exposure > 0)
        return windows_over(
            Pieces(edges, exposure, missing_s, ceiling, is_coarse), self._limit.span_s
        ), piece_at
