"""The thresholds with which a span's events were found: live, or by a later search of stored seconds."""

from math import inf
from typing import NamedTuple

from station.config.settings import Settings
from station.history.source_levels import Divider
from station.history.tiles import Tiler
from station.journal.store import Journal
from station.pipeline.saved_state import StatePart
from station.records import Setup


class Searched(NamedTuple):
    """The events of [start, end) were found with this fixed threshold, or with none."""

    start: int
    end: int
    threshold_db: float | None


_SEARCHED = StatePart[list[Searched]]("events/searched", list[Searched])


def setups_in(journal: Journal, start: int, end: int) -> list[Setup]:
    """Those in force in [start, end). The station writes one on each UTC day."""
    found = list(journal.of(Setup, start - start % 86_400, end))
    earlier = [one for one in found if one.time <= start]
    return earlier[-1:] + found[len(earlier) :]


def highest_threshold_db(journal: Journal, settings: Settings, start: int, end: int) -> float:
    """Sound of [start, end) under this level may have made no event. -inf where no threshold was fixed.

    Today's setting stands in only where the journal does not say.
    """
    searches = [one for one in _searched_spans(journal) if one.start < end and start < one.end]
    found = [one.threshold_db for one in searches]
    edges = [start, *(edge for one in searches for edge in (one.start, one.end)), end]
    tiler, divider = Tiler(journal, lambda interval: False), Divider(journal, settings)
    for low, high in zip(edges[::2], edges[1::2], strict=True):
        if not searches or any(one.valid_s and divider.events_sought(one) for one in tiler.tiles(low, high)):
            live = [one.event_threshold_db for one in setups_in(journal, low, high)]
            found += live or [settings.events.threshold_db if settings.events else None]
    return max((one for one in found if one is not None), default=-inf)


def _searched_spans(journal: Journal) -> list[Searched]:
    """In order of time, and without overlaps."""
    return _SEARCHED.load(journal.state()) or []


def note_searches(journal: Journal, new: list[Searched], now: int) -> None:
    """Each search replaces what earlier ones say of its span."""
    with journal.db:
        journal.db.execute("BEGIN IMMEDIATE")
        spans = _searched_spans(journal)
        for search in _joined(new):
            before = [
                one._replace(end=min(one.end, search.start)) for one in spans if one.start < search.start
            ]
            after = [one._replace(start=max(one.start, search.end)) for one in spans if search.end < one.end]
            spans = [*before, search, *after]
        journal.append([], now, _SEARCHED.save(_joined(spans)))


def _joined(spans: list[Searched]) -> list[Searched]:
    joined: list[Searched] = []
    for one in spans:
        if joined and (joined[-1].end, joined[-1].threshold_db) == (one.start, one.threshold_db):
            joined[-1] = joined[-1]._replace(end=one.end)
        elif one.start < one.end:
            joined.append(one)
    return joined
