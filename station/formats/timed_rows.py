"""The rows of a table with their times in UTC, through both clock changes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import islice, pairwise

from station.errors import StationError
from station.formats.table import Table, plain_name
from station.formats.times import AmbiguousDateError, Order, order_shown_by, parse_time

_WHOLE = (
    "datetime", "timestamp", "dateandtime", "datetimeutc", "timeutc", "utc", "timestamputc", "localtime",
    "start", "startdatetime", "datumzeit", "zeitstempel", "dateheure", "fechahora", "dataora", "epoch", "unixtime",
)  # fmt: skip
_DATES = ("date", "startdate", "datum", "fecha", "data")
_CLOCKS = ("time", "starttime", "zeit", "uhrzeit", "heure", "hora", "ora", "tijd")
_SUMMARIES = re.compile(r"total|sum|mean|average|overall|end\b|note|source|generated|exported|page\b", re.I)


@dataclass(frozen=True)
class TimeOptions:
    """What the user has said about a log's times."""

    zone: tzinfo
    zone_is_stated: bool = False  # else a zone that the file names comes first
    order: Order | None = None
    column: str | None = None


def time_columns(headings: list[str], stated: str | None) -> list[int]:
    """One column with the whole time, or one with the date and one with the time of day."""
    names = [plain_name(heading) for heading in headings]
    if stated:
        wanted = [plain_name(part) for part in stated.split("+")]
        return [names.index(name) for name in wanted] if all(name in names for name in wanted) else []
    whole, day, clock = (
        next((names.index(n) for n in group if n in names), None) for group in (_WHOLE, _DATES, _CLOCKS)
    )
    return [whole] if whole is not None else [index for index in (day, clock) if index is not None]


class TimedRows:
    """A table's rows with their times.

    Iterate for line number, milliseconds since 1970, and cells.
    """

    def __init__(
        self, table: Table, options: TimeOptions, stop: Callable[[str], bool] = lambda line: False
    ) -> None:
        self._table = table
        self._stop = stop
        self._columns = time_columns(table.headings, options.column)
        in_utc = any("utc" in table.headings[index].lower() for index in self._columns)
        self._zone = UTC if in_utc and not options.zone_is_stated else options.zone
        self.assumed_zone: tzinfo | None = None  # set once a time without a zone has been read
        self._order = options.order or self._find_order()
        first = [moment.replace(tzinfo=None) for _, moment, _ in islice(self._recent(), 100)]
        self._backwards = sum((b < a) - (b > a) for a, b in pairwise(first)) > 0

    def _texts(self) -> Iterator[tuple[int, str, list[str]]]:
        for number, cells in self._table.rows(self._stop):
            parts = [cells[index] for index in self._columns]
            if len(parts) == 2 and ":" in parts[0]:
                parts[0] = re.split(r"[ T](?=\d+:)", parts[0])[0]  # a date that carries a time of its own
            text = " ".join(parts).strip()
            filled = [cell for cell in cells if cell]
            has_data = any(re.match(r"[-+']?\d", cell) for cell in filled)
            is_label = bool(text) and not re.search(r"\d", text)
            if has_data and not (
                is_label or _SUMMARIES.match(filled[0])
            ):  # else a row of units, a note or a footer
                yield number, text, cells

    def _find_order(self) -> Order | None:
        for _, text, _ in self._texts():
            if order := order_shown_by(text):
                return order
            if not re.match(r"\d{1,2}[./-]", text):
                break
        return None

    def _recent(self) -> Iterator[tuple[int, datetime, list[str]]]:
        for number, text, cells in self._texts():
            try:
                yield number, parse_time(text, self._order), cells
            except AmbiguousDateError as error:
                raise self._table.error(number, f"{error}. Use --date-order dmy, mdy or ymd") from error
            except ValueError as error:
                raise self._table.error(number, error) from error

    def __iter__(self) -> Iterator[tuple[int, int, list[str]]]:
        previous, step = None, 0.0
        for number, moment, cells in self._recent():
            if moment.tzinfo:
                time = moment.timestamp()
            else:
                self.assumed_zone = self._zone
                time, later = (moment.replace(tzinfo=self._zone, fold=fold).timestamp() for fold in (0, 1))
                if later < time:
                    raise self._table.error(
                        number,
                        f"{moment} does not exist in {self._zone}, where the clock went forward. If the log "
                        "keeps UTC or winter time, say so with --timezone UTC or --timezone +01:00",
                    )
                # The hour that comes twice: the log's own order tells which pass this is.
                if self._backwards:
                    time, later = later, time
                if previous is not None and later != time:
                    progress = (previous - time) if self._backwards else (time - previous)
                    if progress < 0 or (progress == 0 and step >= 3600):
                        time = later
            step, previous = abs(time - previous) if previous is not None else 3600, time
            yield number, round(time * 1000), cells
        if previous is None:
            raise StationError(f"{self._table.path}: there are headings, but no rows below them.")
