"""Finds what a lost journal never delivered. A new card knows nothing of that, but the database does."""

from collections.abc import Callable

from station.journal.ranges import RangeSet
from station.journal.retention import spans_as_gaps
from station.records import Gap

# A backlog drains oldest first behind current data, so a hole that it leaves ends shortly before the last second.
LOOK_BACK_S = 2 * 86_400
MAX_HOLES = 1000


def gaps_before(ask: Callable[[str], list[tuple[int, int]]], station: str, begins: int) -> list[Gap]:
    """The time before a journal `begins` that has neither seconds nor a declared gap.

    `station` must be a valid id, which holds no quote.
    """
    own = f"\"station\" = '{station}'"

    def last_before(time: int) -> int | None:
        rows = ask(f'SELECT "valid" FROM "level" WHERE {own} AND time < {time}s ORDER BY time DESC LIMIT 1')
        return rows[0][0] if rows else None

    if (last := last_before(begins)) is None:
        return []
    start = last_before(last - LOOK_BACK_S) or last - LOOK_BACK_S
    span = f"time >= {start}s AND time <= {last}s"
    steps = f'SELECT elapsed("valid", 1s) AS "step" FROM "level" WHERE {own} AND {span}'
    leaps = ask(f'SELECT "step" FROM ({steps}) WHERE "step" > 1 AND {span} LIMIT {MAX_HOLES}')
    gaps = ask(
        f'SELECT "duration_s" FROM "gap" WHERE {own} AND "end_ms" > {start * 1000} AND time < {begins}s'
        f" LIMIT {10 * MAX_HOLES}"
    )
    holes = RangeSet([(time - step + 1, time - 1) for time, step in (*leaps, (begins, begins - last))])
    measured = RangeSet(list(holes.missing(begins - 1)))
    declared = [(time, time + duration_s - 1) for time, duration_s in gaps]
    return spans_as_gaps(list(measured.missing(begins - 1, declared)), "journal", station)
