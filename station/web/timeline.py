"""A span's sound, weather, events and checks, reduced to a few hundred steps."""

from base64 import b64encode
from math import ceil
from typing import Any, TypeVar

import msgspec
import numpy as np

from station.acoustics.decibels import Floats
from station.history.annotations import suspect_spans
from station.history.claims import MarkReader, marks_by_people
from station.history.corrections import Corrections
from station.history.gaps import unrecorded_parts
from station.journal.store import Journal
from station.records import Gap, Mark, Weather, as_dict, iso_time
from station.weather.accumulator import RECORD_S
from station.weather.window import WINDOW_S
from station.web import steps
from station.web.day_cache import DayCache
from station.web.day_summary import DAY_S, HOUR_S, DayNotices, tile_batches, windows_of
from station.web.event_search import find_events
from station.web.steps import Steps

MOST_STEPS = 750
MOST_DOTS = 400  # the loudest events
MOST_NOTICES = 800  # of each of checks, gaps and marks
# No step makes a view read more than about 1,500 records. From an hour up, steps come from the days' summaries.
_STEPS_S = (1, 2, 60, 120, 600, HOUR_S, 2 * HOUR_S, 3 * HOUR_S, 6 * HOUR_S, 12 * HOUR_S, DAY_S)
_SPECTROGRAM_OFFSET_DB = 50
_decode_notices = msgspec.msgpack.Decoder(DayNotices).decode
Json = dict[str, Any]
Lasting = TypeVar("Lasting", Gap, Mark)


def sum_steps(journal: Journal, cache: DayCache, start: int, end: int, step_s: int) -> Steps:
    start -= start % step_s
    result = Steps(start, step_s, ceil((end - start) / step_s))
    if step_s < HOUR_S:
        windows = windows_of(journal, start, result.end)
        for tiles in tile_batches(journal, start, end, step_s):
            result.add_sound(tiles)
        result.add_verdicts(windows)
        readings = list(journal.of(Weather, start - RECORD_S + 1, end)) if end - start <= 2 * HOUR_S else []
        result.add_weather(readings or windows, RECORD_S if readings else WINDOW_S)
        return result
    for day, hours in cache.parts("hours", start, end):
        rows = steps.merged(np.frombuffer(hours, np.float32), step_s // HOUR_S)
        first = (day - start) // step_s
        low, high = max(0, first), min(len(result.rows), first + len(rows))
        result.rows[low:high] = rows[low - first : high - first]
    return result


def levels(journal: Journal, summed: Steps) -> Json:
    """Energy means of valid time. Steps without any are null."""
    rows = summed.rows
    return {
        "from": iso_time(summed.start),
        "step_s": summed.step_s,
        "LAeq": _listed(_decibels(_mean(rows[:, steps.EXPOSURE], rows[:, steps.VALID_S]))),
        "LAFmax": _listed(_decibels(rows[:, steps.LOUDEST])),
        "coverage": np.minimum(1, rows[:, steps.VALID_S] / summed.step_s).round(4).tolist(),
        "suspect": [
            [iso_time(low), iso_time(high)]
            for low, high in suspect_spans(journal)
            if low < summed.end and summed.start < high
        ],
    }


def timeline(journal: Journal, cache: DayCache, start: int, end: int, most_steps: int = MOST_STEPS) -> Json:
    step_s = next((step for step in _STEPS_S if (end - start) / step <= most_steps), DAY_S)
    summed = sum_steps(journal, cache, start, end, step_s)
    rows = summed.rows
    band_levels = _decibels(_mean(rows[:, steps.BAND_EXPOSURES], rows[:, [steps.BANDS_S]]))
    packed = np.nan_to_num((band_levels + _SPECTROGRAM_OFFSET_DB).round().clip(1, 255)).astype(np.uint8)
    return levels(journal, summed) | {
        "coarser_s": summed.longest_record_s if summed.longest_record_s > step_s else None,
        "bands": b64encode(packed.tobytes()).decode(),
        "wind_speed": _listed(_mean(rows[:, steps.WIND], rows[:, steps.WIND_S])),
        "rain": _listed(_mean(rows[:, steps.RAIN], rows[:, steps.RAIN_S])),
        "verdict": _commonest(rows[:, steps.VERDICT_S], steps.VERDICTS),
        "meteo_class": _commonest(rows[:, steps.CLASS_S], steps.CLASSES),
        **_events(cache, start, end),
        **_notices(journal, cache, start, end),
        "corrections": [as_dict(one) for one in Corrections.of(journal).touching(start, end)],
    }


def _mean(sums: Floats, seconds: Floats) -> Floats:
    return sums / np.where(seconds > 0, seconds, np.nan)


def _decibels(squares: Floats) -> Floats:
    return 10 * np.log10(np.where(squares > 0, squares, np.nan))


def _listed(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in values.round(2).tolist()]


def _commonest(seconds: Floats, names: tuple[str, ...]) -> list[str | None]:
    places = np.where(seconds.any(axis=1), seconds.argmax(axis=1), -1)
    return [names[place] if place >= 0 else None for place in places.tolist()]


def _events(cache: DayCache, start: int, end: int) -> Json:
    found = find_events(cache, (start, end), "LASmax", MOST_DOTS)
    columns = found.rows[["time", "peak_time", "LASmax", "source"]][::-1]
    dots = [
        {
            "time": iso_time(time),
            "peak_time": iso_time(peak_time),
            "LASmax": round(loudest, 2) or None,
            "source": found.sources[source],
        }
        for time, peak_time, loudest, source in columns.tolist()
    ]
    return {"events": dots, "event_count": found.count}


def _notices(journal: Journal, cache: DayCache, start: int, end: int) -> Json:
    """Where there are too many, the failed checks, the longest gaps and the longest marks."""
    days = [_decode_notices(data) for _, data in cache.parts("notices", start, end)]
    first_day = start - start % DAY_S
    checks = [check for day in days for check in day.checks if start <= check.time < end]
    declared = [*_gaps_begun_last(journal, first_day), *(gap for day in days for gap in day.longer_gaps)]
    if end - start <= 2 * DAY_S:
        marks = MarkReader(journal).marks(start, end)
    else:
        marks = [
            *marks_by_people(journal, first_day - 1, first_day),
            *(one for day in days for one in day.marks),
        ]

    def longest(records: list[Lasting]) -> list[Lasting]:
        touching = [one for one in records if one.time < end and start < one.time + one.duration_s]
        return sorted(touching, key=lambda one: -one.duration_s)[:MOST_NOTICES]

    gaps = [gap for day in days for gap in day.gaps]
    gaps += [part for gap in longest(declared) for part in unrecorded_parts(journal, gap)]
    return {
        "checks": [
            {"time": iso_time(check.time), "outcome": check.outcome, "message": check.message}
            for check in sorted(checks, key=lambda check: not check.passed)[-MOST_NOTICES:]
        ],
        "gaps": [as_dict(gap) for gap in longest(gaps)],
        "marks": [as_dict(mark) for mark in longest(marks)],
    }


def _gaps_begun_last(journal: Journal, before: int) -> list[Gap]:
    """Of the gaps that began before this time, those that may still go on after it."""
    latest = journal.value("SELECT max(first) FROM chunks WHERE series = 'gap' AND first < ?", before)
    return [] if latest is None else list(journal.of(Gap, latest - HOUR_S, before))
