"""Runs a module of the station in a process of its own, where it cannot slow the meter or exhaust its memory."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from station.errors import StationError

_REFUSED = 2  # the status of a child whose last line of complaint is meant for the user


def start(
    module: str, *arguments: str, niceness: int, environment: Mapping[str, str] = {}, **streams: Any
) -> subprocess.Popen[bytes]:
    """Streams that are not named are pipes. If memory runs out, the child goes before the daemon."""
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", **environment},
        **streams,
    )
    with suppress(OSError):
        Path(f"/proc/{child.pid}/oom_score_adj").write_text("1000")
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + niceness)
    return child


def ask(
    module: str, request: object, niceness: int, keep_waiting: Callable[[], bool] = lambda: True
) -> bytes:
    """What a module that calls `serve` writes in answer. The request is on no command line, as it may hold secrets."""
    unsent: bytes | None = msgspec.json.encode(request)
    with start(module, niceness=niceness) as child:
        while keep_waiting():
            try:
                answer, complaints = child.communicate(unsent, timeout=0.5)
            except subprocess.TimeoutExpired:
                unsent = None
                continue
            raise_if_failed(child.returncode, complaints)
            return answer
        child.kill()
    raise StationError("the station is stopping")


def raise_if_failed(status: int, complaints: bytes) -> None:
    """No other complaint than a refusal is passed on, as a library's may repeat a secret."""
    if status == _REFUSED:
        raise StationError(complaints.decode(errors="replace").strip().rpartition("\n")[2])
    if status:
        raise StationError("it ran out of time or memory" if status < 0 else f"it ended with status {status}")


def serve(request_type: Any, work: Callable[[Any], None], time_limit_s: int) -> None:
    """In the child: do the work that standard input asks for."""
    signal.alarm(time_limit_s)
    try:
        work(msgspec.json.decode(sys.stdin.buffer.read(), type=request_type))
    except (StationError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(_REFUSED)
