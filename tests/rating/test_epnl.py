"""EPNL against the worked examples of ICAO Doc 9501 volume I, and constructed ones."""

import numpy as np
import pytest

from station.rating import epnl

# Table 3-7. The last four lists start at 80 Hz.
LEVELS = [
    0, 0, 70, 62, 70, 80, 82, 83, 76, 80, 80, 79, 78, 80, 78, 76, 79, 85, 79, 78, 71, 60, 54, 45,
]  # fmt: skip
ADJUSTED = [
    70, 62, 71, 80, 82, 79, 76, 78, 80, 79, 78, 80, 78, 76, 79, 79, 79, 78, 71, 60, 54, 45,
]  # fmt: skip
BACKGROUND = [
    70, 67.667, 71, 77.667, 80.333, 79, 77.667, 78, 79, 79, 79, 78.667, 78, 77.667, 78, 79, 78.667, 76,
    69.667, 61.667, 53, 45,
]  # fmt: skip
CORRECTIONS = [
    0, 0, 0, 0.278, 0.056, 0.667, 0, 0.167, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0.333, 0, 0, 0, 0,
]  # fmt: skip
NOYS = [
    3.278, 2.145, 4.692, 11.314, 14.929, 17.148, 11.04, 16, 16, 14.929, 13.929, 16, 16, 18.127, 25.593,
    44.443, 31.477, 29.379, 16.918, 7.393, 3.974, 1.476,
]  # fmt: skip
# Table 4-4.
PNLT = [
    84.62, 85.84, 85.37, 88.57, 88.82, 88.03, 88.76, 87.06, 86.92, 90.39, 89.89, 91, 90.08, 89.71, 89.61,
    90.21, 91.14, 92.1, 93.68, 94.89, 95.87, 97.06, 97.4, 96.23, 94.73, 92.3, 88.75, 86.96, 85.41, 83.88,
    83.01,
]  # fmt: skip
DURATIONS_S = [
    0.395, 0.395, 0.3951, 0.3951, 0.3952, 0.3953, 0.3954, 0.3956, 0.3957, 0.396, 0.3963, 0.3967, 0.3973,
    0.3981, 0.3992, 0.4009, 0.4033, 0.4066, 0.4108, 0.4153, 0.4196, 0.4231, 0.4256, 0.4273, 0.4285, 0.4294,
    0.4299, 0.4304, 0.4307, 0.4309, 0.4311,
]  # fmt: skip
SPECTRUM = np.array([LEVELS], float)


def test_slow_weighting_rises_to_a_steady_level():
    slow = epnl.slow_weighted(np.full((6, 1), 1e8))
    assert slow[:, 0] == pytest.approx([75.95, 78.01, 78.90, 79.37, 79.63, 79.78], abs=0.005)


def test_each_step_of_the_published_tone_correction():
    assert epnl.without_tones(SPECTRUM[:, 2:])[0] == pytest.approx(ADJUSTED)
    assert epnl.background(SPECTRUM[:, 2:])[0] == pytest.approx(BACKGROUND, abs=0.0005)
    assert epnl.tone_corrections(SPECTRUM)[0] == pytest.approx([0, 0, *CORRECTIONS], abs=0.0005)


def test_the_published_spectrum_has_its_noys_and_level():
    assert epnl.noys(SPECTRUM)[0] == pytest.approx([0, 0, *NOYS], abs=0.0006)
    pnlt, correction = epnl.tone_corrected(SPECTRUM)
    assert (pnlt[0], correction[0]) == pytest.approx((106.63, 2.0), abs=0.005)


def test_40_db_at_1_khz_alone_is_40_pndb():
    levels = np.zeros((1, 24))
    levels[0, 13] = 40
    assert epnl.perceived_noise_level(levels)[0] == pytest.approx(40)


def test_the_noys_of_every_band_rise_without_a_step():
    levels = np.arange(0, 130, 0.01)[:, None] + np.zeros(24)
    noys = epnl.noys(levels)
    rises = noys[1:][noys[:-1] > 0] / noys[:-1][noys[:-1] > 0]
    assert rises.min() > 0.995 and rises.max() < 1.01


def test_a_tone_in_the_last_band_is_measured_against_the_slope_before_it():
    levels = 80.0 - np.arange(24)[None, :]
    levels[0, -1] += 12
    assert epnl.tone_corrections(levels)[0, -1] == pytest.approx(12 / 6)


def test_the_published_duration_example():
    result = epnl.effective_level(np.array(PNLT), np.zeros(len(PNLT)), np.array(DURATIONS_S))
    assert (result.first + 1, result.last + 1, result.PNLTM) == (4, 28, 97.40)
    assert pytest.approx(92.619, abs=0.0005) == result.EPNL


def test_band_sharing_raises_the_maximum_and_the_result():
    result = epnl.effective_level(
        np.array([80.0, 90, 95, 100, 95, 90, 80]), np.array([0.0, 2, 2, 0, 2, 2, 0])
    )
    assert (result.first + 1, result.last + 1) == (2, 6)
    assert pytest.approx((101.6, 91.22), abs=0.005) == (result.PNLTM, result.EPNL)


def test_a_constructed_flyover():
    levels = np.array([66, 68, *LEVELS[2:]]) - 0.9 * np.abs(np.arange(1, 42) - 21)[:, None]
    result = epnl.effective_level(*epnl.tone_corrected(levels))
    assert (result.first + 1, result.last + 1) == (10, 32)
    assert pytest.approx((106.71, 103.13), abs=0.005) == (result.PNLTM, result.EPNL)


def test_a_rise_and_fall_of_1_db_a_second_stays_21_seconds_within_10_db():
    first, last = epnl.down_limits(80.0 - np.abs(np.arange(-20, 21)), 70)
    assert last - first + 1 == 21


@pytest.mark.parametrize("pnlt", [[80, 90, 100, 95, 91], [91, 100, 80], [-np.inf] * 3])
def test_a_level_that_does_not_fall_10_db_on_both_sides_has_no_result(pnlt):
    assert epnl.effective_level(np.array(pnlt, float), np.zeros(len(pnlt))) is None
