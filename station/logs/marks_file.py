"""Reads a table of marks: start, end, source and optionally note."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from math import ceil, floor
from pathlib import Path

from station.logs.table import Table, columns_by_role
from station.times import AmbiguousDateError, Order, order_shown_by, parse_time, zone_in_heading

_HEADINGS = {
    "start": ("start", "from", "begin", "starttime", "startutc"),
    "end": ("end", "to", "stop", "endtime", "endutc"),
    "source": ("source", "label"),
    "note": ("note", "notes", "comment"),
}


class MarksFile:
    """A table of marks. Iterate for the line number, start, end, source and note of each."""

    def __init__(self, path: Path, zone: tzinfo, order: Order | None = None) -> None:
        self.table = Table.open(
            path,
            lambda cells: {"start", "end", "source"} <= columns_by_role(cells, _HEADINGS).keys(),
            "start, end and source",
        )
        self._columns = columns_by_role(self.table.headings, _HEADINGS)
        self._zone = zone_in_heading(self.table.headings[self._columns["start"]]) or zone
        shown = (order_shown_by(row[role]) for _, row in self._rows() for role in ("start", "end"))
        self._order = order or next(filter(None, shown), None)

    def __iter__(self) -> Iterator[tuple[int, int, int, str, str]]:
        for number, row in self._rows():
            try:
                start, end = self._time(row["start"]), self._time(row["end"])
            except AmbiguousDateError as error:
                raise self.table.error(number, f"{error}. Use --date-order dmy, mdy or ymd") from error
            except ValueError as error:
                raise self.table.error(number, error) from error
            yield number, floor(start), ceil(end), row["source"], row.get("note", "")

    def _rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        for number, cells in self.table.rows():
            row = {role: cells[column] for role, column in self._columns.items()}
            is_remark = not row["source"] and not re.match(r"'?\d", row["start"])  # units, or a footer
            if not is_remark:
                yield number, row

    def _time(self, text: str) -> float:
        moment = parse_time(text, self._order)
        if moment.tzinfo:
            return moment.timestamp()
        first, second = (moment.replace(tzinfo=self._zone, fold=fold).timestamp() for fold in (0, 1))
        if first != second:
            cause = "comes twice" if first < second else "does not exist"
            raise ValueError(
                f"{moment} {cause} in {self._zone}, where the clock changed. Add its offset from UTC"
            )
        return first
