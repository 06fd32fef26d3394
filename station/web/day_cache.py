"""Keeps the summaries of past days in a file, so that a year opens as quickly as a day.

The file holds nothing that the journal does not, and may be deleted at any time.
"""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from math import inf
from pathlib import Path
from typing import Any

from station.config.settings import Settings
from station.journal.store import Journal
from station.web.day_summary import DAY_S, DaySummary, summarise

FILE_NAME = "page-cache.sqlite"
LAYOUT = 3  # raise it when a summary changes
PATIENCE_S = 2.0  # of one request, for days that are not summed up yet
# A record of these kinds changes only the day in which it begins. Any other may reach far, as a correction does.
_WITHIN_THEIR_DAY = (
    "level",
    "weather",
    "interval",
    "window",
    "event",
    "revision",
    "tone",
    "health",
    "overflight",
)
_NOTE_PROGRESS_EVERY = 20_000  # chunks
log = logging.getLogger(__name__)


def _overhang_s(series: str) -> int:
    """From a record's first second to its last. A row of an imported log may run past midnight."""
    kind, _, length_s = series.partition("/")
    return int(length_s) - 1 if kind == "interval" else 0


def _may_reach_far(series: str) -> bool:
    kind, _, variant = series.partition("/")
    if kind == "mark":  # a machine's marks come with each commit, and act on the past through revisions
        return variant == "person"
    return kind not in _WITHIN_THEIR_DAY


class DayCache:
    """The summary of each day, made when first needed and again when the journal learns more of that day.

    For one thread at a time. Call `catch_up` before reading.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._db: sqlite3.Connection | None = None
        self._origin = ""  # the journal and the settings that the summaries are of
        self._seen_id = self._noted_id = (
            0  # the journal's last chunk, as far as is known here and in the file
        )
        self._today: tuple[int, int, DaySummary] | None = None  # its start, `_seen_id` then, and its summary
        self._days = range(0)  # the starts of those that may hold data
        self._deadline = 0.0
        self.pending = False  # whether a day has been left out since `catch_up`, for want of time

    def catch_up(self, journal: Journal, settings: Settings) -> None:
        """Forget the days that the journal's new records bear on."""
        self._journal, self._settings = journal, settings
        self._deadline, self.pending = time.monotonic() + PATIENCE_S, False
        first, last = journal.extent(journal.series()) or (0, -1)
        for series in journal.series("interval"):
            last = max(last, (journal.extent([series]) or (0, -DAY_S))[1] + _overhang_s(series))
        self._days = range(first - first % DAY_S, last + 1, DAY_S)
        judged_by = settings.source_kind, settings.periods, settings.station.timezone
        origin = repr((LAYOUT, version("noise-station"), journal.id, *judged_by))
        try:
            if self._db is None or origin != self._origin:
                self._open(str(self._path), origin)
            self._forget_changed_days()
        except sqlite3.Error as error:
            self._go_on_in_memory(error)

    def wait_for_all_days(self) -> None:
        """Until the next `catch_up`, leave out no day, however long that takes."""
        self._deadline = inf

    def parts(self, part: str, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        """The start, and one part of the summary, of each day with data that touches [start, end)."""
        assert part in DaySummary._fields
        days = range(max(self._days.start, start - start % DAY_S), min(self._days.stop, end), DAY_S)
        for day in reversed(days):
            if stored := self._execute(f"SELECT {part} FROM days WHERE start = ?", day):
                yield day, stored[0][0]
            elif time.monotonic() < self._deadline:
                yield day, getattr(self._summarise(day), part)
            else:
                self.pending = True

    def prepare_one(self, days_back: int) -> bool:
        """Sum up the latest of the recent days that lacks a summary. Returns whether there was one."""
        stored = {start for (start,) in self._execute("SELECT start FROM days")}
        now = time.time()
        past = range(int(now) // DAY_S * DAY_S - DAY_S, int(now) - days_back * DAY_S, -DAY_S)
        day = next((day for day in past if day in self._days and day not in stored), None)
        if day is not None:
            self._summarise(day)
        return day is not None

    def _summarise(self, day: int) -> DaySummary:
        if self._today and self._today[:2] == (day, self._seen_id):
            return self._today[2]
        summary = summarise(self._journal, self._settings, day)
        if day <= time.time() < day + DAY_S:  # it changes with each commit, which would wear the card
            self._today = day, self._seen_id, summary
        else:
            self._execute("INSERT OR REPLACE INTO days VALUES (?, ?, ?, ?, ?, ?)", day, *summary)
        return summary

    def _execute(self, statement: str, *values: object) -> list[tuple[Any, ...]]:
        assert self._db
        try:
            return self._db.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            self._go_on_in_memory(error)
            return self._db.execute(statement, values).fetchall()

    def _open(self, name: str, origin: str) -> None:
        if self._db:
            self._db.close()
        self._origin, self._today = origin, None
        self._db = db = sqlite3.connect(name, isolation_level=None, check_same_thread=False)
        db.execute("PRAGMA cache_size = -200")
        db.execute("CREATE TABLE IF NOT EXISTS progress (origin TEXT, seen_id INTEGER)")
        known = db.execute("SELECT seen_id FROM progress WHERE origin = ?", (origin,)).fetchall()
        if known and known[0][0] <= self._journal.last_id:  # a journal from a backup has fewer chunks
            self._seen_id = self._noted_id = known[0][0]
            return
        self._seen_id = self._noted_id = self._journal.last_id
        db.execute("DELETE FROM progress")
        db.execute("DROP TABLE IF EXISTS days")
        db.execute(f"CREATE TABLE days (start INTEGER PRIMARY KEY, {', '.join(DaySummary._fields)})")
        db.execute("INSERT INTO progress VALUES (?, ?)", (origin, self._seen_id))

    def _go_on_in_memory(self, error: sqlite3.Error) -> None:
        log.warning("%s cannot be used (%s). The page's summaries are kept in memory.", self._path, error)
        with suppress(OSError):
            self._path.unlink()
        self._open(":memory:", self._origin)

    def _forget_changed_days(self) -> None:
        assert self._db
        last_id = self._journal.last_id
        spans = set(self._changed_spans(last_id))
        forgotten = self._db.executemany("DELETE FROM days WHERE start BETWEEN ? AND ?", spans).rowcount
        self._seen_id = last_id
        if forgotten > 0 or last_id - self._noted_id > _NOTE_PROGRESS_EVERY:
            self._db.execute("UPDATE progress SET seen_id = ?", (last_id,))
            self._noted_id = last_id

    def _changed_spans(self, last_id: int) -> Iterator[tuple[int, int]]:
        """The starts of the first and the last day that each new chunk bears on."""
        journal = self._journal
        query = "SELECT id, series, first, last FROM chunks WHERE id > ? AND id <= ?"
        for number, series, first, last in journal.db.execute(query, (self._seen_id, last_id)):
            if _may_reach_far(series):
                data = journal.value("SELECT data FROM chunks WHERE id = ?", number)
                records = journal.unpack(series, first, data)
                last = max((one.time + getattr(one, "duration_s", 0) for one in records), default=last)
                first -= DAY_S + 3600  # a period that holds `first` may have begun on the day before
            last += _overhang_s(series)
            yield first - first % DAY_S, last - last % DAY_S
