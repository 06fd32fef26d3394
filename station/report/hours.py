"""The sound of a report's days, hour by hour, with what is in doubt about it."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats, energy
from station.alerts.episodes import WEEKDAYS
from station.history.tiles import Tile
from station.levels.daytime import Day, Weights
from station.report.selection import HOUR_S, Selection
from station.report.words import ON_KIND_OF_DAY, clock_ranges
from station.sources.division import possible_sums, source_sums

Mask = NDArray[np.bool_]
_SHORTEST_DAY_S = 23 * HOUR_S
_LEAST, _MOST = [2, 6], [3, 7]  # among a cell's sums: those of all sound, and of the source


class Amounts(NamedTuple):
    """What each cell holds, and the least and most that it may hold."""

    valid_s: Floats
    amount: Floats
    least: Floats
    most: Floats
    most_s: Floats | None = None  # the time that `most` covers, if that is not `valid_s`


class _Straddle(NamedTuple):
    """One cell's part of a record that lies across a change of period, or an end of the span."""

    cell: int
    start: int  # of the record
    end: int
    sums: Floats


class Hours:
    """The whole days that a report's span touches, in cells that end with each hour, period and the span.

    A report of a day or more also reads the cells outside its span, so as to judge the periods that it cuts.
    """

    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        self.days = list(_days(selection))
        self._lay_out()
        self.reads_beyond = selection.end - selection.start >= _SHORTEST_DAY_S
        self.has_evidence = False  # on who made the sound
        count = len(self.length_s)
        self._sums = np.zeros((count, 9))
        self.clipped: Mask = np.zeros(count, bool)
        self.watched_s = np.zeros(count)  # for events, in any weather
        self._straddles: list[_Straddle] = []
        spans = [(selection.start, selection.end)]
        if self.reads_beyond:
            spans = list(pairwise((self.edges[0], selection.start, selection.end, self.edges[-1])))
        for start, end in spans:
            for tile in selection.over(start, end).tiles(start, end, HOUR_S):
                self._add(tile)

    @property
    def cuts_records(self) -> bool:
        return bool(self._straddles)

    def sound(self, of: str, weights: Weights | None = None, by_day: bool = False) -> Amounts:
        """The exposure of `all` sound, or of the `source`. Without evidence, any of it may be the source's.

        The bounds are for a mean with these `weights`, over the span or `by_day`.
        """
        sums = self._with_straddles(weights, by_day) if weights and self._straddles else self._sums
        everything = Amounts(*sums.T[:4])
        if of == "all":
            return everything
        nothing = np.zeros(len(self.length_s))
        return (
            Amounts(*sums.T[4:]) if self.has_evidence else everything._replace(amount=nothing, least=nothing)
        )

    def cell_at(self, time: int) -> int:
        return bisect_right(self.edges, time) - 1

    def in_parts(self, names: Iterable[str]) -> Mask:
        return np.asarray(np.isin(self._parts, list(names)).any(axis=1))

    def on_days(self, weekdays: Iterable[str]) -> Mask:
        """The cells of the days that start on these weekdays, or of all days if there are none."""
        chosen = [not weekdays or WEEKDAYS[day.date.weekday()] in weekdays for day in self.days]
        return np.asarray(np.array(chosen)[self.day])

    def in_words(self, lacking: Mask, among: Mask) -> str:
        """The hours of the day of some cells, such as "05:00–07:00", with the kind of day where that matters."""
        kinds = [set(self.minute[lacking & (self.is_weekend == kind)].tolist()) for kind in (False, True)]
        fine = set(self.minute[among & ~np.isin(self.group, self.group[lacking])].tolist())
        lengths = dict(zip(self.minute.tolist(), (self.uncut_s // 60).tolist(), strict=True))
        groups = (
            ((kinds[0] | kinds[1]) - fine, ""),
            (kinds[0] & fine, ON_KIND_OF_DAY[0]),
            (kinds[1] & fine, ON_KIND_OF_DAY[1]),
        )
        return " and ".join(
            clock_ranges((minute, minute + lengths[minute]) for minute in minutes) + days
            for minutes, days in groups
            if minutes
        )

    def _with_straddles(self, weights: Weights, by_day: bool) -> Floats:
        """Where a record's parts weigh differently, any one of them may hold none of its sound, or all."""
        weight = np.sum([own * self.in_parts(names) for names, own in weights.items()], axis=0)
        keys = list(zip(weight.tolist(), self.inside.tolist(), (self.day * by_day).tolist(), strict=True))
        sums = self._sums.copy()
        for cell, start, end, own in self._straddles:
            alike_s = sum(s for other, s in self._overlaps_s(start, end) if keys[other] == keys[cell])
            if alike_s < end - start:
                sums[cell, _LEAST] = np.maximum(0, sums[cell, _LEAST] - own[_LEAST])
                sums[cell, _MOST] += own[_MOST] * ((end - start) / alike_s - 1)
        return sums

    def _overlaps_s(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Each cell that the span touches, and for how long."""
        for cell in range(max(0, self.cell_at(start)), min(len(self.edges) - 1, self.cell_at(end - 1) + 1)):
            yield cell, min(end, self.edges[cell + 1]) - max(start, self.edges[cell])

    def _lay_out(self) -> None:
        start, end, zone = self.selection.start, self.selection.end, self.selection.settings.station.zone
        self.edges: list[int] = []
        rows, parts = [], []
        for index, day in enumerate(self.days):
            first_hour = -(-day.edges[0] // HOUR_S) * HOUR_S
            for low, high in pairwise(sorted({*day.cuts, *range(first_hour, day.edges[-1], HOUR_S)})):
                local = datetime.fromtimestamp(low, zone)
                for edge in sorted({low, *(one for one in (start, end) if low < one < high)}):
                    self.edges.append(edge)
                    rows.append((index, local.hour * 60 + local.minute, local.weekday(), high - low))
                    parts.append(day.parts_at(low))
        self.edges.append(self.days[-1].edges[-1])
        self._parts = np.array(parts)
        # Each cell's day, its hour as the local minute at which that starts, its weekday, and the hour's length.
        self.day, self.minute, self.weekday, self.uncut_s = np.array(rows, np.intp).T
        self.is_weekend: Mask = self.weekday >= 5
        self.group = 2 * self.minute + self.is_weekend
        edges = np.array(self.edges)
        self.length_s: Floats = np.diff(edges).astype(np.float64)
        self.inside: Mask = (start <= edges[:-1]) & (edges[:-1] < end)

    def _add(self, tile: Tile) -> None:
        selection, kind = self.selection, self.selection.settings.source_kind
        if not tile.valid_s or tile.record.LAeq is None:
            return
        watched = not selection.touches_exclusion(tile) and selection.events_sought(tile)
        sums, doubt = None, selection.doubt_db(tile)
        if doubt is not None:
            low, high = energy(doubt[0]), energy(doubt[1])
            exposure = energy(tile.record.LAeq) * tile.valid_s
            own = own_s = upper = upper_s = 0.0
            if kind:
                division = selection.division(tile)
                self.has_evidence |= division.has_evidence
                own, _, own_s = source_sums(division, kind)
                upper, upper_s = possible_sums(division, kind)
            of_all = tile.valid_s, exposure, exposure * low, exposure * high
            sums = np.array([*of_all, own_s, own, own * low, upper * high, upper_s])
        start, end = tile.whole_span
        straddles = selection.calendar.next_cut(start) < end or any(
            start < edge < end for edge in (selection.start, selection.end)
        )
        for cell, overlap_s in self._overlaps_s(tile.start, tile.end):
            share = overlap_s / (tile.end - tile.start)
            self.watched_s[cell] += watched * tile.valid_s * share
            if sums is not None:
                self._sums[cell] += sums * share
                if straddles:
                    self._straddles.append(_Straddle(cell, start, end, sums * share))
                self.clipped[cell] |= "overload" in tile.record.flags


def _days(selection: Selection) -> Iterator[Day]:
    time = selection.start
    while time < selection.end:
        yield (day := selection.calendar.day_at(time))
        time = day.edges[-1]
