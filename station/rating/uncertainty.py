"""Residual sound [9.6] and the uncertainty budget [4, table 1]."""

from math import log10, sqrt
from typing import NamedTuple

CLASS_1_DB = 1.0
COVERAGE_FACTORS = {80: 1.3, 90: 1.65, 95: 2.0}


class Corrected(NamedTuple):
    """A level after the correction for residual sound."""

    level: float
    upper_bound: bool


def correct_for_residual(measured_db: float, residual_db: float) -> Corrected:
    difference = round(measured_db - residual_db, 6)
    if not 3 < difference < 10:
        return Corrected(measured_db, upper_bound=difference <= 3)
    return Corrected(10 * log10(10 ** (measured_db / 10) - 10 ** (residual_db / 10)), upper_bound=False)


def residual_term_db(measured_db: float, residual_db: float, residual_uncertainty_db: float) -> float:
    """Z. The standard gives no formula; this is the sensitivity of the correction, by the GUM."""
    share = 10 ** (-(measured_db - residual_db) / 10)
    return float(residual_uncertainty_db * share / (1 - share))


def road_traffic_term_db(vehicles: int) -> float:
    """X for mixed road traffic [6.2.1]."""
    return 10 / sqrt(vehicles)


def combined_db(*terms_db: float | None) -> float:
    """σt, of the terms that are known."""
    return sqrt(sum(term**2 for term in terms_db if term is not None))
