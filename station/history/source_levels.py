"""The source's levels of any span, from the divisions that the intervals and periods state."""

from collections.abc import Iterator

from station.acoustics.decibels import energy
from station.config.settings import Settings
from station.history.claims import MarkReader, claims_of_doubt, events_touching, finest_tiles, sound_by_second
from station.history.revisions import Revisions
from station.history.tiles import Tile, Tiler
from station.journal.chunks import SPAN_S
from station.journal.store import Journal
from station.levels.daytime import Calendar
from station.records import Event, Interval, Mark, of_kind
from station.sources.attribution import claims, with_source
from station.sources.division import (
    BACKGROUND,
    UNWATCHED,
    Division,
    Owners,
    Parts,
    add_to_parts,
    from_shares,
)


class Divider:
    """Divides the sound of tiles among its sources. Give it tiles in order of time.

    An interval states its own division. Seconds, and intervals from before there were sources, are divided
    by the events and marks of their time. A tile's correction carries over, as a division is in shares.
    """

    def __init__(self, journal: Journal, settings: Settings) -> None:
        self._journal, self._kind = journal, settings.source_kind
        self._revisions, self._mark_reader = Revisions(journal), MarkReader(journal)
        self._owners = Owners(0, 0, [])
        self._events: list[Event] = []
        self._marks: list[Mark] = []
        self._minute: tuple[int | None, Interval | None] = None, None

    def divide(self, tile: Tile) -> Division:
        record = tile.record
        if record.LAeq is None or not tile.valid_s:
            return Division()
        exposure = energy(record.LAeq) * tile.valid_s
        if isinstance(record, Interval):
            interval = self._revisions.apply(record) or record
            if interval.source_shares is not None:
                return from_shares(interval, exposure, tile.valid_s)
            return self._divide_anew(tile, exposure, interval.events_sought)
        minute = self._minute_at(tile.start)
        owner, division = (
            self._owners_of(tile).at(tile.start),
            Division(sought=bool(minute and minute.sources_sought)),
        )
        division.add_sound(owner, exposure, tile.valid_s, self.events_sought(tile))
        return division

    def events_sought(self, tile: Tile) -> bool:
        """Whether events were sought in the tile's time: live, after an import or by `station reassess`."""
        if isinstance(tile.record, Interval):
            return (self._revisions.apply(tile.record) or tile.record).events_sought
        minute = self._minute_at(tile.start)
        return minute.events_sought if minute else "imported" not in tile.record.flags

    def _minute_at(self, time: int) -> Interval | None:
        """For the minute that is still open, the one before it."""
        start = time - time % 60
        if self._minute[0] != start:
            found = of_kind(self._journal.read_series("interval/60", start - 60, start + 1), Interval)
            self._minute = start, self._revisions.apply(found[-1]) if found else None
        return self._minute[1]

    def _owners_of(self, tile: Tile) -> Owners:
        if not self._owners.start <= tile.start < tile.end <= self._owners.start + len(self._owners.codes):
            start = tile.start // SPAN_S * SPAN_S
            end = max(start + SPAN_S, tile.end)
            self._events, self._marks = (
                events_touching(self._journal, start, end),
                self._mark_reader.marks(start, end),
            )
            self._events = [with_source(event, self._marks, self._kind) for event in self._events]
            self._owners = Owners(start, end, claims(self._events, self._marks))
        return self._owners

    def _divide_anew(self, tile: Tile, exposure: float, events_sought: bool) -> Division:
        owners = self._owners_of(tile)
        if len(owners.names) == 1:
            owner = BACKGROUND if events_sought else UNWATCHED
            return Division({owner: exposure}, {owner: tile.valid_s})
        is_marked = any(one.time < tile.end and tile.start < one.time + one.duration_s for one in self._marks)
        tiles = list(finest_tiles(self._journal, tile.start, tile.end)) if is_marked else [tile]
        if doubts := claims_of_doubt(tiles, self._events, self._marks, self._kind):
            owners = Owners(tile.start, tile.end, doubts + claims(self._events, self._marks))
        by_second, valid_s = sound_by_second(tiles, self._events, tile.start, tile.end)
        by_second *= exposure / (by_second.sum() or 1)
        return owners.divide(
            tile.start, by_second, valid_s * tile.valid_s / (valid_s.sum() or 1), events_sought
        )


def tiles_within_periods(journal: Journal, calendar: Calendar, start: int, end: int) -> Iterator[Tile]:
    """The longest tiles that each lie in one part of the day, where there are such."""
    return Tiler(journal, lambda one: one.time + one.duration_s > calendar.next_cut(one.time)).tiles(
        start, end
    )


def divide_span(journal: Journal, settings: Settings, start: int, end: int) -> Parts:
    """The division of [start, end) as measured, by the parts of the day."""
    calendar, divider = Calendar(settings.periods, settings.station.zone), Divider(journal, settings)
    parts: Parts = {}
    for tile in tiles_within_periods(journal, calendar, start, end):
        division = divider.divide(tile)
        for time, share in calendar.stretches(tile.start, tile.end):
            add_to_parts(parts, calendar.day_at(time).parts_at(time), division, share)
    return parts
