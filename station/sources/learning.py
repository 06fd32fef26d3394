"""Teaches the site model, and measures it on events that it was not taught."""

from collections import Counter
from collections.abc import Sequence
from math import log10
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats
from station.records import Event, rounded
from station.sources.account import EVENT_KINDS
from station.sources.attribution import AIRCRAFT, OTHER, UNKNOWN, UNNAMED
from station.sources.site_model import KERNEL_WIDTH, Scores, SiteModel, distances, softmax, standardised

LEAST_EXAMPLES = 20  # of the site's source, and of all other sounds together
LEAST_FOR_A_NAME = 10  # a rarer source is taught as `other`
MAX_SOURCES = 12
MAX_KEPT_EXAMPLES = 500  # in the model, which the daemon holds in memory
FOLDS = 5
_WRONG_LABELS = 0.06  # the share of labels that is taken to be wrong
_PENALTY = 0.05
_STEPS, _STEPS_TRUSTING_LABELS = 150, 20
_LEAST_DEVIATION = 0.3  # a feature that hardly varies among the examples must not make every new event unlike
_CONSTANT = 10.0  # a large constant feature escapes the penalty
_UNLIKE_FACTOR = 1.3  # times the distance that 99 % of the taught events keep to their nearest neighbour


class Example(NamedTuple):
    """An event whose source is known."""

    time: int
    source: str
    exposure_db: float
    features: Floats


def lesson(event: Event, kind: str) -> str | None:
    """The source that an attributed event is an example of. The model's own answers teach it nothing."""
    if event.source_basis == "person":
        return None if event.source == UNKNOWN else event.source
    if event.gust:
        return None
    if event.aircraft_match == "matched":
        return AIRCRAFT
    if event.aircraft_match == "none" and kind != "rail":  # under an empty sky it may well be a train
        return OTHER if kind == AIRCRAFT else UNNAMED
    return None


def own_source(examples: Sequence[Example], kind: str) -> str:
    """A road's events that no person named are taught as `unnamed`, which leaves them to the road."""
    return kind if kind in EVENT_KINDS or all(one.source != UNNAMED for one in examples) else UNNAMED


def shortfall(examples: Sequence[Example], kind: str) -> tuple[int, int]:
    """How many more examples it takes: of the site's source, and of other sounds."""
    own = sum(one.source in (kind, UNNAMED) for one in examples)
    return max(0, LEAST_EXAMPLES - own), max(0, LEAST_EXAMPLES - (len(examples) - own))


def _classes(examples: Sequence[Example], kind: str) -> tuple[list[str], NDArray[np.intp]]:
    own = own_source(examples, kind)
    names = [own if one.source in (kind, UNNAMED) else one.source for one in examples]
    common = {name for name, count in Counter(names).most_common(MAX_SOURCES) if count >= LEAST_FOR_A_NAME}
    names = [name if name in common or name == own else OTHER for name in names]
    sources = [own, *sorted(set(names) - {own})]
    return sources, np.array([sources.index(name) for name in names])


def usable(examples: Sequence[Example]) -> list[Example]:
    """The examples that have all the bands that most of them have."""
    if not examples:
        return []
    known = ~np.isnan(np.array([one.features for one in examples]))
    usual = known.mean(axis=0) > 0.5
    return [one for one, own in zip(examples, known, strict=True) if own[usual].all()]


def _kept(labels: NDArray[np.intp]) -> NDArray[np.intp]:
    """Examples from each source in turn, so that a rare source is not crowded out."""
    order = np.random.default_rng(0).permutation(len(labels))
    turn = np.zeros(len(labels))
    for label in np.unique(labels):
        own = order[labels[order] == label]
        turn[own] = np.arange(len(own))
    return np.argsort(turn, kind="stable")[:MAX_KEPT_EXAMPLES]


