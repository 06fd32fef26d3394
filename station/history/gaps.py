"""Takes out of a declared gap the seconds that were recorded later.

A clock that is set back, or is stale after a power cut, can run through time that is already declared as a
gap. An import can fill a gap too. The journal is append-only, so the gap is cut when it is read.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from station.journal.chunks import SPAN_S
from station.journal.store import Journal
from station.pipeline.continuity import Span, uncovered
from station.records import Gap, Level


def unrecorded_parts(journal: Journal, gap: Gap) -> list[Gap]:
    span = gap.time, gap.time + gap.duration_s
    parts = uncovered(span, _recorded_spans(journal, *span))
    return [replace(gap, time=start, duration_s=end - start) for start, end in parts]


def _recorded_spans(journal: Journal, start: int, end: int) -> Iterator[Span]:
    """In order. After a wild step of the clock a gap can span years of seconds, so whole hours stay packed."""
    following = "SELECT min(first) FROM chunks WHERE series = 'level' AND first >= ?"
    hour = start - start % SPAN_S
    while (time := journal.value(following, hour)) is not None and time < end:
        hour = time - time % SPAN_S
        if _is_whole(journal, hour):
            yield hour, hour + SPAN_S
        else:
            levels = journal.of(Level, max(hour, start), min(hour + SPAN_S, end))
            yield from ((level.time, level.time + 1) for level in levels)
        hour += SPAN_S


def _is_whole(journal: Journal, hour: int) -> bool:
    """Whether the hour's chunks follow each other from its first second to its last."""
    query = "SELECT first, last, size FROM chunks WHERE series = 'level' AND first >= ? AND first < ? ORDER BY first"
    expected = hour
    for first, last, size in journal.db.execute(query, (hour, hour + SPAN_S)).fetchall():
        if (first, last + 1) != (expected, expected + size):
            return False
        expected += size
    return expected == hour + SPAN_S
