"""The residents' notes that it was loud, each beside what was measured then."""

from station.acoustics.decibels import energy, level
from station.history.claims import marks_by_people
from station.history.restating import corrected_events
from station.history.tiles import Tiler
from station.levels.events import maximum_of
from station.records import Mark, iso_time
from station.report.findings import Report
from station.report.sections import Json
from station.report.selection import Selection

MAX_NOTES = 1000


def diary_figures(report: Report) -> Json:
    selection = report.survey.selection
    marks = marks_by_people(selection.journal, selection.start - 1, selection.end)
    notes = [
        one
        for one in marks
        if not one.source and selection.start <= one.time + one.duration_s < selection.end
    ]
    notes.sort(key=lambda mark: mark.time)
    return {"diary": [_entry(mark, selection) for mark in notes[:MAX_NOTES]], "diary_notes": len(notes)}


def _entry(mark: Mark, selection: Selection) -> Json:
    """With all valid sound of the note's span, even where the report leaves that time out for wind or rain."""
    start, end, journal = mark.time, mark.time + mark.duration_s, selection.journal
    tiles = Tiler(journal, lambda interval: False, selection.corrections).tiles(start, end)
    heard = [(tile, tile.record.LAeq) for tile in tiles if tile.valid_s and tile.record.LAeq is not None]
    valid_s = sum(tile.valid_s for tile, _ in heard)
    loudest = max(
        corrected_events(journal, selection.corrections, start, end), key=lambda one: one.LAE, default=None
    )
    return {
        "time": iso_time(end),
        "duration_s": mark.duration_s,
        "note": mark.note,
        "LAeq": level(sum(energy(own) * tile.valid_s for tile, own in heard) / valid_s) if heard else None,
        "LAFmax": max(
            (tile.record.LAFmax for tile, _ in heard if tile.record.LAFmax is not None), default=None
        ),
        "from_longer_records": any(
            tile.end - tile.start < getattr(tile.record, "duration_s", 1) for tile, _ in heard
        ),
        "event": loudest
        and {
            "peak_time": iso_time(loudest.peak_time),
            "source": loudest.source,
            "flight": loudest.aircraft and (loudest.aircraft.callsign or loudest.aircraft.icao),
            "maximum": maximum_of(loudest),
            "LAE": loudest.LAE,
        },
    }