def _fit(rows: Floats, labels: NDArray[np.intp], count: int) -> tuple[Floats, Floats]:
    """The weights of a softmax regression that expects some wrong labels, and its belief in each label.

    Each step re-estimates the true labels, and moves by Böhning's bound on the curvature, with momentum.
    """
    is_own = labels == 0
    # Unweighted, the commoner side takes the doubtful cases. In full balance, the rarer side's wrong labels do.
    weight = np.sqrt(0.5 / np.where(is_own, is_own.mean(), 1 - is_own.mean()))[:, None]
    given = np.eye(count)[labels]
    likelihood = np.where(given, 1 - _WRONG_LABELS, _WRONG_LABELS / (count - 1))
    penalty = 2 * _PENALTY
    inverse = np.linalg.inv(rows.T @ (weight * rows) / 2 + penalty * np.eye(rows.shape[1]))
    weights = ahead = np.zeros((rows.shape[1], count))
    believed = given
    for step in range(_STEPS):
        chances = softmax(rows @ ahead)
        if step > _STEPS_TRUSTING_LABELS:
            believed = chances * likelihood
            believed /= believed.sum(axis=1, keepdims=True)
        moved = ahead + inverse @ (rows.T @ (weight * (believed - chances)) - penalty * ahead)
        weights, ahead = moved, moved + 0.7 * (moved - weights)
    return weights, (believed * given).sum(axis=1)


def teach(examples: Sequence[Example], kind: str, name: str = "") -> SiteModel:
    """`examples` are `usable`, and have no `shortfall`."""
    sources, labels = _classes(examples, kind)
    features = np.array([one.features for one in examples])
    columns = np.flatnonzero(~np.isnan(features).any(axis=0))
    mean, deviation = (
        features[:, columns].mean(axis=0),
        np.maximum(features[:, columns].std(axis=0), _LEAST_DEVIATION),
    )
    rows, kept = standardised(features[:, columns], mean, deviation), _kept(labels)
    apart = distances(rows, rows[kept])
    likeness = np.exp(-KERNEL_WIDTH * apart)
    # In this basis a plain penalty on the weights is the kernel's own measure of smoothness.
    values, vectors = np.linalg.eigh(likeness[kept])
    basis = vectors[:, values > 1e-4] / np.sqrt(values[values > 1e-4])
    design = np.column_stack([likeness @ basis, np.full(len(rows), _CONSTANT)])
    weights, belief = _fit(design, labels, len(sources))

    apart[kept, np.arange(len(kept))] = np.inf
    usual, rare = np.percentile(apart.min(axis=1), [90, 99])
    exposures_db = np.array([one.exposure_db for one in examples])
    loudest_db = [
        exposures_db[(labels == one) & (belief > 0.5)].max(initial=0) for one in range(len(sources))
    ]
    return SiteModel(
        name=name,
        sources=sources,
        columns=columns,
        mean=mean,
        deviation=deviation,
        examples=rows[kept],
        weights=np.vstack([basis @ weights[:-1], _CONSTANT * weights[-1:]]),
        loudest_db=np.array(loudest_db),
        usual_distance=float(usual),
        most_distance=max(float(_UNLIKE_FACTOR * rare), 0.5),
    )


def answers_for(model: SiteModel, examples: Sequence[Example]) -> list[str]:
    features = np.array([one.features for one in examples])
    return [source for source, _ in model.answers(features, np.array([one.exposure_db for one in examples]))]


def score(examples: Sequence[Example], answers: Sequence[str], kind: str) -> Scores:
    is_own = np.array([one.source in (kind, UNNAMED) for one in examples])
    called_own = np.array([answer in (kind, UNNAMED) for answer in answers])
    exposure = 10 ** (np.array([one.exposure_db for one in examples]) / 10)
    ratio = exposure[called_own].sum() / exposure[is_own].sum()
    return Scores(
        examples=dict(Counter(one.source for one in examples).most_common(30)),
        recall=round(float(called_own[is_own].mean()), 4),
        rejection=round(float(1 - called_own[~is_own].mean()), 4),
        unknown=round(answers.count(UNKNOWN) / len(answers), 4),
        exposure_error_db=rounded(10 * log10(ratio)) if ratio else None,
    )


def cross_validate(examples: Sequence[Example], kind: str) -> Scores:
    """Each fold is a stretch of time, as neighbouring events are too alike to test each other."""
    in_order = sorted(examples, key=lambda one: (one.source in (kind, UNNAMED), one.time))
    others = sum(one.source not in (kind, UNNAMED) for one in in_order)
    folds = [place * FOLDS // count for count in (others, len(in_order) - others) for place in range(count)]
    tested: list[Example] = []
    answers: list[str] = []
    for fold in range(FOLDS):
        model = teach([one for one, own in zip(in_order, folds, strict=True) if own != fold], kind)
        held_out = [one for one, own in zip(in_order, folds, strict=True) if own == fold]
        tested += held_out
        answers += answers_for(model, held_out)
    return score(tested, answers, kind)
