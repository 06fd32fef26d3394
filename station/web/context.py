"""What the page's handlers share: the settings, the daemon's status and the journal."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bottle import HTTPError

from station.config.settings import Settings
from station.errors import StationError
from station.history.day_cache import DayCache
from station.history.reader import History
from station.journal.store import Journal
from station.web.access import Access

PATIENCE_S = 2.0  # of one request, for days that are not summed up yet


class Context:
    """The running station, as the page sees it. `settings_file` is None for the simulated site."""

    def __init__(
        self,
        settings: Callable[[], Settings],
        status: Callable[[], dict[str, Any]],
        settings_file: Path | None,
    ) -> None:
        self._settings, self.status, self.settings_file = settings, status, settings_file
        web = settings().web
        assert web is not None
        self.access = Access(web)
        self.folder = Path(settings().station.data_dir)
        self._cache = DayCache(self.folder)
        self._journal_lock = threading.Lock()

    @property
    def settings(self) -> Settings:
        return self._settings()

    @contextmanager
    def journal(self, for_writing: bool = False) -> Iterator[Journal]:
        """One request at a time, so that the meter never competes with more than one thread."""
        if not self._journal_lock.acquire(timeout=10):
            raise HTTPError(429, "The station is busy. Try again shortly.", Retry_After="5")
        try:
            with self._open(for_writing) as journal:
                yield journal
        except sqlite3.Error as error:
            raise HTTPError(503, f"The journal cannot be used: {error}.") from error
        finally:
            self._journal_lock.release()

    @contextmanager
    def history(self, patience_s: float | None = None) -> Iterator[History]:
        with self.journal() as journal:
            yield History(
                journal,
                self.settings,
                self._cache,
                patience_s=PATIENCE_S if patience_s is None else patience_s,
            )

    def _open(self, for_writing: bool) -> Journal:
        try:
            return (Journal.for_writing if for_writing else Journal.for_reading)(self.folder)
        except (StationError, OSError) as error:
            raise HTTPError(503, "The journal cannot be opened.") from error
