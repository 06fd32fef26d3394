"""Reads what the journal says on who made the sound of a span: its marks and its events."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats, energy
from station.config.events import MAX_EVENT_S
from station.history.revisions import events_in
from station.history.tiles import Tile, Tiler
from station.journal.chunks import SPAN_S
from station.journal.store import EARLIEST, LATEST, Journal
from station.levels.events import MAX_FLANK_S
from station.records import Event, Mark, of_kind
from station.sources.attribution import UNKNOWN, Claim, exposure_span, in_force
from station.sources.division import EVENT_KINDS

MAX_MARK_S = 31 * 86_400  # of a person's mark
_MAX_MACHINE_MARK_S = 600
_PERSON = "mark/person"


def marks_by_people(journal: Journal, start: int = EARLIEST, end: int = LATEST) -> list[Mark]:
    """The marks and diary notes in force that touch [start, end), the earliest made first."""
    stored = (one for one in journal.read_series(_PERSON, start - MAX_MARK_S, end) if isinstance(one, Mark))
    return in_force(mark for mark in stored if mark.time + mark.duration_s > start)


def hours_with(journal: Journal, series: list[str], start: int, end: int) -> Iterator[int]:
    """The start of each hour that touches [start, end) and in which a record of these series begins."""
    hour = start - start % SPAN_S
    query = "SELECT min(first) FROM chunks WHERE series = ? AND first >= ?"
    while firsts := [first for name in series if (first := journal.value(query, name, hour)) is not None]:
        hour = min(firsts) // SPAN_S * SPAN_S
        if hour >= end:
            return
        yield hour
        hour += SPAN_S


class MarkReader:
    """Gives the marks in force of one span after another. Spans in order of time read each mark once."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._by_machines = [name for name in journal.series("mark") if name != _PERSON]
        self._by_people: list[Mark] = []
        self._span = (LATEST, LATEST)  # `_by_people` holds all marks that touch it

    def marks(self, start: int, end: int) -> list[Mark]:
        """Those that touch [start, end), weakest first."""
        low, high = self._span
        if not low <= start < high + MAX_MARK_S:
            self._by_people, high = [], start - MAX_MARK_S
        new = (one for one in self._journal.read_series(_PERSON, high, end) if isinstance(one, Mark))
        self._by_people = [
            one for part in (self._by_people, new) for one in part if one.time + one.duration_s > start
        ]
        self._span = start, max(high, end)
        marks = list(self._by_people)
        for series in self._by_machines:
            marks += of_kind(self._journal.read_series(series, start - _MAX_MACHINE_MARK_S, end), Mark)
        return in_force(one for one in marks if one.time < end and start < one.time + one.duration_s)


def events_touching(journal: Journal, start: int, end: int) -> list[Event]:
    """The events whose exposure lies in [start, end), wholly or in part."""
    near = events_in(journal, start - MAX_EVENT_S - MAX_FLANK_S, end + MAX_FLANK_S)
    return [one for one in near if exposure_span(one)[0] < end and start < exposure_span(one)[1]]


def finest_tiles(journal: Journal, start: int, end: int) -> Iterator[Tile]:
    return Tiler(journal, lambda interval: True).tiles(start, end)


def claims_of_doubt(
    tiles: list[Tile], events: list[Event], marks: list[Mark], kind: str | None
) -> list[Claim]:
    """The weakest claims, for a continuous source: on records that another source's mark covers in part.

    Without seconds or an event, nothing says how much of such a record's sound lies under the mark. Giving
    the rest to the source would leave most of a bark in the road's level, so it is of unknown origin.
    """
    if kind is None or kind in EVENT_KINDS:
        return []
    spans = [exposure_span(event) for event in events]
    edges = sorted(
        edge
        for mark in marks
        if mark.source not in ("", kind)
        for edge in (mark.time, mark.time + mark.duration_s)
        if not any(
            low < mark.time + mark.duration_s and mark.time < high and low - 60 < edge < high + 60
            for low, high in spans
        )
    )
    return [
        Claim(tile.start, tile.end, UNKNOWN)
        for tile in tiles
        if bisect_right(edges, tile.start) < bisect_left(edges, tile.end)
    ]


def sound_by_second(tiles: list[Tile], events: list[Event], start: int, end: int) -> tuple[Floats, Floats]:
    """The exposure and the valid time of each second of [start, end), which the tiles lie in.

    Where there are only intervals, each event's LAE is put around its peak, and the rest is spread evenly.
    """
    exposure, valid_s = np.zeros(end - start), np.zeros(end - start)
    tile_at = np.arange(end - start)  # where the tile of each second begins
    for tile in tiles:
        if tile.record.LAeq is not None and tile.valid_s:
            own, length_s = slice(tile.start - start, tile.end - start), tile.end - tile.start
            exposure[own.start] += energy(tile.record.LAeq) * tile.valid_s
            valid_s[own] += tile.valid_s / length_s
            tile_at[own] = own.start
    if all(tile.end - tile.start == 1 for tile in tiles):
        return exposure, valid_s
    room, exposure = exposure, np.zeros(end - start)
    for event in events:
        _place_event(event, start, tile_at, room, exposure)
    is_free = exposure == 0
    is_free |= np.bincount(tile_at, is_free, len(room))[tile_at] == 0  # in a tile that events fill
    free_s = np.bincount(tile_at, is_free, len(room))
    return exposure + is_free * room[tile_at] / free_s[tile_at], valid_s


def _place_event(event: Event, start: int, tile_at: NDArray[np.intp], room: Floats, exposure: Floats) -> None:
    """Move the event's LAE from the tiles' `room` into `exposure`. What one tile cannot hold goes to the next."""
    times = np.arange(*exposure_span(event))
    shape = 1 / (1 + ((times - event.peak_time) / (len(times) / 4)) ** 2) ** 2  # that of a pass-by
    inside = (start <= times) & (times < start + len(exposure))
    left = energy(event.LAE) * shape[inside].sum() / shape.sum()
    seconds, shape = times[inside] - start, shape[inside]
    firsts, own_tile = np.unique(tile_at[seconds], return_inverse=True)
    by_tile = np.bincount(own_tile, shape, len(firsts))
    wanted, taken = by_tile.sum(), np.zeros(len(firsts))
    for place in np.argsort(room[firsts] / by_tile).tolist():  # the tile with least room for its part first
        taken[place] = min(room[firsts[place]], left * by_tile[place] / max(wanted, by_tile[place]))
        left, wanted = left - taken[place], wanted - by_tile[place]
    room[firsts] -= taken
    exposure[seconds] += shape * (taken / by_tile)[own_tile]
