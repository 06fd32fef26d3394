"""From YAMNet's scores to tags, one for each second, and from tags to marks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.records import Mark

# The places of each intruder's classes among YAMNet's scores. It tells aircraft, road and wind apart too badly.
CLASSES = {
    "speech": (0, 1, 2, 3, 4, 6, 9, 10, 12),  # with shouts and whispers
    "dog": (69, 70, 71, 72, 73, 74, 75, 117),
    "birds": (93, 94, 95, 96, 106, 107, 108, 109, 110, 111, 112, 113, 114, 115),  # with fowl
    "siren": (316, 317, 318, 319, 390, 391),
    "thunder": (280, 281),
    "rain": (283, 284, 285),
}
LEAST_SCORE = 0.2
# For privacy, a lower score counts, and so does speech under a louder sound.
LEAST_SPEECH_SCORE = 0.1
# A bark's energy spills into the seconds beside it, where the model need not hear a dog.
WIDENING_S = 1


class Tag(NamedTuple):
    """What the tagger heard in one second. `source` is None if that was no intruder."""

    time: int
    source: str | None
    score: float = 0.0
    has_speech: bool = False


def tag_of(time: int, scores: NDArray[np.float32]) -> Tag:
    best = {source: float(scores[list(places)].max()) for source, places in CLASSES.items()}
    source = max(best, key=best.__getitem__)
    named = source if best[source] >= LEAST_SCORE else None
    return Tag(time, named, min(1.0, best[source]), best["speech"] >= LEAST_SPEECH_SCORE)


def marks_of(tags: dict[int, Tag], seconds: list[int]) -> list[Mark]:
    """A mark for each unbroken run of these seconds that has one intruder in it or beside it."""
    marks: list[Mark] = []
    for time in seconds:
        tag = _nearest_intruder(tags, time)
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


def _nearest_intruder(tags: dict[int, Tag], time: int) -> Tag | None:
    for distance in range(WIDENING_S + 1):
        for other in (time - distance, time + distance):
            if (tag := tags.get(other)) and tag.source:
                return tag
    return None
