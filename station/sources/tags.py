"""From YAMNet's scores to tags, one for each second, and from tags to marks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.records import Mark
from station.sources.attribution import UNKNOWN

# The places of each intruder's classes among YAMNet's scores. It tells aircraft, road and wind apart too badly.
CLASSES = {
    "speech": (0, 1, 2, 3, 4, 6, 9, 10, 12),  # with shouts and whispers
    "dog": (69, 70, 71, 72, 73, 74, 75, 117),
    "birds": (93, 94, 95, 96, 106, 107, 108, 109, 110, 111, 112, 113, 114, 115),  # with fowl
    "siren": (316, 317, 318, 319, 390, 391),
    "thunder": (280, 281),
    "rain": (282, 283, 284, 285),  # with running water
}
# One second with this score names an intruder. So do two in a row whose scores add up to it.
LEAST_SCORE = 0.2
# A lower score is no trace. A sound's start and tail score low, so its name reaches this far.
FAINT_SCORE, REACH_S = 0.03, 4
# A loud sound with a strange spectrum is of unknown origin from this score on.
DOUBTFUL_SCORE = 0.01
# For privacy, a lower score counts, and so does speech under a louder sound.
LEAST_SPEECH_SCORE = 0.1
# A bark's energy spills into the seconds beside it, where the model need not hear a dog.
WIDENING_S = 1
_STEADY_RAIN_S, _STEADY_RAIN_SCORE = 15, 0.6
# A second's mark depends on tags up to this much later.
LOOK_AHEAD_S = 1 + REACH_S + WIDENING_S


class Tag(NamedTuple):
    """What the tagger heard in one second. `source` is the likeliest intruder, or None if there is no trace of one."""

    time: int
    source: str | None
    score: float = 0.0
    has_speech: bool = False


def tag_of(time: int, scores: NDArray[np.float32]) -> Tag:
    best = {source: float(scores[list(places)].max()) for source, places in CLASSES.items()}
    source = max(best, key=best.__getitem__)
    named = source if best[source] >= FAINT_SCORE else None
    return Tag(time, named, min(1.0, best[source]), best["speech"] >= LEAST_SPEECH_SCORE)


def intruders(
    naming: dict[int, Tag], tags: dict[int, Tag], standing_out: set[int], strange: set[int]
) -> dict[int, Tag]:
    """The seconds that a tag takes from the source: those that stand out, and those of steady rain.

    An unbroken run of seconds that stand out belongs to the intruder of which any of them has a trace.
    One that is `strange` and has the faintest trace may be an intruder's or the source's.
    """
    found = {time: tag for time, tag in naming.items() if time in standing_out or _is_steady_rain(tags, time)}
    found = {time: tags[time] for time in standing_out if time in tags and tags[time].source} | found
    doubtful = {
        time: tags[time]._replace(source=UNKNOWN)
        for time in strange
        if time in tags and tags[time].score >= DOUBTFUL_SCORE
    }
    return _spread(_with_runs(doubtful, standing_out) | _with_runs(found, standing_out), WIDENING_S)


def _with_runs(found: dict[int, Tag], standing_out: set[int]) -> dict[int, Tag]:
    for step, times in ((1, sorted(standing_out)), (-1, sorted(standing_out, reverse=True))):
        for time in times:
            if time not in found and time - step in found:
                found[time] = found[time - step]
    return found


def _is_steady_rain(tags: dict[int, Tag], time: int) -> bool:
    """Rain may have gone on since the start, with nothing usual to stand out from. Tyres score lower, or briefly."""
    around = (
        (tags.get(at) for at in range(time - _STEADY_RAIN_S + 3, time + 3)),
        (tags.get(at) for at in range(time, time + _STEADY_RAIN_S)),
    )
    return any(
        sum(one is not None and one.source == "rain" and one.score >= _STEADY_RAIN_SCORE for one in side)
        >= 0.8 * _STEADY_RAIN_S
        for side in around
    )


def marks_of(naming: dict[int, Tag], seconds: list[int]) -> list[Mark]:
    """A mark for each unbroken run of these seconds, which are in order, that belongs to one intruder."""
    marks: list[Mark] = []
    for time in seconds:
        tag = naming.get(time)
        if tag is None or tag.source is None:
            continue
        last, score = marks[-1] if marks else None, round(tag.score, 2)
        if last and last.source == tag.source and last.time + last.duration_s == time:
            last.duration_s += 1
            last.confidence = max(last.confidence or 0.0, score)
        else:
            marks.append(
                Mark(
                    time=time,
                    duration_s=1,
                    source=tag.source,
                    basis="tagger",
                    confidence=score,
                    id=f"t{time}",
                )
            )
    return marks


def naming_tags(tags: dict[int, Tag], times: range) -> dict[int, Tag]:
    """For each second in which the model hears an intruder, the nearest tag that names it."""
    traces = {time: tag for time in times if (tag := tags.get(time)) and tag.source}
    named = {
        time: tag
        for time, tag in traces.items()
        if tag.score + max(_score_at(traces, time - 1), _score_at(traces, time + 1)) >= LEAST_SCORE
        and tag.score >= LEAST_SCORE / 2
    }
    return _spread(named, REACH_S)


def _score_at(tags: dict[int, Tag], time: int) -> float:
    return tags[time].score if time in tags else 0.0


def _spread(tags: dict[int, Tag], reach_s: int) -> dict[int, Tag]:
    """Gives each second within reach the nearest of these tags, and of two the earlier."""
    spread = dict(tags)
    for distance in range(1, reach_s + 1):
        for step in (distance, -distance):
            spread = {time + step: tag for time, tag in tags.items()} | spread
    return spread
