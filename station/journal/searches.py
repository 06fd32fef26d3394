"""The spans whose stored seconds were searched for events, each with the threshold of its latest search."""

from typing import NamedTuple

from station.journal.store import Journal
from station.pipeline.saved_state import StatePart


class Searched(NamedTuple):
    """The events of [start, end) were found with this fixed threshold, or with none."""

    start: int
    end: int
    threshold_db: float | None


_SEARCHED = StatePart[list[Searched]]("events/searched", list[Searched])


def searched_spans(journal: Journal) -> list[Searched]:
    """In order of time, and without overlaps."""
    return _SEARCHED.load(journal.state()) or []


def note_searches(journal: Journal, new: list[Searched], now: int) -> None:
    """Each search replaces what earlier ones say of its span."""
    with journal.db:
        journal.db.execute("BEGIN IMMEDIATE")
        spans = searched_spans(journal)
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
