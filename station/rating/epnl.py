"""The effective perceived noise level, after ICAO Annex 16 volume I appendix 2 and 14 CFR 36 appendix A.

Levels are unweighted third-octaves from 50 Hz to 10 kHz: a row for each record, a column for each band.
The result is as measured, without the corrections of a certification.
"""

from math import inf, log10, nan
from typing import NamedTuple

import numpy as np

from station.acoustics.decibels import Floats, decibels
from station.records import BANDS

THIRDS = slice(BANDS.index("50"), BANDS.index("10000") + 1)
RECORD_S = 0.5
DOWN_DB = 10.0
_REFERENCE_S = 10.0
SLOW_MEMORY = 0.60653  # † the share of the last record that slow weighting keeps
SLOW_SETTLING = 5  # † records, after which slow weighting holds
_FIRST_TONE_BAND = 2  # 80 Hz
_DOUBLED = slice(10, 21)  # 500 Hz to 5 kHz

# At 100 Hz, SPL_a is where the two lines cross, as in the CFR. Some copies have 79.0.
_SPL_A, _SPL_B, _SPL_C, _SPL_D, _SPL_E, _M_B, _M_C, _M_D, _M_E = np.array(
    [
        (91.0, 64, 52, 49, 55, 0.043478, 0.030103, 0.079520, 0.058098),  # 50 Hz
        (85.9, 60, 51, 44, 51, 0.040570, 0.030103, 0.068160, 0.058098),  # 63 Hz
        (87.3, 56, 49, 39, 46, 0.036831, 0.030103, 0.068160, 0.052288),  # 80 Hz
        (79.9, 53, 47, 34, 42, 0.036831, 0.030103, 0.059640, 0.047534),  # 100 Hz
        (79.8, 51, 46, 30, 39, 0.035336, 0.030103, 0.053013, 0.043573),  # 125 Hz
        (76.0, 48, 45, 27, 36, 0.033333, 0.030103, 0.053013, 0.043573),  # 160 Hz
        (74.0, 46, 43, 24, 33, 0.033333, 0.030103, 0.053013, 0.040221),  # 200 Hz
        (74.9, 44, 42, 21, 30, 0.032051, 0.030103, 0.053013, 0.037349),  # 250 Hz
        (94.6, 42, 41, 18, 27, 0.030675, 0.030103, 0.053013, 0.034859),  # 315 Hz
        (inf, 40, 40, 16, 25, 0.030103, nan, 0.053013, 0.034859),  # 400 Hz
        (inf, 40, 40, 16, 25, 0.030103, nan, 0.053013, 0.034859),  # 500 Hz
        (inf, 40, 40, 16, 25, 0.030103, nan, 0.053013, 0.034859),  # 630 Hz
        (inf, 40, 40, 16, 25, 0.030103, nan, 0.053013, 0.034859),  # 800 Hz
        (inf, 40, 40, 16, 25, 0.030103, nan, 0.053013, 0.034859),  # 1000 Hz
        (inf, 38, 38, 15, 23, 0.030103, nan, 0.059640, 0.034859),  # 1250 Hz
        (inf, 34, 34, 12, 21, 0.029960, nan, 0.053013, 0.040221),  # 1600 Hz
        (inf, 32, 32, 9, 18, 0.029960, nan, 0.053013, 0.037349),  # 2000 Hz
        (inf, 30, 30, 5, 15, 0.029960, nan, 0.047712, 0.034859),  # 2500 Hz
        (inf, 29, 29, 4, 14, 0.029960, nan, 0.047712, 0.034859),  # 3150 Hz
        (inf, 29, 29, 5, 14, 0.029960, nan, 0.053013, 0.034859),  # 4000 Hz
        (inf, 30, 30, 6, 15, 0.029960, nan, 0.053013, 0.034859),  # 5000 Hz
        (inf, 31, 31, 10, 17, 0.029960, nan, 0.068160, 0.037349),  # 6300 Hz
        (44.3, 37, 34, 17, 23, 0.042285, 0.029960, 0.079520, 0.037349),  # 8000 Hz
        (50.7, 41, 37, 21, 29, 0.042285, 0.029960, 0.059640, 0.043573),  # 10000 Hz
    ]
).T


class Flyover(NamedTuple):
    """The result for one event."""

    EPNL: float
    PNLTM: float
    first: int  # the record at each 10 dB-down limit
    last: int


def slow_weighted(mean_squares: Floats) -> Floats:
    """Slow levels from the mean squares of each half second, starting from 0 dB."""
    slow = np.empty_like(mean_squares)
    before = np.ones(mean_squares.shape[1])
    for record, own in enumerate((1 - SLOW_MEMORY) * mean_squares):
        before = slow[record] = SLOW_MEMORY * before + own
    return decibels(slow)


