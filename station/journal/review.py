"""The events that a person should look at first: those that matter most and are least sure."""

import heapq
from typing import NamedTuple

from station.acoustics.decibels import energy
from station.config.settings import Settings
from station.journal.revisions import events_in
from station.journal.store import Journal
from station.levels.daytime import Calendar
from station.records import Event
from station.sources.attribution import UNKNOWN, explanation

_LDEN_WEIGHTS = {"day": 1.0, "evening": energy(5), "night": energy(10)}


class ToReview(NamedTuple):
    """An event to review, with the reason for its source."""

    event: Event
    why: str
    share: float  # of the Lden-weighted exposure of all events in the span
    doubt: float  # from 0 to 1


def doubt(event: Event) -> float:
    if event.source_basis == "person":
        return 0.0
    if event.source in (None, UNKNOWN):
        return 1.0
    stated = 0.2 if event.source_confidence is None else 1 - event.source_confidence
    disagrees = event.model_source not in (None, event.source) and event.source_basis == "adsb"
    return max(stated, 0.5 * disagrees)


def review_list(
    journal: Journal, settings: Settings, start: int, end: int, count: int = 20
) -> list[ToReview]:
    """By how far a wrong source would move Lden, times the doubt. No event that a person has named."""
    calendar = Calendar(settings.periods, settings.station.zone)
    best: list[tuple[float, int, float, Event]] = []
    total = 0.0
    for place, event in enumerate(events_in(journal, start, end)):
        part = calendar.day_at(event.peak_time).parts_at(event.peak_time)[0]
        weighted = energy(event.LAE) * _LDEN_WEIGHTS[part]
        total += weighted
        if doubt(event):
            push = heapq.heappush if len(best) < count else heapq.heappushpop
            push(best, (weighted * doubt(event), place, weighted, event))
    return [
        ToReview(event, explanation(event), weighted / total, doubt(event))
        for _, _, weighted, event in sorted(best, reverse=True)
    ]
