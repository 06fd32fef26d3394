"""Logging: to the systemd journal with fields when run as a service, else to standard error."""

import logging
import os
import sys
import time
import traceback

from station.errors import hide_logins
from station.records import Alert


def _stderr_is_the_journal() -> bool:
    stream = os.environ.get("JOURNAL_STREAM")
    if not stream:
        return False
    status = os.fstat(sys.stderr.fileno())
    return stream == f"{status.st_dev}:{status.st_ino}"


def _hide_logins_in(record: logging.LogRecord) -> bool:
    """Folds the arguments and the traceback into the message, as journald would store each of them too."""
    text = record.getMessage()
    if record.exc_info:
        text += "\n" + "".join(traceback.format_exception(*record.exc_info)).rstrip()
    record.msg, record.args, record.exc_info, record.exc_text = hide_logins(text), None, None, None
    return True


def set_up_logging(station: str | None = None) -> None:
    handler: logging.Handler
    if _stderr_is_the_journal():
        from systemd.journal import JournalHandler

        fields = {"STATION_ID": station} if station else {}
        handler = JournalHandler(SYSLOG_IDENTIFIER="noise-station", **fields)
    else:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    handler.addFilter(_hide_logins_in)
    # Only our own loggers are heard: those of libraries may print URLs that hold secrets.
    logging.getLogger().handlers[:] = [logging.NullHandler()]
    own = logging.getLogger("station")
    own.handlers[:] = [handler]
    own.setLevel(logging.INFO)


class Throttle:
    """One warning a minute on each subject, so that a lasting fault cannot fill the disk."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._minute = 0.0
        self._said: set[str] = set()

    def warn(self, subject: str, message: str) -> None:
        if time.monotonic() - self._minute > 60:
            self._minute, self._said = time.monotonic(), set()
        if subject not in self._said and len(self._said) < 100:
            self._said.add(subject)
            self._log.warning("%s", message)


def log_alert(alert: Alert) -> None:
    logging.getLogger("station.alerts").log(
        logging.WARNING if alert.state == "raised" else logging.INFO,
        "alert %s: %s",
        alert.state,
        " ".join(alert.message.split()),
        extra={"ALERT_RULE": alert.rule, "ALERT_STATE": alert.state, "STATION_ID": alert.station},
    )