def noys(levels: Floats) -> Floats:
    """The perceived noisiness n of each band."""
    n = np.select(
        [levels >= _SPL_A, levels >= _SPL_B, levels >= _SPL_E, levels >= _SPL_D],
        [
            10 ** (_M_C * (levels - _SPL_C)),
            10 ** (_M_B * (levels - _SPL_B)),
            0.3 * 10 ** (_M_E * (levels - _SPL_E)),
            0.1 * 10 ** (_M_D * (levels - _SPL_D)),
        ],
    )
    return np.asarray(n, np.float64)


def perceived_noise_level(levels: Floats) -> Floats:
    """PNL of each record. Where no band is noisy at all, it is minus infinity."""
    n = noys(levels)
    with np.errstate(divide="ignore"):
        return np.asarray(40 + 10 * np.log2(0.85 * n.max(axis=1) + 0.15 * n.sum(axis=1)), np.float64)


def without_tones(levels: Floats) -> Floats:
    """L′, of the bands from 80 Hz up: each band that breaks the slope takes the mean of its neighbours."""
    slopes = np.diff(levels).round(9)  # so that a change of exactly 5 dB is not tipped over by rounding
    own, before = slopes[:, 1:], slopes[:, :-1]
    breaks = np.abs(own - before).round(9) > 5
    marked = np.zeros(levels.shape, bool)
    marked[:, 2:] |= breaks & (own > 0) & (own > before)
    marked[:, 1:-1] |= breaks & (own <= 0) & (before > 0)
    replacements = levels.copy()
    replacements[:, 1:-1] = (levels[:, :-2] + levels[:, 2:]) / 2
    replacements[:, -1] = levels[:, -2] + slopes[:, -2]
    return np.where(marked, replacements, levels)


def background(levels: Floats) -> Floats:
    """B, of the bands from 80 Hz up."""
    slopes = np.pad(np.diff(without_tones(levels)), ((0, 0), (1, 1)), mode="edge")
    mean_slopes = (slopes[:, :-2] + slopes[:, 1:-1] + slopes[:, 2:]) / 3
    return np.cumsum(np.column_stack([levels[:, 0], mean_slopes]), axis=1)


def tone_corrections(levels: Floats) -> Floats:
    """The correction of each band. A record's C is the greatest of them."""
    excess = np.zeros(levels.shape)  # F
    excess[:, _FIRST_TONE_BAND:] = levels[:, _FIRST_TONE_BAND:] - background(levels[:, _FIRST_TONE_BAND:])
    corrections = np.select(
        [excess < 1.5, excess < 3, excess < 20], [0, excess / 3 - 1 / 2, excess / 6], 10 / 3
    )
    corrections[:, _DOUBLED] *= 2
    return corrections


def tone_corrected(levels: Floats) -> tuple[Floats, Floats]:
    """PNLT and C of each record."""
    corrections = tone_corrections(levels).max(axis=1)
    return perceived_noise_level(levels) + corrections, corrections


def band_sharing(corrections: Floats, peak: int) -> float:
    """ΔB: what the peak's tone correction lacks of its neighbours' because the tone lay between two bands."""
    return max(0.0, float(corrections[max(0, peak - 2) : peak + 3].mean() - corrections[peak]))


def down_limits(levels: Floats, limit_db: float) -> tuple[int, int] | None:
    """The first and the last record nearest to the limit. None unless the level falls to it on both sides."""
    above = np.flatnonzero(levels >= limit_db)
    if not len(above) or levels[0] > limit_db or levels[-1] > limit_db:
        return None
    first, last = int(above[0]), int(above[-1])
    if first > 0 and limit_db - levels[first - 1] < levels[first] - limit_db:
        first -= 1
    if last + 1 < len(levels) and limit_db - levels[last + 1] < levels[last] - limit_db:
        last += 1
    return first, last


def effective_level(
    pnlt: Floats, corrections: Floats, durations_s: Floats | float = RECORD_S
) -> Flyover | None:
    """EPNL from each record's PNLT and C. None if the level does not fall 10 dB on both sides."""
    peak = int(pnlt.argmax())
    sharing_db = band_sharing(corrections, peak)
    highest = float(pnlt[peak]) + sharing_db
    limits = down_limits(pnlt, highest - DOWN_DB) if highest > -inf else None
    if limits is None:
        return None
    first, last = limits
    exposure = (10 ** (pnlt / 10) * durations_s)[first : last + 1].sum()
    return Flyover(10 * log10(exposure / _REFERENCE_S) + sharing_db, highest, first, last)
