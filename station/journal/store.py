"""Opens the journal, appends to it and reads it."""

import heapq
import logging
import sqlite3
import zlib
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import numpy as np

from station.errors import StationError
from station.history.imported_weather import with_weather_flags
from station.journal import chunks, schema
from station.journal.chunk_ids import ChunkIds
from station.journal.chunks import SPAN_S, BadChunkError, Chunk, Seconds
from station.records import Record, Withdrawal, iso_time, of_kind

FILE_NAME = "journal.sqlite"
EARLIEST, LATEST = -(2**35), 2**37
R = TypeVar("R", bound=Record)
log = logging.getLogger(__name__)


def is_corruption(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    damaged = isinstance(error, schema.DamagedError) or "unsupported file format" in str(error)
    return damaged or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def _checked(connection: sqlite3.Connection) -> Iterator[None]:
    """Closes on any failure. Damage to the tables' own definitions can surface as text that is not text."""
    try:
        yield
    except BaseException as error:
        connection.close()
        if isinstance(error, UnicodeDecodeError):
            raise schema.DamagedError("its tables are unreadable") from error
        raise


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{mode}"
    return sqlite3.connect(uri, uri=True, timeout=10, isolation_level=None, check_same_thread=False)


def _connect_to_read(path: Path) -> sqlite3.Connection:
    """Also on a disk that is full or read-only, where SQLite cannot make its index of the log."""
    connection = _connect(path, "mode=ro")
    try:
        with _checked(connection):
            connection.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        if is_corruption(error):
            raise
        log_file = Path(f"{path}-wal")
        is_whole = not (log_file.exists() and log_file.stat().st_size)
        return _connect(path, "immutable=1" if is_whole else "mode=ro&readonly_shm=1")
    return connection


class Journal:
    """An open journal.

    One connection, for one thread at a time. Any number may read while another writes.
    """

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self.db = connection
        self.path = path
        self._written: dict[str, bytes] = {}
        self._unpacked: dict[str, tuple[bytes, Sequence[Record]]] = {}
        self._withdrawn = ChunkIds()
        self._withdrawals_seen: tuple[int, int | None] = 0, None  # how many chunks, and the last one's id
        connection.create_function("is_withdrawn", 1, self._withdrawn.__contains__)

    @classmethod
    def for_reading(cls, folder: Path) -> Self:
        path = folder / FILE_NAME
        if not path.exists():
            raise StationError(f"{folder}: no journal here yet. `station run` or `station import` makes one.")
        connection = _connect_to_read(path)
        with _checked(connection):
            if not schema.version_of(connection, path):
                raise StationError(f"{path}: the journal is still empty.")
            schema.verify(connection)
        return cls(connection, path)

    @classmethod
    def for_writing(cls, folder: Path) -> Self:
        path = folder / FILE_NAME
        folder.mkdir(parents=True, exist_ok=True)
        if path.exists():
            with closing(_connect_to_read(path)) as reader:  # a writer would touch it when it closes
                schema.version_of(reader, path)
        connection = _connect(path, "mode=rwc")
        with _checked(connection):
            # Each commit rewrites a few pages whole, and leaves one part empty, so small pages spare the card.
            for pragma in ("page_size = 512", "journal_mode = WAL", "synchronous = FULL"):
                connection.execute(f"PRAGMA {pragma}")
            connection.execute("PRAGMA journal_size_limit = 4194304")
            if schema.version_of(connection, path) < len(schema.MIGRATIONS):
                schema.migrate(connection, path)
            schema.verify(connection)
        return cls(connection, path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.db.close()

    def value(self, query: str, *arguments: object) -> Any:
        rows = self.db.execute(query, arguments).fetchall()
        return rows[0][0] if rows else None

    @property
    def id(self) -> str:
        """Tells this journal's batches from those of an earlier card."""
        return bytes(self.value("SELECT value FROM state WHERE key = 'id'")).decode(errors="replace")

    @property
    def last_id(self) -> int:
        return int(self.value("SELECT seq FROM sqlite_sequence WHERE name = 'chunks'") or 0)

    @property
    def used_bytes(self) -> int:
        pages = self.value("PRAGMA page_count") - self.value("PRAGMA freelist_count")
        return int(pages * self.value("PRAGMA page_size"))

    def append(self, new: Iterable[Chunk], now: int, state: Mapping[str, bytes] | None = None) -> None:
        """Records and the state that goes with them are committed together, or not at all."""
        changed = {key: value for key, value in (state or {}).items() if self._written.get(key) != value}
        with self.db:
            if not self.db.in_transaction:
                self.db.execute("BEGIN IMMEDIATE")
            total = self.value("SELECT total FROM chunks ORDER BY id DESC LIMIT 1") or 0
            for chunk in new:
                total += chunk.size
                self.db.execute(
                    "INSERT INTO chunks (series, first, last, size, data, total, stored) "
                    "VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (*chunk, total, now),
                )
            self.db.executemany(
                "INSERT INTO state VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value",
                [(key, zlib.compress(value)) for key, value in changed.items()],
            )
        self._written |= changed

    def state(self) -> dict[str, bytes]:
        state = {}
        for key, value in self.db.execute("SELECT key, value FROM state WHERE key != 'id'").fetchall():
            try:
                state[key] = zlib.decompress(value)
            except (zlib.error, TypeError):
                log.error("%s: the saved state of %s is damaged, and starts afresh", self.path, key)
        return state

    def series(self, kind: str | None = None) -> list[str]:
        names, query = [], "SELECT min(series) FROM chunks WHERE series {} ?"
        name = self.value(query.format(">="), kind or "")
        while name and name.startswith(kind or ""):
            names.append(name)
            name = self.value(query.format(">"), name)
        return [name for name in names if kind in (None, name, name.partition("/")[0])]

    def extent(self, series: Iterable[str]) -> tuple[int, int] | None:
        """The times of the first and the last record of these series."""
        in_force = self._in_force()
        ends = [
            self.value(
                f"SELECT {end} FROM chunks WHERE series = ? {in_force} ORDER BY first {order} LIMIT 1", name
            )
            for name in series
            for end, order in (("first", "ASC"), ("last", "DESC"))
        ]
        known = [end for end in ends if end is not None]
        return (min(known), max(known)) if known else None

    def read(self, kind: str | None = None, start: int = EARLIEST, end: int = LATEST) -> Iterator[Record]:
        """The records of a kind or series that start in [start, end), in order of time."""
        streams = [self.read_series(series, start, end) for series in self.series(kind)]
        return heapq.merge(*streams, key=attrgetter("time"))

    def of(self, cls: type[R], start: int = EARLIEST, end: int = LATEST) -> Iterator[R]:
        return cast(Iterator[R], self.read(cls.__name__.lower(), start, end))

    def read_series(self, series: str, start: int, end: int) -> Iterator[Record]:
        for rows in self.hours_of_chunks(series, start, end):
            found = self._in_order(series, rows, start, end)
            is_interval = series.startswith("interval/")
            yield from with_weather_flags(list(found), self.read_series) if is_interval else found

    def _in_order(
        self, series: str, rows: list[tuple[int, int, bytes]], start: int, end: int
    ) -> Iterator[Record]:
        """A chunk at a time, as an hour of seconds would take 17 MB. Chunks overlap where the clock went back."""
        rows.sort(key=itemgetter(1))
        held: list[Record] = []
        for (_, first, data), next_first in zip(rows, [*(row[1] for row in rows[1:]), end], strict=False):
            held += [one for one in self.unpack(series, first, data) if start <= one.time < end]
            held.sort(key=attrgetter("time"))
            ready = bisect_left(held, next_first, key=attrgetter("time"))
            yield from held[:ready]
            del held[:ready]

    def read_seconds(self, start: int = EARLIEST, end: int = LATEST) -> Iterator[Seconds]:
        """The `level` records of [start, end) as arrays, an hour at a time, in order of time."""
        for rows in self.hours_of_chunks("level", start, end):
            parts = []
            for _, first, data in rows:
                try:
                    parts.append(chunks.unpack_seconds(data))
                except BadChunkError as error:
                    self._log_unreadable("level", first, error)
            if not parts:
                continue
            hour = Seconds(
                np.concatenate([part.times for part in parts]),
                np.concatenate([part.repeats for part in parts]),
                list(chain.from_iterable(part.flags for part in parts)),
                np.concatenate([part.hundredths for part in parts]),
            )
            if start <= hour.times[0] and hour.times[-1] < end and (np.diff(hour.times) >= 0).all():
                yield hour
                continue
            order = np.argsort(hour.times, kind="stable")
            if len(order := order[(start <= hour.times[order]) & (hour.times[order] < end)]):
                yield hour.select(order)

    def hours_of_chunks(self, series: str, start: int, end: int) -> Iterator[list[tuple[int, int, bytes]]]:
        """The id, first time and data of each chunk in force that touches [start, end)."""
        # An hour at a time: a long read transaction would keep the write-ahead log from being reused.
        hour = start - start % SPAN_S
        following = "SELECT min(first) FROM chunks WHERE series = ? AND first >= ?"
        while hour < end and (first := self.value(following, series, hour)) is not None:
            hour = first - first % SPAN_S + SPAN_S
            yield self.db.execute(
                "SELECT id, first, data FROM chunks WHERE series = ? AND first >= ? AND first < ? AND last >= ? "
                + self._in_force(),
                (series, first, min(hour, end), start),
            ).fetchall()

    def _in_force(self) -> str:
        """The condition that keeps withdrawn chunks out of a query. Every reading of records goes through it."""
        source = "FROM chunks WHERE series = 'withdrawal'"
        seen = self.db.execute(f"SELECT count(*), max(id) {source}").fetchall()[0]
        if seen != self._withdrawals_seen:
            self._withdrawals_seen = seen
            self._withdrawn.clear()
            # The newest first, because a withdrawal may itself have been withdrawn.
            for chunk_id, first, data in self.db.execute(
                f"SELECT id, first, data {source} ORDER BY id DESC"
            ).fetchall():
                if chunk_id not in self._withdrawn:
                    for one in of_kind(self.unpack("withdrawal", first, data), Withdrawal):
                        self._withdrawn.update(ChunkIds.parse(one.chunk_ids))
        return "AND NOT is_withdrawn(id)" if seen[0] else ""

    def latest(self, cls: type[R], count: int) -> list[R]:
        """The newest first."""
        found: list[Record] = []
        for series in self.series(cls.__name__.lower()):
            enough = len(found) + count
            query = (
                f"SELECT first, data FROM chunks WHERE series = ? {self._in_force()} "
                "ORDER BY first DESC, id DESC LIMIT ?"
            )
            for row in self.db.execute(query, (series, count)).fetchall():
                found += reversed(self.unpack(series, *row)) if len(found) < enough else ()
        return cast(list[R], sorted(found, key=lambda record: -record.time)[:count])

    def unpack(self, series: str, first: int, data: bytes) -> Sequence[Record]:
        try:
            if self._unpacked.get(series, (None,))[0] != data:  # short reads in a row often meet one chunk
                self._unpacked[series] = data, chunks.unpack(data)
            return self._unpacked[series][1]
        except BadChunkError as error:
            self._log_unreadable(series, first, error)
            return []

    def _log_unreadable(self, series: str, first: int, error: BadChunkError) -> None:
        log.error("%s: %s records from %s are unreadable: %s", self.path, series, iso_time(first), error)
