"""Journals of made-up levels, for tests of reports."""

from station.journal import chunks
from station.journal.store import Journal
from station.records import Event, Interval
from station.report.content import build_report
from tests.support.sound import settings_of, utc

HOUR, DAY = 3600, 86_400
MONDAY = utc("2026-01-05T00:00Z")


def intervals(start, end, level_at, step_s=HOUR, **fields):
    """One record for each step at which `level_at` gives a level."""
    return [
        Interval(
            time=time,
            duration_s=step_s,
            coverage=1.0,
            LAeq=round(float(level), 2),
            events_sought=True,
            **fields,
        )
        for time in range(start, end, step_s)
        if (level := level_at(time)) is not None
    ]


def hour_of(time):
    return time % DAY // HOUR


def is_weekend(time):
    return (time - MONDAY) // DAY % 7 >= 5


def flight(time, level_db=80.0, **fields):
    return Event(time=time, duration_s=10, LAE=level_db + 10, LASmax=level_db, peak_time=time + 5, **fields)


def store(folder, records):
    with Journal.for_writing(folder) as journal:
        journal.db.execute("PRAGMA synchronous = OFF")
        journal.append(chunks.pack(records), MONDAY)
    return folder


def report_of(folder, *limits, span=(None, None), **sections):
    limits = [{"name": str(place)} | limit for place, limit in enumerate(limits)]
    with Journal.for_reading(folder) as journal:
        return build_report(journal, settings_of(limits=limits, **sections), *span).figures
