"""Prints the daemon's records as they come, without ever making it wait for a slow terminal."""

import io
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from station.records import Event, Level, Record, as_dict, iso_time
from station.report.printer import Printer


@contextmanager
def live_printer(form: str | None) -> Iterator[Callable[[Record], None] | None]:
    if form is None:
        yield None
        return
    waiting: queue.Queue[Record | None] = queue.Queue(1000)

    def show(record: Record | None) -> None:
        with suppress(queue.Full):  # the journal has it
            waiting.put_nowait(record)

    thread = threading.Thread(target=_print, args=(waiting, form), name="printer", daemon=True)
    thread.start()
    try:
        yield show
    finally:
        show(None)
        thread.join(1)


def _print(waiting: queue.Queue[Record | None], form: str) -> None:
    text = io.StringIO()
    printer = Printer.of_kind(text, form, "level")
    with suppress(OSError):
        while record := waiting.get():
            if form == "table" and isinstance(record, Level) and record.LAeq_dbfs is not None:
                text.write(
                    f"{iso_time(record.time)} {record.LAeq_dbfs:7.2f} dB(A) re full scale: uncalibrated, not dB SPL\n"
                )
            elif form == "jsonl" or isinstance(record, Level):
                printer.row(as_dict(record))
            elif form == "table" and isinstance(record, Event):
                text.write(
                    f"  event of {record.duration_s} s: LAE {record.LAE} dB, LASmax {record.LASmax} dB\n"
                )
            # Past sys.stdout, whose lock a blocked write would still hold when the interpreter exits.
            data = text.getvalue().encode()
            while data:
                data = data[os.write(sys.stdout.fileno(), data) :]
            text.seek(0)
            text.truncate()
