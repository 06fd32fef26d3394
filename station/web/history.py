"""A span's levels, reduced to a few hundred points."""

from math import ceil
from typing import Any

from station.acoustics.decibels import energy, level
from station.journal.annotations import suspect_spans
from station.journal.store import Journal
from station.journal.tiles import Tiler
from station.records import iso_time

MOST_POINTS = 750
_STEPS_S = (1, 5, 60, 300, 600, 1200, 3600, 6 * 3600, 12 * 3600, 86_400)


def history(journal: Journal, start: int, end: int) -> dict[str, Any]:
    """Energy means of valid time. Steps without any are null."""
    step_s = next(step for step in _STEPS_S if (end - start) / step <= MOST_POINTS)
    start -= start % step_s
    count = ceil((end - start) / step_s)
    exposure, valid_s, loudest = [0.0] * count, [0.0] * count, list[float | None]([None] * count)
    for tile in Tiler(journal, lambda interval: interval.duration_s > step_s).tiles(start, end):
        record = tile.record
        if record.LAeq is None or not tile.valid_s:
            continue
        steps = range((tile.start - start) // step_s, (tile.end - 1 - start) // step_s + 1)
        for index in steps:
            exposure[index] += energy(record.LAeq) * tile.valid_s / len(steps)
            valid_s[index] += tile.valid_s / len(steps)
            if record.LAFmax is not None:
                loudest[index] = max(record.LAFmax, loudest[index] or record.LAFmax)
    return {
        "from": iso_time(start),
        "step_s": step_s,
        "LAeq": [
            level(part / seconds) if seconds else None
            for part, seconds in zip(exposure, valid_s, strict=True)
        ],
        "LAFmax": loudest,
        "coverage": [round(min(1.0, seconds / step_s), 4) for seconds in valid_s],
        "suspect": [
            [iso_time(low), iso_time(high)]
            for low, high in suspect_spans(journal)
            if low < end and start < high
        ],
    }
