"""Adds to records what was learnt after they were written: verdicts, failed checks, marks, corrections."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from station.config.settings import Settings
from station.history.corrections import Corrections
from station.history.gaps import unrecorded_parts
from station.history.restating import Restater
from station.history.revisions import revised
from station.journal.store import Journal
from station.records import (
    Event,
    Gap,
    Interval,
    Level,
    Period,
    Record,
    Suspect,
    Tone,
    Verdict,
    Window,
    add_flags,
)

_WINDOW_S = 600


def suspect_spans(journal: Journal) -> list[tuple[int, int]]:
    return [(one.time, one.time + one.duration_s) for one in journal.of(Suspect)]


def annotated(
    journal: Journal, records: Iterable[Record], settings: Settings | None = None, *, measured: bool = False
) -> Iterator[Record]:
    """The records as they now stand. With `measured`, their levels are left without corrections.

    `settings` are needed for Lden and the source's levels of a record that a correction covers in part.
    """
    spans = suspect_spans(journal)
    corrections = Corrections() if measured else Corrections.of(journal)
    restater = Restater(journal, corrections, settings)

    def corrected(record: Record) -> Record:
        if isinstance(record, Level | Tone):
            return corrections.apply(record, record.time + getattr(record, "duration_s", 1) // 2)
        if isinstance(record, Event):
            return corrections.apply(record, record.peak_time)
        if isinstance(record, Interval):
            return restater.interval(record)
        return restater.period(record) if isinstance(record, Period) else record

    @lru_cache(maxsize=2)
    def verdicts(hour: int) -> dict[int, Verdict]:
        return {window.time: window.verdict for window in journal.of(Window, hour * 3600, hour * 3600 + 3600)}

    for record in revised(journal, records):
        if isinstance(record, Gap):
            yield from unrecorded_parts(journal, record)
            continue
        if spans and record.traits.can_be_suspect:
            end = record.time + getattr(record, "duration_s", 1)
            if any(start < end and record.time < stop for start, stop in spans):
                add_flags(record, ["suspect"])
        if isinstance(record, Interval) and record.duration_s < _WINDOW_S:
            record.verdict = verdicts(record.time // 3600).get(record.time - record.time % _WINDOW_S)
        yield corrected(record) if corrections else record


def awaiting_verdicts(records: Iterable[Record]) -> Iterator[Record]:
    """For a recording: holds each minute back until its window has been judged."""
    minutes: list[Interval] = []
    window: Window | None = None
    for record in records:
        if isinstance(record, Window):
            window = record
        if isinstance(record, Interval) and record.duration_s < _WINDOW_S:
            minutes.append(record)
        else:
            yield record
        while minutes and window and minutes[0].time < window.time + _WINDOW_S:
            minutes[0].verdict = window.verdict
            yield minutes.pop(0)
    yield from minutes
