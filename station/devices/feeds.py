"""What sensors and feeds hand to the daemon."""

import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple, Protocol
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from station.errors import StationError
from station.flights.tracks import Positions
from station.runtime.workers import Worker
from station.sources.tags import Tag
from station.text_files import read_text
from station.weather.readings import CloudReport, Reading

_FETCH_S = 10


Observation = Reading | CloudReport | Positions | Tag
Deliver = Callable[[Observation], None]


class FeedState(NamedTuple):
    """The health of one sensor or feed."""

    age_s: float | None  # of the last good data
    problem: str | None
    dropped: int = 0


class Feed(Protocol):
    """A sensor or another source of observations.

    Runs on a thread of its own.
    """

    name: str

    def run(self, worker: Worker) -> None: ...
    def states(self) -> dict[str, FeedState]: ...


class RefusedRequestError(StationError):
    """A server has answered with an error, and perhaps with the time to wait before asking again."""

    def __init__(self, status: int, retry_after: str | None) -> None:
        super().__init__(
            "the URL answers 429, too many requests." if status == 429 else f"the URL answers {status}."
        )
        self.retry_after_s = 0.0
        with suppress(ValueError, OverflowError):
            wait = (retry_after or "0").strip()
            self.retry_after_s = (
                float(wait) if wait.isdigit() else parsedate_to_datetime(wait).timestamp() - time.time()
            )


def fetch(source: str, max_bytes: int) -> str:
    """A file or a URL. Errors leave the URL out, as it may hold a key."""
    if not source.startswith(("http://", "https://")):
        return read_text(Path(source), max_bytes)
    deadline, data = time.monotonic() + _FETCH_S, b""
    try:
        with urlopen(Request(source, headers={"User-Agent": "noise-station"}), timeout=_FETCH_S) as reply:
            while part := reply.read1(1 << 16):
                data += part
                if len(data) > max_bytes or time.monotonic() > deadline:
                    raise StationError(
                        f"the URL gives over {max_bytes >> 20} MB, or takes over {_FETCH_S} s."
                    )
    except HTTPError as error:
        raise RefusedRequestError(error.code, error.headers.get("Retry-After")) from None
    except OSError as error:
        raise StationError(f"the URL cannot be reached: {getattr(error, 'reason', error)}.") from None
    except (ValueError, HTTPException) as error:
        raise StationError(f"the URL or its answer is malformed ({type(error).__name__}).") from None
    return data.decode(errors="replace")
