"""Skipping quiet seconds must find just what the live finder finds."""

from copy import copy
from itertools import pairwise

import msgspec
import numpy as np
import pytest

from station.acoustics import meter
from station.config.events import Events
from station.levels.events import EventFinder, RecentSecond
from station.levels.stored_events import StoredEventFinder
from station.weather.air import Air

SECONDS = 3000
RULES = [{"threshold_db": 55}, {"margin_db": 5}, {"margin_db": 8, "threshold_db": 50}]


def drawn_seconds(random):
    """A drifting background with sounds of all lengths, gaps, and single and long runs of invalid seconds."""
    places = np.arange(SECONDS)
    levels = 45 + np.cumsum(random.normal(0, 0.12, SECONDS)) + random.normal(0, 1, SECONDS)
    for middle in random.integers(0, SECONDS, 20):
        levels += random.uniform(5, 30) * np.exp(-(((places - middle) / random.choice([1, 5, 10, 40])) ** 2))
    levels[random.random(SECONDS) < random.choice([0, 0.01, 0.3])] = np.nan
    levels[random.integers(SECONDS) :][: random.choice([0, 70, 700])] = np.nan
    after_gap = random.random(SECONDS) < random.choice([0, 0.002, 0.02])
    levels[after_gap] += random.uniform(0, 8)  # it meets the threshold from before the gap
    return places + np.cumsum(after_gap * random.choice([1, 500], SECONDS)), levels.round(1)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(10))
def test_the_events_are_those_of_the_live_finder(rule, seed):
    random = np.random.default_rng(seed)
    settings = Events(
        **rule,
        background_s=int(random.choice([10, 61, 70, 200, 600])),
        min_duration_s=int(random.choice([1, 5])),
        max_duration_s=int(random.choice([30, 300])),
        merge_gap_s=int(random.choice([0, 2, 20])),
    )
    times, levels = drawn_seconds(random)
    squares = 10 ** (levels[:, None] / 10) * np.ones(meter.QUANTITIES)
    seconds = [
        RecentSecond(time, None if np.isnan(level) else level, 1e5, 2e5, (), Air())
        for time, level in zip(times.tolist(), levels.tolist(), strict=True)
    ]
    live = EventFinder(settings)
    expected = [
        event for row, one in enumerate(seconds) for event in live.add_levels(copy(one), squares[row])
    ]

    finder, found, given = StoredEventFinder(settings), [], 0
    for low, high in pairwise([0, *np.unique(random.integers(1, SECONDS, 3)), SECONDS]):
        for place in finder.skip_quiet(seconds[low:high], times[low:high], levels[low:high]):
            found += finder.add_levels(seconds[low + place], squares[low + place])
            given += 1

    assert expected
    assert given < SECONDS
    assert msgspec.json.encode(found + finder.finish()) == msgspec.json.encode(expected + live.finish())
