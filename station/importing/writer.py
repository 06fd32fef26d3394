"""Appends an import's records, and keeps track of them so that the import can be withdrawn."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from station.history.stored import Stored
from station.journal import chunks
from station.journal.chunks import Chunk
from station.journal.store import Journal
from station.ranges import Range, RangeSet
from station.records import Import, Record, Withdrawal

_MAX_TEXT = 8000  # characters of an import's account that are kept


class ImportWriter:
    """Writes the records of one import."""

    def __init__(self, journal: Journal, station: str, now: int) -> None:
        self.journal, self.station, self._now = journal, station, now
        self.stored = Stored(journal)
        self.id = str(journal.last_id + 1)
        self.chunk_ids = RangeSet()

    def imported_chunks(self, series: str, start: int, end: int) -> Iterator[tuple[int, Sequence[Record]]]:
        """The id and the records of each chunk that touches [start, end) and holds nothing but imported records."""
        for chunk in self.stored.chunks(series, start, end):
            if (records := self.stored.unpack(chunk)) and all("imported" in one.flags for one in records):
                yield chunk.id, records

    def ids_of(self, series: str, start: int, end: int) -> list[Range]:
        return [(one.id, one.id) for one in self.stored.chunks(series, start, end)]

    def append(self, records: Sequence[Record], packed: Iterable[Chunk] = ()) -> None:
        for record in records:
            record.station = self.station
        new = [*packed, *chunks.pack(records, chunks.BULK_EFFORT)]
        with self.journal.transaction():
            first = self.journal.last_id + 1
            self.journal.append(new, self._now)
        self.chunk_ids.add(first, first + len(new) - 1)

    def withdrawal(self, chunk_ids: RangeSet, start: int, end: int, reason: str) -> Withdrawal:
        return Withdrawal(
            time=start,
            duration_s=end - start,
            id=f"{self.id}.{self.journal.last_id + 1}",
            chunk_ids=str(chunk_ids),
            reason=reason,
            made_time=self._now,
        )

    @contextmanager
    def recorded(
        self, content: str, files: Sequence[Path], account: list[str], start: int, end: int
    ) -> Iterator[None]:
        """Writes the `import` record afterwards, also if the import is stopped halfway."""
        try:
            yield
        finally:
            if self.chunk_ids.ranges:
                record = Import(
                    time=start,
                    duration_s=end - start,
                    id=self.id,
                    content=content,
                    files=_storable(", ".join(path.name for path in files)),
                    account=_storable("; ".join(account)),
                    chunk_ids=str(self.chunk_ids),
                    made_time=self._now,
                )
                self.append([record])


def _storable(text: str) -> str:
    """A file's name need not be valid UTF-8."""
    return text[:_MAX_TEXT].encode(errors="replace").decode()
