"""The residents' notes that it was loud, each beside what was measured then."""

from station.assessment.survey import Survey
from station.history.flags import has
from station.history.marks import marks_by_people
from station.levels.counting import maximum_of
from station.records import Mark, iso_time
from station.report.sections import Json

MAX_NOTES = 1000


def diary_figures(survey: Survey) -> Json:
    marks = marks_by_people(survey.history.stored, survey.start - 1, survey.end)
    notes = [
        one for one in marks if not one.source and survey.start <= one.time + one.duration_s < survey.end
    ]
    notes.sort(key=lambda mark: mark.time)
    return {"diary": [_entry(mark, survey) for mark in notes[:MAX_NOTES]], "diary_notes": len(notes)}


def _entry(mark: Mark, survey: Survey) -> Json:
    """With all valid sound of the note's span, even where the report leaves that time out for wind or rain."""
    start, end = mark.time, mark.time + mark.duration_s
    sound = survey.history.sound([(start, end)], ["LAFmax"])
    loudest = max(survey.history.events(start, end), key=lambda one: one.LAE, default=None)
    return {
        "time": iso_time(end),
        "duration_s": mark.duration_s,
        "note": mark.note,
        "LAeq": sound.mean("LAeq"),
        "LAFmax": sound.extreme("LAFmax"),
        "from_longer_records": bool(has(sound, "cut").any()),
        "event": loudest
        and {
            "peak_time": iso_time(loudest.peak_time),
            "source": loudest.source,
            "flight": loudest.aircraft and (loudest.aircraft.callsign or loudest.aircraft.icao),
            "maximum": maximum_of(loudest),
            "LAE": loudest.LAE,
        },
    }
