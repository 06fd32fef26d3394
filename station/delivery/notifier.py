"""Sends alerts to people, through Apprise."""

import hashlib
import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from station.alerts.faults import FAULT_PREFIX
from station.config.load import secret
from station.config.settings import Settings
from station.errors import StationError
from station.journal.store import Journal
from station.pipeline.saved_state import StatePart
from station.records import Alert
from station.runtime.workers import Worker

PAUSE_S, LONGEST_PAUSE_S = 3.0, 300.0
DIGEST_LINES = 20
_MAX_ALERTS = 5000
_STATE = StatePart[dict[str, tuple[str, int]]]("notified", dict[str, tuple[str, int]])
log = logging.getLogger(__name__)
Cursor = tuple[str, int]  # the journal's id, and the last chunk that was sent


def compose(alerts: Sequence[Alert], settings: Settings) -> tuple[str, str]:
    """Title and body: what, where, when and by how much. Several alerts make one digest."""
    site = settings.station

    def place(alert: Alert) -> str:
        return site.title if alert.station == site.id else alert.station

    def when(alert: Alert) -> str:
        return f"{datetime.fromtimestamp(alert.time, site.zone):%Y-%m-%d %H:%M:%S %Z}"

    mark = "[SIMULATED] " if any("simulated" in alert.flags for alert in alerts) else ""
    first = alerts[0]
    if len(alerts) == 1:
        title = f"{place(first)}: {first.rule.removeprefix(FAULT_PREFIX)} {first.state}"
        return mark + " ".join(title.split()), f"{first.message}\nAt {place(first)}, {when(first)}."
    lines = [
        f"{when(alert)}, {place(alert)}, {alert.state}: {alert.message}" for alert in alerts[-DIGEST_LINES:]
    ]
    if len(alerts) > DIGEST_LINES:
        lines.insert(
            0, f"{len(alerts) - DIGEST_LINES} earlier alerts are left out: see `station export --kind alert`."
        )
    return mark + " ".join(f"{place(first)}: {len(alerts)} alerts since {when(first)}".split()), "\n".join(
        lines
    )


@dataclass
class Target:
    """One recipient of notifications."""

    name: str  # safe to log, unlike the URL
    service: Any
    unjournalled: deque[Alert] = field(default_factory=lambda: deque(maxlen=_MAX_ALERTS))
    sent_unjournalled: deque[Alert] = field(default_factory=lambda: deque(maxlen=_MAX_ALERTS))
    due: float = 0.0
    pause_s: float = PAUSE_S

    def send(self, alerts: Sequence[Alert], settings: Settings) -> bool:
        title, body = compose(alerts, settings)
        kind = "warning" if any(alert.state == "raised" for alert in alerts) else "success"
        return bool(self.service.notify(body=body, title=title, notify_type=kind, body_format="text"))


def targets_of(settings: Settings) -> dict[str, Target]:
    urls = [*settings.notify.urls, *(secret(settings.notify, "urls") or "").split()]
    targets = {}
    for number, url in enumerate(urls, 1):
        from apprise import Apprise

        service = Apprise()
        if not service.add(url):
            raise StationError(
                f"[notify] URL no. {number} is not one that Apprise knows. See docs/alerts.md."
            )
        name = f"no. {number} ({url.partition(':')[0]})"
        targets[hashlib.sha256(url.encode()).hexdigest()[:16]] = Target(name, service)
    return targets


class Notifier:
    """Sends alerts to each recipient.

    Each service has its own place in the journal, so one that is down neither repeats nor blocks the rest.
    """

    def __init__(
        self,
        settings: Settings,
        folder: Path | None = None,
        state: Mapping[str, bytes] | None = None,
        save: Callable[[dict[str, bytes]], None] = lambda state: None,
    ) -> None:
        self._folder = folder
        self._save = save
        self._cursors: dict[str, Cursor] = _STATE.load(state or {}) or {}
        self._targets: dict[str, Target] = {}
        self._wake = threading.Event()
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """A new service hears of alerts from now on, not of those of the past."""
        targets = {key: self._targets.get(key, target) for key, target in targets_of(settings).items()}
        now = (self._read(None) or (("", 0), []))[0]
        self._cursors = {key: self._cursors.get(key, now) for key in targets}
        self._settings, self._targets = settings, targets
        self._save(_STATE.save(self._cursors))
        self._wake.set()

    def tell(self, alerts: list[Alert], journalled: bool) -> None:
        for target in () if journalled else self._targets.values():
            target.unjournalled += alerts
        self._wake.set()

    def run(self, worker: Worker) -> None:
        while worker.running():
            if not self._wake.wait(0.5):
                continue
            self._wake.clear()
            done = [self._serve(key, target) for key, target in self._targets.items() if worker.running()]
            if not all(done):
                worker.sleep(0.5)
                self._wake.set()

    def _serve(self, key: str, target: Target) -> bool:
        """Whether nothing is left to send."""
        if time.monotonic() < target.due:
            return False
        before = self._cursors.get(key, ("", 0))
        found = self._read(before)
        cursor, journalled = found or (before, [])
        direct = list(target.unjournalled)
        alerts = [
            one for one in journalled if one not in target.sent_unjournalled and one not in direct
        ] + direct
        if alerts and not target.send(alerts, self._settings):
            if target.pause_s == PAUSE_S:
                log.warning(
                    "[notify] URL %s did not take an alert. It is kept, and tried again.", target.name
                )
            target.due, target.pause_s = (
                time.monotonic() + target.pause_s,
                min(LONGEST_PAUSE_S, 2 * target.pause_s),
            )
            return False
        for _ in direct:
            target.sent_unjournalled.append(target.unjournalled.popleft())
        self._cursors[key] = cursor
        if alerts:
            target.due, target.pause_s = time.monotonic() + PAUSE_S, PAUSE_S
        if cursor != before:
            self._save(_STATE.save(self._cursors))
        return found is not None and not alerts

    def _read(self, cursor: Cursor | None) -> tuple[Cursor, list[Alert]] | None:
        """The alerts after this place, and the place after them. With None, only the present place."""
        if self._folder is None:
            return ("", 0), []
        try:
            with Journal.for_reading(self._folder) as journal:
                if cursor is None:
                    return (journal.id, journal.last_id), []
                after = cursor[1] if cursor[0] == journal.id else 0
                rows = journal.db.execute(
                    "SELECT id, first, data FROM chunks INDEXED BY by_time WHERE series = 'alert' AND id > ? "
                    "ORDER BY id LIMIT ?",
                    (after, _MAX_ALERTS),
                ).fetchall()
                found = [
                    one
                    for _, *chunk in rows
                    for one in journal.unpack("alert", *chunk)
                    if isinstance(one, Alert)
                ]
                return (journal.id, rows[-1][0] if rows else after), found
        except (StationError, sqlite3.Error, OSError):
            return None  # it is tried again
