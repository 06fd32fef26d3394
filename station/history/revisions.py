"""Reads events, intervals and periods as their latest revisions have them."""

from collections.abc import Iterable, Iterator
from typing import TypeVar, cast

from station.journal.chunks import SPAN_S, series_of
from station.journal.store import EARLIEST, LATEST, Journal
from station.records import Event, Interval, Period, Record, Revision, of_kind
from station.sources.revisions import Key, Revisable, applied, key_of, revision_of

R = TypeVar("R", bound=Record)


class Revisions:
    """Finds the revisions of records. It is quickest for records in order of time."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._stored = set(journal.series("revision"))
        self._hours: dict[str, tuple[int, dict[Key, Revision]]] = {}  # the hour last read of each series

    def latest(self, record: Record) -> Revision | None:
        if not self._stored or not isinstance(record, Event | Interval | Period):
            return None
        series, hour = f"revision/{series_of(record).rpartition('/')[2]}", record.time // SPAN_S * SPAN_S
        if series not in self._stored:
            return None
        if self._hours.get(series, (None,))[0] != hour:
            found = of_kind(self._journal.read_series(series, hour, hour + SPAN_S), Revision)
            found.sort(key=lambda revision: revision.made_time)
            self._hours[series] = hour, {key_of(revision): revision for revision in found}
        return self._hours[series][1].get(key_of(record))

    def apply(self, record: R) -> R | None:
        """The record as it now stands, or None for an event that `station reassess` no longer finds."""
        revision = self.latest(record)
        return cast(R | None, applied(revision, record)) if revision else record

    def next(self, record: Revisable, now: int) -> Revision:
        """A revision to this record, which overrides any earlier one even if the clock is behind."""
        latest = self.latest(record)
        return revision_of(record, max(now, latest.made_time + 1) if latest else now)


def revised(journal: Journal, records: Iterable[R]) -> Iterator[R]:
    """Records of any kind, with later marks and reassessments applied."""
    revisions = Revisions(journal)
    return (now for record in records if (now := revisions.apply(record)))


def events_in(journal: Journal, start: int = EARLIEST, end: int = LATEST) -> Iterator[Event]:
    """The events that begin in [start, end), as they now stand."""
    return revised(journal, journal.of(Event, start, end))
