"""Tells the running pipeline of people's marks and of new site models, and has the model retrained."""

import logging
import os
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from station.config.settings import Settings
from station.data_folder.model_file import MODEL_NAME, read_model
from station.errors import StationError
from station.history.claims import MarkReader, events_touching
from station.history.revising import REVISED_STATE
from station.history.source_levels import Divider
from station.history.tiles import Tiler
from station.journal.store import LATEST, Journal
from station.levels.daytime import Calendar
from station.records import Level
from station.runtime.workers import Worker
from station.sources.attribution import claims, exposure_span
from station.sources.division import Division
from station.sources.live import HELD_S, WEIGHTS_S, StoredSources
from station.sources.site_model import NoSiteModel

RETRAIN_EVERY_S = 6 * 3600
RETRAIN_AFTER_START_S, RETRAIN_AFTER_MARK_S = 600, 60
_MOST_TRAINING_S = 3600
_POLL_S = 1
log = logging.getLogger(__name__)


def stored_sources(journal: Journal, settings: Settings) -> StoredSources:
    until = next((second.time + 1 for second in journal.latest(Level, 1)), 0)
    day_start = Calendar(settings.periods, settings.station.zone).day_at(until - HELD_S).edges[0]
    divider, minutes = Divider(journal, settings), dict[int, Division]()
    for tile in Tiler(journal, lambda interval: interval.duration_s > 60).tiles(day_start, until):
        minutes.setdefault(tile.start // 60 * 60, Division()).merge(divider.divide(tile))
    marks = MarkReader(journal).marks(until - WEIGHTS_S, LATEST)
    events = events_touching(journal, until - WEIGHTS_S, until)
    return StoredSources(
        until=until,
        marks=[one for one in marks if one.time + one.duration_s > until - HELD_S],
        events=[one for one in events if exposure_span(one)[1] > until - HELD_S],
        claims=claims(events, marks),
        minutes=minutes,
    )


class SourceKeeper:
    """Watches the data folder, and hands what is new to `deliver` as observations."""

    def __init__(self, settings: Settings, deliver: Callable[[object], None]) -> None:
        self._settings, self._deliver = settings, deliver
        self._folder = Path(settings.station.data_dir)
        self._revised: bytes | None = None  # the journal's note of its last revising, once it has been read
        self._model_stamp: int | None = None
        self._training: subprocess.Popen[bytes] | None = None
        self._training_began = 0.0
        self._retrain_at = time.monotonic() + RETRAIN_AFTER_START_S

    def run(self, worker: Worker) -> None:
        try:
            while worker.running():
                self.look()
                self._retrain()
                worker.sleep(_POLL_S)
        finally:
            self._end_training()

    def look(self) -> None:
        self._look_for_model()
        # The journal is not kept open. A process's connections share SQLite's index of the log, so one that was
        # opened on a full or read-only disk would keep the writer from writing when the disk is well again.
        try:
            with Journal.for_reading(self._folder) as journal:
                self._look_for_revisions(journal)
        except (StationError, sqlite3.Error, OSError) as error:
            log.debug("marks cannot be read now: %s", error)  # the journal's writer reports its faults

    def _look_for_revisions(self, journal: Journal) -> None:
        revised = journal.value("SELECT value FROM state WHERE key = ?", REVISED_STATE) or b""
        if revised == self._revised:
            return
        self._deliver(stored_sources(journal, self._settings))
        if self._revised is not None:
            self._retrain_at = time.monotonic() + RETRAIN_AFTER_MARK_S
        self._revised = revised

    def _look_for_model(self) -> None:
        try:
            stamp = (self._folder / MODEL_NAME).stat().st_mtime_ns
        except OSError:
            stamp = None
        if stamp == self._model_stamp:
            return
        self._model_stamp, model = stamp, None
        try:
            model = read_model(self._folder)
        except StationError as error:
            log.error("%s", error)
        log.info("site model: %s", model.name if model else "none")
        self._deliver(model or NoSiteModel())

    def _retrain(self) -> None:
        now, kind = time.monotonic(), self._settings.source_kind
        if self._training and (
            self._training.poll() is not None or now > self._training_began + _MOST_TRAINING_S
        ):
            if self._training.returncode != 0:
                log.warning("retraining the site model failed or took too long. `station learn` shows why")
            self._end_training()
        if self._training or now < self._retrain_at or not (kind and self._settings.events):
            return
        self._training_began, self._retrain_at = now, now + RETRAIN_EVERY_S
        command = [sys.executable, "-m", "station.daemon.retraining", str(self._folder), kind]
        try:
            self._training = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            )
        except OSError as error:
            log.warning("the site model cannot be retrained: %s", error)

    def _end_training(self) -> None:
        if training := self._training:
            training.kill()
            training.wait()
            self._training = None
