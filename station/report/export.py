"""The journal as text."""

from pathlib import Path
from typing import TextIO

from station.config.settings import Settings
from station.history.reader import History
from station.history.records import CurrentRecords
from station.journal.store import EARLIEST, LATEST, Journal
from station.report.printer import Printer


def export_records(
    out: TextIO,
    settings: Settings,
    kind: str | None,
    span: tuple[int | None, int | None],
    form: str,
    decimal_comma: bool = False,
    bom: bool = False,
    measured: bool = False,
) -> int:
    """Returns how many records were printed. With `measured`, no correction is applied."""
    kind = kind or (None if form == "jsonl" else "level")
    start, end = EARLIEST if span[0] is None else span[0], LATEST if span[1] is None else span[1]
    with Journal.for_reading(Path(settings.station.data_dir)) as journal:
        if bom and form == "csv":
            out.write("\ufeff")
        printer = Printer.of_kind(out, form, kind or "level", decimal_comma)
        history = History(journal, settings, measured=measured)
        return printer.records(CurrentRecords(history).of(history.stored.read(kind, start, end)))
