"""The intermittency ratio, after Wunderli and others (2016): how much of the sound comes in distinct events."""

import numpy as np

from station.acoustics.decibels import Floats, energy

MARGIN_DB = 3.0


def intermittency_ratio(levels_db: Floats, seconds: Floats) -> float | None:
    """IR in per cent, from a histogram: how many seconds had each one-second LAeq.

    A second above the span's Leq + 3 dB counts whole. So the ratios of shorter spans cannot be merged.
    """
    if not seconds.any():
        return None
    energies = np.power(10, levels_db / 10)
    exposures = energies * seconds
    threshold = exposures.sum() / seconds.sum() * energy(MARGIN_DB)
    return float(100 * exposures[energies > threshold].sum() / exposures.sum())
