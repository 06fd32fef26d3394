"""The routes of the page and its API. All of them only read."""

import re
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

import bottle
import msgspec
from bottle import HTTPError, request, response

from station.alerts.episodes import bound_of
from station.config.settings import Settings
from station.errors import StationError
from station.formats.times import to_utc
from station.journal.annotations import annotated
from station.journal.clips import FOLDER
from station.journal.store import Journal
from station.records import KINDS, as_dict, iso_time
from station.web.access import Access
from station.web.history import history
from station.web.job import Job, run_job

MAX_SPAN_DAYS = 370
MAX_SECONDS_SPAN_DAYS = 31
MAX_RECORDS = 1000
_STATIC = Path(__file__).parent / "static"
_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "html": "text/html; charset=utf-8",
    "pdf": "application/pdf",
    "json": "application/json",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _json(value: object) -> bytes:
    response.content_type = "application/json"
    return msgspec.json.encode(value)


class Routes:
    """The handlers of the page and its API."""

    def __init__(
        self, settings: Callable[[], Settings], status: Callable[[], dict[str, Any]], access: Access
    ) -> None:
        self._settings, self._status, self._access = settings, status, access
        self._reading, self._downloading = threading.Lock(), threading.Lock()
        self.app = app = bottle.Bottle()
        app.add_hook("before_request", access.admit)
        app.add_hook("after_request", lambda: response.headers.update(_HEADERS))
        app.default_error_handler = lambda error: _json({"error": str(error.body)})
        app.get("/")(lambda: bottle.static_file("index.html", _STATIC))
        app.get("/static/<name>")(lambda name: bottle.static_file(name, _STATIC))
        app.get("/api/status")(self.status)
        app.get("/api/records")(self.records)
        app.get("/api/history")(self.history)
        app.get("/download/<form:re:csv|html|pdf|json>")(self.download)
        app.get("/clips/<name>")(self.clip)

    def status(self) -> bytes:
        settings = self._settings()
        status = {key: value for key, value in self._status().items() if key not in ("broker", "page")}
        limits = [
            {
                "name": limit.name,
                "quantity": limit.quantity,
                "over": limit.period or limit.over,
                "limit": bound_of(limit),
            }
            for limit in settings.limits
        ]
        return _json(
            status
            | {
                "now": iso_time(int(time.time())),
                "name": settings.station.title,
                "timezone": settings.station.timezone,
                "source_bearing_deg": settings.source and settings.source.bearing_deg,
                "limits": limits,
                "clips": self._access.has_password,
                "pdf": find_spec("weasyprint") is not None,
            }
        )

    def records(self) -> bytes:
        kind, limit = self._kind(), request.query.get("limit", "100")
        if not (re.fullmatch(r"[0-9]{1,4}", limit) and 1 <= int(limit) <= MAX_RECORDS):
            raise HTTPError(400, f"limit must be from 1 to {MAX_RECORDS}.")
        with self._journal() as journal:
            if "from" in request.query or "to" in request.query:
                found = list(islice(journal.read(kind, *self._span(MAX_SPAN_DAYS)), int(limit)))
            else:
                found = journal.latest(KINDS[kind], int(limit))
            return _json([as_dict(record) for record in annotated(journal, found)])

    def history(self) -> bytes:
        span = self._span(MAX_SPAN_DAYS)
        with self._journal() as journal:
            return _json(history(journal, *span))

    def download(self, form: Any) -> Iterator[bytes]:
        kind = self._kind() if form == "csv" else "report"
        start, end = self._span(MAX_SECONDS_SPAN_DAYS if kind in ("level", "weather") else MAX_SPAN_DAYS)
        if not self._downloading.acquire(timeout=1):
            raise HTTPError(429, "Another download is being made. Try again shortly.", Retry_After="10")
        settings = self._settings()
        blocks = run_job(Job(settings, form, kind, start, end))
        try:
            try:
                first = next(blocks, b"")
            except StationError as error:
                raise HTTPError(422, str(error)) from error
            response.content_type = _TYPES[form]
            name = f"{settings.station.id}-{kind}-{iso_time(start)[:10]}.{form}"
            response.set_header("Content-Disposition", f'attachment; filename="{name}"')
            yield first
            yield from blocks
        finally:
            blocks.close()
            self._downloading.release()

    def clip(self, name: str) -> Any:
        self._access.demand_password()
        if not re.fullmatch(r"[0-9TZ-]+\.flac", name):
            raise HTTPError(404, "No such clip.")
        return bottle.static_file(
            name, Path(self._settings().station.data_dir) / FOLDER, mimetype="audio/flac"
        )

    @staticmethod
    def _kind() -> str:
        kind = request.query.get("kind", "level")
        if kind not in KINDS:
            raise HTTPError(400, f"kind must be one of {', '.join(KINDS)}.")
        return str(kind)

    def _span(self, most_days: int) -> tuple[int, int]:
        zone, query = self._settings().station.zone, request.query
        try:
            end = to_utc(query["to"][:64], zone, "to") if "to" in query else int(time.time())
            start = to_utc(query["from"][:64], zone, "from") if "from" in query else end - 86_400
        except StationError as error:
            raise HTTPError(400, str(error)) from error
        if not 0 < end - start <= most_days * 86_400:
            raise HTTPError(400, f"to must be later than from, by at most {most_days} days.")
        return start, end

    @contextmanager
    def _journal(self) -> Iterator[Journal]:
        """One reader at a time, so that the meter never competes with more than one thread."""
        if not self._reading.acquire(timeout=10):
            raise HTTPError(429, "The station is busy. Try again shortly.", Retry_After="5")
        try:
            with Journal.for_reading(Path(self._settings().station.data_dir)) as journal:
                yield journal
        except (StationError, sqlite3.Error) as error:
            raise HTTPError(503, "The journal cannot be read.") from error
        finally:
            self._reading.release()
