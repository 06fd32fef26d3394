"""The rows of a log with their times in UTC, through both clock changes."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from station.errors import StationError
from station.formats.table import Block
from station.formats.table_search import LogTable
from station.formats.times import (
    FIRST_YEAR,
    AmbiguousDateError,
    Order,
    order_shown_by,
    order_shown_by_midnight,
    parse_time,
    zone_named,
)

Times = NDArray[np.int64]
_SUMMARIES = re.compile(r"total|sum|mean|average|overall|end\b|note|source|generated|exported|page\b", re.I)
_DATE_AND_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])(:\d\d)?")
_MINUTE_AND_SECOND = re.compile(r"[ T]\d\d:(\d\d:\d\d(?:\.\d{1,3})?)(?![\d.,:])")
_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class TimeOptions:
    """What the user has said about a log's times."""

    zone: tzinfo
    zone_is_stated: bool = False  # else a zone that the file names comes first
    order: Order | None = None
    column: str | None = None
    stamp: str | None = None  # for weather: whether a row's time is its start, middle or end


def _as_digits(text: str) -> str:
    """A whole number as it was before a spreadsheet formatted it."""
    return re.sub(r"[.,]0+$|[.,\s](?=\d{3}\b)", "", unicodedata.normalize("NFKC", text).strip())


def _joined(*cells: str) -> str:
    """One text from a date and a time of day, a date and an hour, or a year, month, day and hour."""
    parts = [cell.strip() for cell in cells]
    if parts[0].endswith(".0"):  # whole numbers that a program saved as floats
        parts = [part.removesuffix(".0") for part in parts]
    if len(parts) > 3:
        parts[:3] = ["-".join(parts[:3])]
    day, clock = parts[0], ":".join(part.zfill(2) for part in parts[1:] if part)
    if ":" in day:  # a date that carries a time of its own
        day = re.split(r"[ T](?=\d+:)", day)[0]
    elif len(day) == 8 and day.isdigit():
        day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
    if len(clock) > 15:  # a time that carries a date of its own
        clock = re.sub(r"^\d+[-/.]\d+[-/.]\d+[ T]", "", clock)
    return f"{day} {clock}{':00' * (len(clock) == 2 and clock.isdigit())}".strip()


