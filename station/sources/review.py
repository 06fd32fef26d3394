"""Ranks events for a person to review: first those that matter most and are least sure."""

from station.acoustics.decibels import energy
from station.levels.daytime import Calendar
from station.records import Event
from station.sources.attribution import UNKNOWN

_LDEN_PENALTIES_DB = {"day": 0, "evening": 5, "night": 10}
_USUAL_DOUBT = 0.2  # of evidence that states no confidence
_DOUBT_IN_DISPUTE = 0.5  # where ADS-B and the site model disagree


def doubt(event: Event) -> float:
    """From 0 for an event that a person has named, to 1 for one of unknown origin."""
    if event.source_basis == "person":
        return 0.0
    if event.source in (None, UNKNOWN):
        return 1.0
    stated = _USUAL_DOUBT if event.source_confidence is None else 1 - event.source_confidence
    is_disputed = event.source_basis == "adsb" and event.model_source not in (None, event.source)
    return max(stated, _DOUBT_IN_DISPUTE * is_disputed)


def priority(event: Event, calendar: Calendar) -> float:
    """The event's exposure as Lden weights it, times the doubt."""
    part = calendar.day_at(event.peak_time).parts_at(event.peak_time)[0]
    return energy(event.LAE + _LDEN_PENALTIES_DB[part]) * doubt(event)
