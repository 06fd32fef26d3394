"""The half-second third-octaves from which EPNL is made."""

import numpy as np
import pytest

from station.acoustics.decibels import decibels
from station.acoustics.meter import THIRDS, Meter
from station.records import BANDS


@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_each_half_second_has_its_own_third_octaves(rate):
    time = np.arange(rate) / rate
    samples = np.sqrt(2) * np.sin(2 * np.pi * 4000 * time) * np.where(time < 0.5, 0.01, 0.1)
    sound = Meter(rate).measure(samples).scaled(1e10)
    assert decibels(sound.half_seconds[:, BANDS.index("4000")]) == pytest.approx([60, 80], abs=0.05)


def test_the_halves_average_to_the_second():
    sound = Meter(48_000).measure(np.random.default_rng(1).normal(0, 0.1, 48_000))
    assert sound.half_seconds.mean(axis=0) == pytest.approx(sound.mean_squares[THIRDS], rel=0.01)