class TimedRows:
    """A log's rows with their times.

    Iterate for blocks of rows, each with its milliseconds since 1970. Notes and footers are passed over.
    """

    def __init__(self, log: LogTable, options: TimeOptions, first_year: int = FIRST_YEAR) -> None:
        self._table, self._columns, self._first_year = log.table, log.time_columns, first_year
        self._zone, self._zone_origin = _zone_of(log, options)
        self._used_zone = self._order_is_from_midnight = False
        self.passed_over = 0  # rows with numbers but without a time
        first = next(self._table.blocks(), None)
        first = first and self._data_rows(first.select(range(min(_SAMPLE_ROWS, len(first.lines)))))
        self._is_date_and_hour = False
        sample = self._texts(first, self._columns) if first else []
        # Ten digits are seconds since 1970, unless every row reads as YYYYMMDDHH.
        self._is_date_and_hour = bool(sample) and all(
            _DATE_AND_HOUR.fullmatch(_as_digits(text)) for text in sample
        )
        is_in_doubt = not sample or re.match(r"\s*\d{1,2}[./-]", sample[0])
        self._order = options.order or (self._find_order() if is_in_doubt else None)
        moments = [one.replace(tzinfo=None) for one in self._moments(first, self._columns)] if first else []
        self._backwards = sum((b < a) - (b > a) for a, b in pairwise(moments)) > 0
        self._last: tuple[float | None, float] = None, 0.0  # the row before: its time, and its step
        self.passed_over = 0

    @property
    def zone_account(self) -> str:
        zone = f"{self._zone} ({self._zone_origin})" if self._used_zone else "as each time states it"
        order = f"; dates: {self._order}, as the rows run on through midnight (--date-order)"
        return zone + order * self._order_is_from_midnight

    @property
    def assumed_zone(self) -> tzinfo | None:
        return self._zone if self._used_zone and self._zone_origin == "assumed" else None

    def __iter__(self) -> Iterator[tuple[Times, Block]]:
        for whole in self._table.blocks():
            block, times = whole, self._regular_times(whole)
            if times is None:
                block = self._data_rows(whole)
                times = self._times_row_by_row(block)
            if len(times):
                yield times, block
        if self._last[0] is None:
            raise StationError(f"{self._table.sheet}: there are headings, but no rows below them.")

    def seconds_until(self, block: Block, end_columns: list[int]) -> list[float]:
        """From each row's time to the time in other columns, as the log's clock shows them."""
        pairs = zip(self._moments(block, self._columns), self._moments(block, end_columns), strict=True)
        return [
            (end.replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds() for start, end in pairs
        ]

    def _texts(self, block: Block, columns: list[int]) -> list[str]:
        if len(columns) > 1:
            return list(map(_joined, *(block.columns[index] for index in columns)))
        texts = block.columns[columns[0]]
        if self._is_date_and_hour:
            return [_joined(text[:8], text[8:]) for text in map(_as_digits, texts)]
        return texts

    def _data_rows(self, block: Block) -> Block:
        """Without rows of units, notes and footers."""
        kept = []
        for row, cells in enumerate(zip(*block.columns, strict=True)):
            text = "".join(cells[index] for index in self._columns).strip()
            first = next((cell for cell in map(str.strip, cells) if cell), "")
            has_data = any(re.match(r"\s*[-+'(]?\d", cell) for cell in cells)
            is_label = bool(text) and not re.search(r"\d", text)
            if has_data and not is_label and not _SUMMARIES.match(first):
                kept.append(row)
            else:
                self.passed_over += has_data and [cell.strip() for cell in cells] != self._table.headings
        return block if len(kept) == len(block.lines) else block.select(kept)

    def _find_order(self) -> Order | None:
        """From a date that reads only one way, or else from the rows that run on through midnight."""
        previous, at_midnight = "", set[Order]()
        for block in self._table.blocks():
            for text in map(str.strip, self._texts(self._data_rows(block), self._columns)):
                if order := order_shown_by(text):
                    return order
                if not re.match(r"\d{1,2}[./-]", text):
                    return None
                if text[:5] != previous[:5] and (order := order_shown_by_midnight(previous, text)):
                    at_midnight.add(order)
                previous = text
        self._order_is_from_midnight = len(at_midnight) == 1
        return at_midnight.pop() if self._order_is_from_midnight else None

    def _moments(self, block: Block, columns: list[int]) -> Iterator[datetime]:
        for number, text in zip(block.lines, self._texts(block, columns), strict=True):
            try:
                yield parse_time(text, self._order, self._first_year)
            except AmbiguousDateError as error:
                raise self._table.error(number, f"{error}. Use --date-order dmy, mdy or ymd") from error
            except ValueError as error:
                raise self._table.error(number, error) from error

    def _regular_times(self, block: Block) -> Times | None:
        """The quick way, for times of one width away from a clock change: each hour is parsed once."""
        texts = self._texts(block, self._columns)
        match = _MINUTE_AND_SECOND.search(texts[0])
        joined = "".join(texts)
        if not match or not joined.isascii() or len(set(map(len, texts))) > 1:
            return None
        if self._columns[0] and any(_SUMMARIES.match(cell.strip()) for cell in set(block.columns[0])):
            return None
        letters = np.frombuffer(joined.encode(), np.uint8).reshape(len(texts), -1).copy()
        places = [at for at in range(*match.span(1)) if texts[0][at].isdigit()]
        digits = letters[:, places].astype(np.int64) - ord("0")
        if digits.min() < 0 or digits.max() > 9 or digits[:, [0, 2]].max() > 5:
            return None
        letters[:, places] = ord("0")
        starts = np.flatnonzero(np.append(True, (letters[1:] != letters[:-1]).any(axis=1)))
        hours = [self._start_of_hour(letters[row].tobytes().decode()) for row in starts]
        if None in hours:
            return None
        weights_ms = np.array([600_000, 60_000, 10_000, 1000, 100, 10, 1][: len(places)])
        times: Times = (
            np.repeat(np.array(hours, np.int64), np.diff(starts, append=len(texts))) + digits @ weights_ms
        )
        self._last = times[-1] / 1000, abs(times[-1] - times[-2]) / 1000 if len(times) > 1 else 3600
        return times

    def _start_of_hour(self, text: str) -> int | None:
        """In milliseconds. None if it cannot be read, or if the clock changes in that hour."""
        try:
            hour = parse_time(text, self._order, self._first_year)
        except ValueError:
            return None
        if hour.tzinfo is None:
            self._used_zone = True
            hour = hour.replace(tzinfo=self._zone)
            ends = (hour, hour + timedelta(seconds=3599))
            if len({end.replace(fold=fold).utcoffset() for end in ends for fold in (0, 1)}) > 1:
                return None
        return round(hour.timestamp() * 1000)

    def _times_row_by_row(self, block: Block) -> Times:
        times, (previous, step) = [], self._last
        for number, moment in zip(block.lines, self._moments(block, self._columns), strict=True):
            if moment.tzinfo:
                time = moment.timestamp()
            else:
                self._used_zone = True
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
            times.append(round(time * 1000))
        self._last = previous, step
        return np.array(times, np.int64)


def _zone_of(log: LogTable, options: TimeOptions) -> tuple[tzinfo, str]:
    """The zone of times that name none, and how that is known."""
    if options.zone_is_stated:
        return options.zone, "--timezone"
    clocks = [log.columns[index] for index in log.time_columns]
    headings = " ".join(text for column in clocks for text in (column.heading, *column.below))
    pattern = log.layout.zone_pattern
    if pattern and (named := re.search(pattern, "\n".join([*log.table.titles, headings]), re.I)):
        return zone_named(named[1]), "named in the file"
    if named := re.search(r"(?i)(?:utc|gmt) ?([-+]\d\d?(?::?\d\d)?)?", headings):
        return zone_named(named[1]) if named[1] else UTC, "named in the file"
    if log.layout.zone:
        return zone_named(log.layout.zone), "usual for this layout"
    return options.zone, "assumed"
