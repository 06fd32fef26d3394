"""Filters and sorts the events of any span, from the days' summaries."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from station.history.annotations import annotated
from station.journal.store import Journal
from station.records import Event, of_kind
from station.web.day_cache import DayCache
from station.web.day_summary import EVENT_ROW, DayEvents

ORDERS = ("time", "LASmax", "LAE", "duration_s")
_DAYS_AT_ONCE = 32
_decode = msgspec.msgpack.Decoder(DayEvents).decode
Rows = NDArray[Any]  # of `EVENT_ROW`


@dataclass
class Found:
    """The first events in an order, with the number of all that fit."""

    rows: Rows = field(default_factory=lambda: np.zeros(0, EVENT_ROW))
    count: int = 0
    sources: list[str] = field(default_factory=list)  # of the span's days; a row's `source` is a place here


def find_events(
    cache: DayCache,
    span: tuple[int, int],
    order: str,
    most: int,
    source: str | None = None,
    above_db: float = 0.0,
) -> Found:
    """Those with the greatest values of the column `order` come first."""
    found = Found()
    days = _rows_by_day(cache, span, found.sources)
    while batch := list(islice(days, _DAYS_AT_ONCE)):
        rows = np.frombuffer(b"".join(batch), EVENT_ROW)
        fits = (span[0] <= rows["time"]) & (rows["time"] < span[1]) & (rows["LASmax"] >= above_db)
        if source is not None:
            fits &= rows["source"] == (found.sources.index(source) if source in found.sources else -1)
        found.count += int(fits.sum())
        if len(found.rows) == most:
            fits &= rows[order] > found.rows[order][-1]
        rows = np.concatenate([found.rows, rows[fits]])
        found.rows = rows[np.argsort(-rows[order], kind="stable")[:most]]
    return found


def _rows_by_day(cache: DayCache, span: tuple[int, int], sources: list[str]) -> Iterator[bytes]:
    """Each day's rows, with their sources as places in `sources`, which grows."""
    for _, data in cache.parts("events", *span):
        day = _decode(data)
        sources += [name for name in day.sources if name not in sources]
        rows = np.frombuffer(bytearray(day.rows), EVENT_ROW)
        rows["source"] = np.array([*map(sources.index, day.sources)], np.uint16)[rows["source"]]
        yield rows.data.tobytes()


def events_at(journal: Journal, times: list[int]) -> list[Event]:
    """The whole records, as they now stand, of the events that begin at these times."""
    stored = (
        event for time in dict.fromkeys(times) for event in journal.read_series("event", time, time + 1)
    )
    return of_kind(annotated(journal, stored), Event)
