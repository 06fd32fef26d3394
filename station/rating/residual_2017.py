"""Residual sound after ISO 1996-2:2017: the correction (10.4), and the level from percentiles (annex I)."""

from math import log10
from typing import Literal, NamedTuple

from station.acoustics.decibels import energy

LEAST_MARGIN_DB = 3.0
_DEVIATIONS_BELOW_MEDIAN = {90: 1.28, 95: 1.65}


class Corrected(NamedTuple):
    """A level after the correction for residual sound."""

    level: float
    upper_bound: bool
    share: float  # m, the residual sound's part of the measured energy; 0 where nothing was taken off

    @property
    def measured_coefficient(self) -> float:
        """The sensitivity of the level to the measured level."""
        return 1 / (1 - self.share)

    @property
    def residual_coefficient(self) -> float:
        """The sensitivity of the level to the residual level, without its sign."""
        return self.share / (1 - self.share)


def correct(measured_db: float, residual_db: float | None) -> Corrected:
    """Formula 16. Unlike that of 2007, it does not stop at a margin of 10 dB."""
    if residual_db is None:
        return Corrected(measured_db, False, 0.0)
    if round(measured_db - residual_db, 6) <= LEAST_MARGIN_DB:
        return Corrected(measured_db, True, 0.0)
    share = energy(residual_db - measured_db)
    return Corrected(measured_db + 10 * log10(1 - share), False, share)


def from_percentiles(median_db: float, exceeded_db: float, percent: Literal[90, 95] = 90) -> float:
    """Lres from L50 and L90 or L95, for residual levels that are normally distributed.

    The percentiles must be those of the residual sound, so the source may be heard only briefly.
    """
    return median_db + 0.115 * ((median_db - exceeded_db) / _DEVIATIONS_BELOW_MEDIAN[percent]) ** 2
