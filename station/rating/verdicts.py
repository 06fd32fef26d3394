"""Judges a figure against a limit. Alerts and reports both decide here.

A figure carries all that is known of it: hard bounds, and an uncertainty beyond them. A limit is met or
exceeded only if the whole range lies on one side of it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import hypot, inf, isfinite
from typing import Literal, NamedTuple

from station.acoustics.decibels import LOWEST_BAND_DB, level
from station.rating.needs import Need

Outcome = Literal["met", "exceeded", "undecidable"]
Kind = Literal["exact", "estimate", "range", "lower_bound", "upper_bound", "none_heard", "unknown"]

# The mean of the measured time is quoted for a span only if this share of it was measured.
LEAST_COVERAGE = 0.5
# The highest value that was found stands for a span only if this share of it was watched.
LEAST_COVERAGE_FOR_WORST = 0.9
# A period that lacks more than this share may hide any number of events. A shorter loss may hide one.
MOST_LOSS_FOR_COUNT = 0.01
NEGLIGIBLE_LOSS_S = 60


@dataclass(frozen=True)
class Figure:
    """A level or a count, with what is known of it. The default is a figure of which nothing is known."""

    value: float | None = None
    least: float = -inf  # the bounds that the data sets, whatever the missing or doubtful part was like
    most: float = inf
    below: float = 0.0  # the expanded uncertainty under `least`
    above: float = 0.0  # and over `most`
    estimated: bool = False  # some of it comes from other times
    needs: tuple[Need, ...] = ()  # what would narrow the range

    @classmethod
    def exact(cls, value: float) -> "Figure":
        return cls(value, value, value)

    @classmethod
    def none_heard(cls) -> "Figure":
        """The level of no sound at all, which meets any limit."""
        return cls(most=-inf)

    @property
    def low(self) -> float:
        return self.least - self.below

    @property
    def high(self) -> float:
        return self.most + self.above

    @property
    def kind(self) -> Kind:
        if self.most == -inf:
            return "none_heard"
        if not isfinite(self.least):
            return "upper_bound" if isfinite(self.most) else "unknown"
        if not isfinite(self.most):
            return "lower_bound"
        if self.most - self.least >= 0.05:
            return "range"
        return "estimate" if self.estimated else "exact"

    def needing(self, *needs: Need) -> "Figure":
        return replace(self, needs=tuple(dict.fromkeys((*self.needs, *needs))))

    def or_more(self, *needs: Need) -> "Figure":
        """The truth may be any amount higher: time is missing, or the level clipped."""
        return replace(self, most=inf).needing(*needs)

    def or_less(self, *needs: Need) -> "Figure":
        """The truth may be any amount lower: some of the sound is not the source's."""
        return replace(self, least=-inf).needing(*needs)

    def between(self, lowest: "Figure", highest: "Figure", *needs: Need) -> "Figure":
        """With the bounds that the same figure has when all doubtful sound is taken low, and when taken high."""
        if lowest.least >= self.least - 0.005 and highest.most <= self.most + 0.005:
            return self
        value = highest.value if self.value is None else self.value
        bounded = replace(self, value=value, least=lowest.least, below=lowest.below)
        return replace(bounded, most=highest.most, above=highest.above).needing(*needs)

    def widened(self, expanded: float) -> "Figure":
        """With one more independent term of the uncertainty [table 1]."""
        return replace(self, below=hypot(self.below, expanded), above=hypot(self.above, expanded))


def judge(figure: Figure, limit: float) -> Outcome:
    """A figure equal to the limit meets it."""
    if round(figure.high, 2) <= limit:
        return "met"
    return "exceeded" if round(figure.low, 2) > limit else "undecidable"


def worst_of(figures: Iterable[Figure]) -> Figure:
    """The highest of several figures. It is at least the highest low end, and at most the highest high end."""
    figures = list(figures)
    if not figures:
        return Figure()
    first = max(figures, key=lambda one: -inf if one.value is None else one.value)
    by_low, by_high = max(figures, key=lambda one: one.low), max(figures, key=lambda one: one.high)
    needs = tuple(dict.fromkeys((*by_high.needs, *first.needs)))
    most, above = by_high.most, by_high.above
    if isfinite(most) and first.most < inf and by_high.most < first.most:  # a quieter one is less certain
        most, above = first.most, by_high.high - first.most
    least, below = by_low.least, by_low.below
    if isfinite(first.least) and least < first.least:
        least, below = first.least, first.least - by_low.low
    return Figure(first.value, least, most, below, above, first.estimated or by_high.estimated, needs)


class Share(NamedTuple):
    """One part of a weighted mean, such as the night of an Lden, or the whole of a plain one."""

    exposure: float
    valid_s: float
    whole_s: float
    weight: float = 1.0


def mean_level(shares: Iterable[Share]) -> Figure:
    """The level of a span from its own sound alone. Missing time can only add to it.

    `least` is the level with silence in the missing time. `value` is the mean of the measured time if enough
    of each part was measured, and `least` if not.
    """
    shares = [one for one in shares if one.whole_s > 0]
    floor = sum(one.weight * one.exposure / max(one.whole_s, one.valid_s) for one in shares)
    least = level(floor, LOWEST_BAND_DB)
    if least is None:
        return Figure()
    if all(one.valid_s >= one.whole_s - 0.5 for one in shares):
        return Figure.exact(least)
    if any(one.valid_s < LEAST_COVERAGE * one.whole_s for one in shares):
        return Figure(least, least)
    measured = level(sum(one.weight * one.exposure / one.valid_s for one in shares), LOWEST_BAND_DB)
    return Figure(measured, least, estimated=True)


def count_in(sure: int, doubtful: int, watched_s: float, whole_s: float, *needs: Need) -> Figure:
    """The events of one period. `doubtful` ones may or may not count. A count from part of it is a lower bound."""
    lost_s = whole_s - watched_s
    figure = Figure(sure, sure, sure + doubtful + (lost_s > NEGLIGIBLE_LOSS_S))
    if lost_s > max(NEGLIGIBLE_LOSS_S, MOST_LOSS_FOR_COUNT * whole_s):
        return figure.or_more(*needs)
    return figure.needing(*needs) if lost_s > NEGLIGIBLE_LOSS_S else figure
