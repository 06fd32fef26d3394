"""Downloads are made by a process of their own, so that they cannot slow the meter or exhaust its memory."""

import io
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec
from msgspec.structs import replace

from station.config.services import Notify
from station.config.settings import Settings
from station.errors import StationError
from station.journal.store import Journal
from station.records import Mark, Record

TIME_LIMIT_S = 1200
_BLOCK = 1 << 16


class Job(msgspec.Struct):
    """What a download's process is asked to make."""

    settings: Settings
    form: Literal["csv", "html", "pdf", "json"]
    kind: str
    start: int
    end: int
    with_notes: bool  # False for a reader of a public page


class _JournalWithoutNotes(Journal):
    """A journal that reads as if nobody had written a note."""

    def unpack(self, series: str, first: int, data: bytes) -> Sequence[Record]:
        records = super().unpack(series, first, data)
        return [replace(one, note=None) if isinstance(one, Mark) else one for one in records]


def run_job(job: Job) -> Generator[bytes, None, None]:
    """Raises StationError at the first step if the job fails before it has written anything."""
    job.settings = replace(job.settings, web=None, influxdb=None, notify=Notify())
    pipe = subprocess.PIPE
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as process:
        assert process.stdin and process.stdout and process.stderr
        complaints: deque[bytes] = deque(maxlen=1)  # read all the while, or a full pipe would stall the job
        reader = threading.Thread(target=complaints.extend, args=(process.stderr,), daemon=True)
        reader.start()
        try:
            process.stdin.write(msgspec.json.encode(job))
            process.stdin.close()
            while block := process.stdout.read(_BLOCK):
                yield block
            if code := process.wait():
                reader.join()
                last_line = b"".join(complaints).decode(errors="replace").strip()
                raise StationError(last_line if code == 2 else "The download could not be made.")
        finally:
            process.kill()
            reader.join()


def _work() -> None:
    os.nice(15)
    signal.alarm(TIME_LIMIT_S)
    with suppress(OSError):  # if memory runs out, this process goes and not the daemon
        Path("/proc/self/oom_score_adj").write_text("1000")
    job = msgspec.json.decode(sys.stdin.buffer.read(), type=Job)
    if job.form == "csv":
        from station.report.export import export_records

        with io.TextIOWrapper(sys.stdout.buffer, "utf-8", newline="") as out:
            export_records(out, job.settings, job.kind, (job.start, job.end), "csv", bom=True)
        return
    from station.report.content import build_report
    from station.report.document import render

    with (Journal if job.with_notes else _JournalWithoutNotes).for_reading(
        Path(job.settings.station.data_dir)
    ) as journal:
        sys.stdout.buffer.write(render(build_report(journal, job.settings, job.start, job.end), job.form))


if __name__ == "__main__":
    try:
        _work()
    except StationError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
