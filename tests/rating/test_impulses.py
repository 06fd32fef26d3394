"""Impulses after NT ACOU 112, against constructed histories and Nordtest's own figures."""

import numpy as np
import pytest

from station.rating import impulses
from station.rating.impulses import Onsets, RatedPart


def figures(levels, step_s):
    onsets = impulses.find_onsets(np.array(levels, float), step_s)
    rows = zip(onsets.differences, onsets.rates, onsets.prominences, strict=True)
    return [tuple(round(float(one), 2) for one in (*row, impulses.adjustment(row[2]))) for row in rows]


def test_a_straight_rise():
    assert figures([40, *np.linspace(40, 70, 31), 70], 0.01) == [(30, 100, 8.95, 7.12)]


def test_two_rises_40_ms_apart_are_one_onset():
    assert figures([50, 50, 54, 58, 58, 58, 62, 66, 66, 65], 0.02) == [(16, 114.29, 8.58, 6.45)]


def test_two_rises_60_ms_apart_are_two_onsets():
    assert figures([50, 50, 54, 58, 58, 58, 58, 62, 66, 66, 65], 0.02) == [(8, 200, 8.71, 6.68)] * 2


def test_a_second_rise_that_gets_no_higher_is_not_joined():
    assert [row[0] for row in figures([50, 50, 58, 52, 58, 57], 0.02)] == [8, 6]


@pytest.mark.parametrize(
    ("step_s", "expected"), [(0.01, (28.93, 74.5, 8.54, 6.37)), (0.025, (28.77, 114.3, 9.09, 7.36))]
)
def test_fast_weighting_of_a_jump_from_50_to_80_db(step_s, expected):
    since_jump = np.maximum(0, np.arange(-5, 100) * step_s)
    (found,) = figures(10 * np.log10(1e8 - (1e8 - 1e5) * np.exp(-since_jump / 0.125)), step_s)
    assert (found[0], round(found[1], 1), *found[2:]) == expected


@pytest.mark.parametrize(
    ("difference", "rate", "prominence", "adjustment"), [(7, 38, 6.4, 2.6), (15, 194, 9.2, 7.6)]
)
def test_nordtest_s_tyre_change_and_hammering(difference, rate, prominence, adjustment):
    (found,) = Onsets(np.array([0]), np.array([difference]), np.array([rate])).prominences
    assert (found, impulses.adjustment(found)) == pytest.approx((prominence, adjustment), abs=0.05)


def test_a_slow_rise_has_no_onset():
    assert figures(40 + 0.09 * np.arange(300), 0.01) == []


def test_an_hour_is_the_energy_mean_of_its_adjusted_half_hours():
    parts = [RatedPart(0, 10**7.2, 5 + 7.6 / 1.8), RatedPart(1800, 10**6.6, None)]
    assert 10 * np.log10((10**7.2 + 10**6.6) / 2) + impulses.added_db(parts) == pytest.approx(
        76.78, abs=0.005
    )


def test_the_categories():
    names = [impulses.category(adjustment) for adjustment in (0, 5, 5.1)]
    assert names == ["not impulsive", "regular impulsive", "highly impulsive"]


@pytest.mark.parametrize("seed", range(10))
def test_cutting_a_history_where_it_has_settled_changes_no_onset(seed):
    levels = 50 + np.random.default_rng(seed).normal(0, 0.3, 600).cumsum()
    cut = impulses.settled_until(levels[:400], 0.01)
    parts = [impulses.find_onsets(part, 0.01).prominences for part in (levels[: cut + 1], levels[cut:])]
    assert cut > 200
    assert np.concatenate(parts) == pytest.approx(impulses.find_onsets(levels, 0.01).prominences)
