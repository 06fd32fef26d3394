"""All that the page's long views need of one UTC day, in a few kilobytes."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from station.config.settings import Settings
from station.history.annotations import annotated
from station.history.claims import marks_by_people
from station.history.corrections import Corrections
from station.history.gaps import unrecorded_parts
from station.history.tiles import Tile, Tiler
from station.journal.store import Journal
from station.levels.daytime import Calendar
from station.levels.events import maximum_of
from station.records import Check, Event, Gap, Mark, Period, Window, of_kind
from station.sources.attribution import UNKNOWN
from station.sources.review import priority
from station.weather.window import WINDOW_S
from station.web.steps import Steps
from station.web.totals import totals_of

DAY_S, HOUR_S = 86_400, 3600
_TILES_AT_ONCE = 160
EVENT_ROW = np.dtype(
    [
        ("time", "i8"),
        ("peak_time", "i8"),
        ("duration_s", "i4"),
        ("LASmax", "f4"),  # 0 where unknown
        ("LAE", "f4"),
        ("priority", "f4"),  # for review
        ("source", "u2"),  # a place in `DayEvents.sources`
    ]
)


class DayEvents(Struct):
    """A day's events as an array of `EVENT_ROW`."""

    sources: list[str]
    rows: bytes


class DayNotices(Struct):
    """The few records of a day that a timeline shows one by one."""

    checks: list[Check]
    gaps: list[Gap]  # those that end in the day, less the seconds that were recorded later
    longer_gaps: list[Gap]  # as declared, since a change to a later day does not renew this summary
    marks: list[Mark]  # people's


class DaySummary(NamedTuple):
    """Each part is encoded apart, so that a view reads only its own."""

    hours: bytes  # 24 rows of `steps`, in single precision
    totals: bytes  # a list of `Totals`
    events: bytes  # `DayEvents`
    notices: bytes  # `DayNotices`
    periods: bytes  # a list of the `24h` periods that begin in the day


def tile_batches(journal: Journal, start: int, end: int, longest_s: int) -> Iterator[list[Tile]]:
    """The corrected tiles of a span, a few at a time, since a day's records would take megabytes."""
    tiles = Tiler(journal, lambda one: one.duration_s > longest_s, Corrections.of(journal)).tiles(start, end)
    while batch := list(islice(tiles, _TILES_AT_ONCE)):
        yield batch


def windows_of(journal: Journal, start: int, end: int) -> list[Window]:
    return list(journal.of(Window, start - WINDOW_S + 1, end))


def summarise(journal: Journal, settings: Settings, start: int) -> DaySummary:
    end = start + DAY_S
    windows, hours, totals = windows_of(journal, start, end), Steps(start, HOUR_S, 24), []
    for tiles in tile_batches(journal, start, end, WINDOW_S):
        hours.add_sound(tiles)
        totals += totals_of(tiles, windows)
    hours.add_weather(windows, WINDOW_S)
    hours.add_verdicts(windows)
    marks = [mark for mark in marks_by_people(journal, start, end) if mark.time >= start]
    notices = DayNotices(list(journal.of(Check, start, end)), [], [], marks)
    for gap in journal.of(Gap, start, end):
        if gap.time + gap.duration_s <= end:
            notices.gaps += unrecorded_parts(journal, gap)
        else:
            notices.longer_gaps.append(gap)
    days = (period for period in journal.of(Period, start, end) if period.name == "24h")
    events = of_kind(annotated(journal, journal.of(Event, start, end)), Event)
    parts = (totals, _packed(events, settings), notices, list(annotated(journal, days, settings)))
    return DaySummary(hours.rows.astype(np.float32).tobytes(), *map(msgspec.msgpack.encode, parts))


def _packed(events: list[Event], settings: Settings) -> DayEvents:
    sources = sorted({event.source or UNKNOWN for event in events})
    calendar = Calendar(settings.periods, settings.station.zone)
    rows = [
        (
            event.time,
            event.peak_time,
            event.duration_s,
            maximum_of(event) or 0,
            event.LAE,
            priority(event, calendar),
            sources.index(event.source or UNKNOWN),
        )
        for event in events
    ]
    return DayEvents(sources, np.array(rows, EVENT_ROW).tobytes())
