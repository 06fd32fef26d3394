"""Has the site model retrained now and then, in a process of its own."""

import logging
import time
from pathlib import Path

from station.errors import StationError
from station.runtime import children
from station.runtime.workers import Worker

EVERY_S = 6 * 3600
AFTER_START_S, AFTER_MARK_S = 600, 60
_TIME_LIMIT_S = 3600
log = logging.getLogger(__name__)


class Retrainer:
    """Decides when the model of a source of this `kind` is retrained."""

    def __init__(self, folder: Path, kind: str) -> None:
        self._request = str(folder), kind
        self._due = time.monotonic() + AFTER_START_S

    def retrain_soon(self) -> None:
        self._due = time.monotonic() + AFTER_MARK_S

    def run(self, worker: Worker) -> None:
        while worker.running():
            if time.monotonic() >= self._due:
                self._due = time.monotonic() + EVERY_S
                try:
                    children.ask(__name__, self._request, 19, worker.running)
                except (StationError, OSError) as error:
                    log.warning("the site model was not retrained: %s", error)
            worker.sleep(5)


def _retrain(request: tuple[str, str]) -> None:
    from station.history.teaching import teach_from_journal
    from station.journal.store import Journal

    folder, kind = request
    with Journal.for_reading(Path(folder)) as journal:
        teach_from_journal(journal, kind, int(time.time()))


if __name__ == "__main__":
    children.serve(tuple[str, str], _retrain, _TIME_LIMIT_S)
