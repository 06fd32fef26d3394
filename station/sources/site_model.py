"""A model of one site's sounds: it names an event by its likeness to the events that it was taught."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from station.acoustics.decibels import Floats
from station.records import Event
from station.sources.attribution import UNKNOWN

KERNEL_WIDTH = 0.3  # likeness is exp(-KERNEL_WIDTH · distance), with the distance of `distances`
_MOST_DEVIATIONS = 6.0  # so that one odd band cannot outweigh the rest
# One event far louder than any taught can outweigh all others in a level, so it must be a clearer case.
LOUDER_DB, LOUD_CONFIDENCE = 3.0, 0.9


class Scores(Struct, kw_only=True):
    """How a model did on events that it was not taught, by cross-validation."""

    model: str = ""  # its name
    time: int = 0  # when it was taught
    examples: dict[str, int]  # how many of each source it was taught
    recall: float  # the share of the source's events that it found
    rejection: float  # the share of the other events that it did not give to the source
    unknown: float  # the share of all events that it called unknown
    exposure_error_db: float | None  # the exposure that it gave the source, less the true one


def distances(rows: Floats, examples: Floats) -> Floats:
    """The mean square difference between each row and each example."""
    squares = (rows**2).sum(axis=1)[:, None] + (examples**2).sum(axis=1) - 2 * rows @ examples.T
    return np.asarray(np.maximum(squares, 0) / rows.shape[1], np.float64)


def standardised(features: Floats, mean: Floats, deviation: Floats) -> Floats:
    return np.clip((features - mean) / deviation, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)


def softmax(scores: Floats) -> Floats:
    powers = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(powers / powers.sum(axis=1, keepdims=True), np.float64)


class NoSiteModel:
    """Tells the pipeline that the site model is gone."""


@dataclass
class SiteModel:
    """Logistic regression on an event's likeness to some examples. The first of `sources` is the site's own."""

    name: str
    sources: list[str]
    columns: NDArray[np.intp]  # the features that it uses
    mean: Floats
    deviation: Floats
    examples: Floats  # standardised
    weights: Floats  # a row for each example, and one for the constant; a column for each source
    loudest_db: Floats  # the highest LAE that was taught, by source
    usual_distance: float  # most events are this near to some example
    most_distance: float  # an event that is further from all examples is unknown

    def answers(self, features: Floats, exposures_db: Floats) -> list[tuple[str, float | None]]:
        """The source and the confidence for each row of features."""
        apart = distances(standardised(features[:, self.columns], self.mean, self.deviation), self.examples)
        chances = softmax(np.exp(-KERNEL_WIDTH * apart) @ self.weights[:-1] + self.weights[-1])
        answers: list[tuple[str, float | None]] = []
        for chance, nearest, exposure_db in zip(chances, apart.min(axis=1), exposures_db, strict=True):
            # The site's source must be likelier than all others together.
            best = 0 if chance[0] > 0.5 else 1 + int(chance[1:].argmax())
            is_clear = chance[best] >= LOUD_CONFIDENCE and nearest <= self.usual_distance
            is_loud = exposure_db > self.loudest_db[best] + LOUDER_DB
            is_unlike = nearest > self.most_distance or (is_loud and not is_clear)
            answers.append(
                (UNKNOWN, None) if is_unlike else (self.sources[best], round(float(chance[best]), 3))
            )
        return answers

    def judge(self, event: Event, features: Floats | None) -> None:
        """Put the model's answer into the event. It has none for an event that lacks a band that it uses."""
        if features is not None and not np.isnan(features[self.columns]).any():
            event.source_model = self.name
            [(event.model_source, event.model_confidence)] = self.answers(
                features[None], np.array([event.LAE])
            )
