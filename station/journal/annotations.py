"""Adds to records what was learnt after they were written: a window's verdict, a failed check."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from station.journal.store import Journal
from station.records import Interval, Record, Suspect, Verdict, Window, add_flags

_WINDOW_S = 600


def suspect_spans(journal: Journal) -> list[tuple[int, int]]:
    return [(one.time, one.time + one.duration_s) for one in journal.of(Suspect)]


def annotated(journal: Journal, records: Iterable[Record]) -> Iterator[Record]:
    spans = suspect_spans(journal)

    @lru_cache(maxsize=2)
    def verdicts(hour: int) -> dict[int, Verdict]:
        return {window.time: window.verdict for window in journal.of(Window, hour * 3600, hour * 3600 + 3600)}

    for record in records:
        if spans and record.traits.can_be_suspect:
            end = record.time + getattr(record, "duration_s", 1)
            if any(start < end and record.time < stop for start, stop in spans):
                add_flags(record, ["suspect"])
        if isinstance(record, Interval) and record.duration_s < _WINDOW_S:
            record.verdict = verdicts(record.time // 3600).get(record.time - record.time % _WINDOW_S)
        yield record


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
