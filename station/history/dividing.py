"""Divides stored sound among its sources, by the events and marks of its time."""

from bisect import bisect_left, bisect_right
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats, energy
from station.config.events import MAX_EVENT_S
from station.history.marks import MarkReader
from station.history.stored import Stored
from station.history.tiles import Tile, Tiler
from station.levels.events import MAX_FLANK_S
from station.records import Event, Interval, Mark
from station.sources.attribution import UNKNOWN, Claim, claims, exposure_span, with_source
from station.sources.division import BACKGROUND, EVENT_KINDS, Division, Owners, from_shares

_ROUNDING = 0.0023  # of the energy, in the difference of two levels that are stored to 0.01 dB
_NEAR_S = 60  # an edge of a mark this near to an event is taken to be that event's


class Divider:
    """Divides the tiles of [start, end).

    An interval states its own division. Seconds, and intervals that were never divided, go by events and marks.
    """

    def __init__(self, stored: Stored, marks: MarkReader, kind: str | None, start: int, end: int) -> None:
        self._stored, self._mark_reader, self._kind, self._start, self._end = stored, marks, kind, start, end

    def divide(self, tile: Tile, record: Interval, exposure: float) -> Division:
        """The tile's `exposure` may be a corrected one. `record` stands for a second as for an interval."""
        if record.source_shares is not None:
            return from_shares(record, exposure, tile.valid_s)
        is_second, (events, marks) = record.duration_s == 1, self._evidence
        if not is_second:
            low, high = tile.start - _NEAR_S, tile.end + _NEAR_S
            events = [one for one in events if exposure_span(one)[0] < high and low < exposure_span(one)[1]]
            marks = [one for one in marks if one.time < tile.end and tile.start < one.time + one.duration_s]
        if is_second or not (events or marks):
            division = Division(sought=record.sources_sought)
            owner = self._owners.at(tile.start) if is_second else BACKGROUND
            division.add_sound(owner, exposure, tile.valid_s, record.events_sought)
            return division
        tiles = Tiler(self._stored).finest(tile.start, tile.end) if marks else [tile]
        doubts = claims_of_doubt(tiles, events, marks, self._kind)
        by_second, valid_s = sound_by_second(tiles, events, tile.start, tile.end)
        by_second *= exposure / (by_second.sum() or 1)
        valid_s *= tile.valid_s / (valid_s.sum() or 1)
        owners = Owners(tile.start, tile.end, doubts + claims(events, marks))
        return owners.divide(tile.start, by_second, valid_s, record.events_sought)

    @cached_property
    def _evidence(self) -> tuple[list[Event], list[Mark]]:
        marks = self._mark_reader.marks(self._start, self._end)
        events = events_touching(self._stored, self._start, self._end)
        return [with_source(event, marks, self._kind) for event in events], marks

    @cached_property
    def _owners(self) -> Owners:
        return Owners(self._start, self._end, claims(*self._evidence))


def events_touching(stored: Stored, start: int, end: int) -> list[Event]:
    """The events whose exposure lies in [start, end), wholly or in part."""
    near = stored.events(start - MAX_EVENT_S - MAX_FLANK_S, end + MAX_FLANK_S)
    return [one for one in near if exposure_span(one)[0] < end and start < exposure_span(one)[1]]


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
            low < mark.time + mark.duration_s and mark.time < high and low - _NEAR_S < edge < high + _NEAR_S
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
    whole, room, exposure = exposure, exposure.copy(), np.zeros(end - start)
    for event in events:
        _place_event(event, start, tile_at, room, exposure)
    is_free = exposure == 0
    is_free |= np.bincount(tile_at, is_free, len(room))[tile_at] == 0  # in a tile that events fill
    free_s = np.bincount(tile_at, is_free, len(room))
    # What a loud event leaves of a record may be less than their rounding. Within that, go by its L90.
    for tile in tiles:
        first, levels = (
            tile.start - start,
            tile.record.distribution if isinstance(tile.record, Interval) else None,
        )
        if levels and room[first] < whole[first]:
            quiet_db = (
                levels.from_db + np.searchsorted(np.cumsum(levels.counts), 0.1 * sum(levels.counts)) / 10
            )
            quiet, slack = energy(float(quiet_db)) * free_s[first] * valid_s[first], _ROUNDING * whole[first]
            room[first] = min(max(quiet, room[first] - slack), room[first] + slack)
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
