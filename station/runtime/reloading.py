"""Makes `systemctl reload` fail when the service refuses its new settings. A signal alone has no answer.

The units run this module with the service's process id. The answer is a file in the unit's runtime folder:
empty for success, else the cause.
"""

import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from station.runtime.files import write_whole

PATIENCE_S = 60


def _answer_file() -> Path | None:
    folder = os.environ.get("RUNTIME_DIRECTORY")
    return Path(folder, "reload") if folder else None


def answer(problem: str) -> None:
    if path := _answer_file():
        with suppress(OSError):  # the request then reports that it got no answer
            write_whole(path, problem.encode())


def request(process_id: int) -> str | None:
    """Why the service kept its old settings, or None if it took the new ones."""
    path = _answer_file()
    if path:
        path.unlink(missing_ok=True)
    os.kill(process_id, signal.SIGHUP)
    deadline = time.monotonic() + PATIENCE_S
    while path and not path.exists():
        if time.monotonic() > deadline:
            return f"The service did not answer within {PATIENCE_S} s. Restart it."
        time.sleep(0.1)
    return (path.read_text(encoding="utf-8") or None) if path else None


if __name__ == "__main__":
    sys.exit(request(int(sys.argv[1])))
