"""Opens the journal, appends chunks to it and finds them again. What they mean is for `history/` to say."""

import logging
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from station.errors import StationError
from station.journal import chunks, released_state, schema
from station.journal.chunks import SPAN_S, BadChunkError, Chunk
from station.ranges import Range
from station.records import Record

FILE_NAME = "journal.sqlite"
EARLIEST, LATEST = -(2**35), 2**37
_COLUMNS = "id, series, first, last, size, stored"
log = logging.getLogger(__name__)


class StoredChunk(NamedTuple):
    """A chunk, with all that places it in its journal."""

    id: int
    series: str
    first: int
    last: int
    size: int
    stored: int  # when it was committed
    data: bytes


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
        self._db = connection
        self.path = path
        self._written: dict[str, bytes] = {}
        self._has_copies = schema.version_of(connection, path) > 1
        # A journal of format 1 that is only read cannot be migrated, so these stand in for its `search` chunks.
        self._searches = [] if self._has_copies else chunks.pack(released_state.as_records(self.state()))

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
            journal = cls(connection, path)
            journal._move_released_state()
        return journal

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def read(self, kind: str | None = None, start: int = EARLIEST, end: int = LATEST) -> Iterator[Record]:
        """For other programs: the records of a kind that start in [start, end) and are in force, in order of time."""
        from station.history.stored import Stored

        return Stored(self).read(kind, start, end)

    @property
    def id(self) -> str:
        """Tells this journal's batches from those of an earlier card."""
        return bytes(self._value("SELECT value FROM state WHERE key = 'id'")).decode(errors="replace")

    @property
    def last_id(self) -> int:
        return int(self._value("SELECT seq FROM sqlite_sequence WHERE name = 'chunks'") or 0)

    @property
    def reusable_bytes(self) -> int:
        return int(self._value("PRAGMA freelist_count") * self._value("PRAGMA page_size"))

    @property
    def used_bytes(self) -> int:
        return int(self._value("PRAGMA page_count") * self._value("PRAGMA page_size") - self.reusable_bytes)

    def damage(self) -> str | None:
        """Reads every page, and names the first fault."""
        verdict: str = self._value("PRAGMA quick_check(1)")
        return None if verdict == "ok" else verdict

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep it short, as a running station waits for it."""
        try:
            with schema.transaction(self._db):
                yield
        except BaseException:
            self._written = {}
            raise

    def append(self, new: Iterable[Chunk], now: int, state: Mapping[str, bytes] | None = None) -> None:
        """Records and the state that goes with them are committed together, or not at all."""
        changed = {key: value for key, value in (state or {}).items() if self._written.get(key) != value}
        with self.transaction():
            total = self._value("SELECT total FROM chunks ORDER BY id DESC LIMIT 1") or 0
            for chunk in new:
                total += chunk.size
                self._db.execute(
                    "INSERT INTO chunks (series, first, last, size, data, total, stored) "
                    "VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (*chunk, total, now),
                )
            self._db.executemany(
                "INSERT INTO state VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value",
                [(key, zlib.compress(value)) for key, value in changed.items()],
            )
            self._written |= changed

    def append_copies(self, origin: str, new: Iterable[StoredChunk]) -> None:
        """Chunks of the journal with the id `origin`, in any order. One that is here already is passed over."""
        with self.transaction():
            for one in new:
                if not self._value(
                    "SELECT id FROM copies WHERE origin = ? AND origin_id = ?", origin, one.id
                ):
                    self.append([Chunk(one.series, one.first, one.last, one.size, one.data)], one.stored)
                    self._db.execute("INSERT INTO copies VALUES (?, ?, ?)", (self.last_id, origin, one.id))

    def origin_of(self, chunk_id: int) -> tuple[str, int]:
        """The journal from which a chunk was copied, or "", and its id there."""
        query = "SELECT origin, origin_id FROM copies WHERE id = ?"
        found = self._db.execute(query, (chunk_id,)).fetchall() if self._has_copies else []
        return found[0] if found else ("", chunk_id)

    def copied_ids(self, origin: str, span: Range) -> list[int]:
        query = "SELECT id FROM copies WHERE origin = ? AND origin_id BETWEEN ? AND ?"
        return [row[0] for row in self._db.execute(query, (origin, *span))]

    def remove(self, ids: Iterable[int], declared: Iterable[Chunk], now: int) -> None:
        """The loss and the record of it stand or fall together."""
        self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")  # so that the log need not grow
        with self.transaction():
            self._db.executemany("DELETE FROM chunks WHERE id = ?", [(one,) for one in ids])
            self.append(declared, now)

    def state(self, *keys: str) -> dict[str, bytes]:
        """These parts of the saved state, or all."""
        state, chosen = {}, f"IN ({', '.join('?' * len(keys))})" if keys else "!= 'id'"
        for key, value in self._db.execute(
            f"SELECT key, value FROM state WHERE key {chosen}", keys
        ).fetchall():
            try:
                state[key] = zlib.decompress(value)
            except (zlib.error, TypeError):
                log.error("%s: the saved state of %s is damaged, and starts afresh", self.path, key)
        return state

    def series(self, kind: str | None = None) -> list[str]:
        names, query = [], "SELECT min(series) FROM chunks WHERE series {} ?"
        name = self._value(query.format(">="), kind or "")
        while name and name.startswith(kind or ""):
            names.append(name)
            name = self._value(query.format(">"), name)
        names += {one.series for one in self._searches}
        return [name for name in names if kind in (None, name, name.partition("/")[0])]

    def count(self, series: str) -> int:
        """Of chunks."""
        return int(self._value("SELECT count(*) FROM chunks WHERE series = ?", series))

    def chunks(
        self, series: str, start: int = EARLIEST, end: int = LATEST, latest_first: bool = False
    ) -> Iterator[StoredChunk]:
        """Those with a record that may start in [start, end), in order of time.

        A few at a time, since a long read transaction would keep the write-ahead log from being reused.
        """
        yield from (StoredChunk(0, *one[:4], 0, one.data) for one in self._searches if one.series == series)
        after, order = ("<", "DESC") if latest_first else (">", "ASC")
        query = (
            f"SELECT {_COLUMNS}, data FROM chunks WHERE series = ? AND first BETWEEN ? AND ? AND last >= ? "
            f"AND (first != ? OR id {after} ?) ORDER BY first {order}, id {order} LIMIT ?"
        )
        low, high, place, count = start - start % SPAN_S, end - 1, (LATEST, 0), 8
        while rows := self._db.execute(query, (series, low, high, start, *place, count)).fetchall():
            yield from map(StoredChunk._make, rows)
            if len(rows) < count:
                return
            place, count = (rows[-1][2], rows[-1][0]), min(64, 4 * count)
            low, high = (low, place[0]) if latest_first else (place[0], high)

    def by_id(self, span: Range, with_data: bool = True) -> Iterator[StoredChunk]:
        query = f"SELECT {_COLUMNS}, {'data' if with_data else 'zeroblob(0)'} FROM chunks WHERE id BETWEEN ? AND ?"
        while rows := self._db.execute(f"{query} ORDER BY id LIMIT 64", span).fetchall():
            yield from map(StoredChunk._make, rows)
            span = rows[-1][0] + 1, span[1]

    def after(self, series: str, chunk_id: int, count: int) -> list[StoredChunk]:
        """The next chunks of a small series, in the order in which they were stored."""
        query = f"SELECT {_COLUMNS}, data FROM chunks INDEXED BY by_time WHERE series = ? AND id > ?"
        return list(
            map(
                StoredChunk._make, self._db.execute(f"{query} ORDER BY id LIMIT ?", (series, chunk_id, count))
            )
        )

    def oldest(self, series: str, ids: Range, before: int, count: int) -> list[StoredChunk]:
        """Of the chunks that began and were stored before this time. They come without their data."""
        rows = self._db.execute(
            f"SELECT {_COLUMNS}, zeroblob(0) FROM chunks INDEXED BY by_time WHERE series = ? "
            "AND first < ? AND id BETWEEN ? AND ? AND stored < ? ORDER BY first LIMIT ?",
            (series, before, *ids, before, count),
        )
        return list(map(StoredChunk._make, rows))

    def backlog(self, ids: Iterable[Range]) -> tuple[int, int | None]:
        """How many records these chunks hold, and when the first of them was stored."""
        waiting, oldest = 0, None
        for span in ids:
            query = "SELECT total, size, stored FROM chunks WHERE id BETWEEN ? AND ? ORDER BY id {} LIMIT 1"
            if first := self._db.execute(query.format("ASC"), span).fetchall():
                total, size, stored = first[0]
                waiting += self._value(query.format("DESC"), *span) - total + size
                oldest = stored if oldest is None else oldest
        return waiting, oldest

    def _value(self, query: str, *arguments: object) -> Any:
        rows = self._db.execute(query, arguments).fetchall()
        return rows[0][0] if rows else None

    def _move_released_state(self) -> None:
        if not self.state(*released_state.KEYS):
            return
        with self.transaction():
            setup = None
            with suppress(StopIteration, BadChunkError):
                setup = chunks.unpack(next(self.chunks("setup", latest_first=True)).data)[-1]
            records = released_state.as_records(self.state(*released_state.KEYS), setup)
            self.append(chunks.pack(records), int(time.time()))
            self._db.executemany("DELETE FROM state WHERE key = ?", [(key,) for key in released_state.KEYS])
