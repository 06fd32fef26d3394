"""The long-term Lden from periods and weather classes, after ISO 1996-2:2017 annexes F and G."""

from collections.abc import Sequence
from math import hypot, log, log10
from typing import NamedTuple

from station.acoustics.decibels import energy
from station.rating import residual_2017

# † The least time between independent measurements of a road, by the distance up to which it holds.
INDEPENDENT_AFTER_DAYS = ((100.0, 1), (300.0, 2), (float("inf"), 3))


class Estimate(NamedTuple):
    """A level and its standard uncertainty."""

    level: float
    uncertainty_db: float


class Coefficients(NamedTuple):
    """The sensitivities of a period's level to one class."""

    level: float  # cL
    share_db: float  # cp


def days_between_repeats(distance_m: float) -> int:
    return next(days for reach_m, days in INDEPENDENT_AFTER_DAYS if distance_m <= reach_m)


def cell_level(measured: Estimate, residual: Estimate | None) -> Estimate:
    """Lk and uk of one period in one class, without the meter's and the position's uncertainty."""
    corrected = residual_2017.correct(measured.level, residual.level if residual else None)
    from_residual = corrected.residual_coefficient * residual.uncertainty_db if residual else 0.0
    return Estimate(
        corrected.level, hypot(corrected.measured_coefficient * measured.uncertainty_db, from_residual)
    )


def coefficients(cells: Sequence[Estimate], shares: Sequence[float]) -> list[Coefficients]:
    """† The loudest class has the share that the others leave, so its own share adds no uncertainty."""
    energies = [energy(cell.level) for cell in cells]
    total = sum(share * own for share, own in zip(shares, energies, strict=True))
    return [
        Coefficients(share * own / total, 10 / log(10) * (own - max(energies)) / total)
        for share, own in zip(shares, energies, strict=True)
    ]


def period_level(cells: Sequence[Estimate], shares: Sequence[float], share_uncertainty: float) -> Estimate:
    """The long-term level of a period. `shares` are the classes' parts of the long term, and add up to 1."""
    total = sum(share * energy(cell.level) for share, cell in zip(shares, cells, strict=True))
    products = [
        product
        for cell, own in zip(cells, coefficients(cells, shares), strict=True)
        for product in (own.level * cell.uncertainty_db, own.share_db * share_uncertainty)
    ]
    return Estimate(10 * log10(total), hypot(*products))


def for_yearly_traffic(period: Estimate, correction: Estimate) -> Estimate:
    """Where the traffic that was measured was not the year's."""
    return Estimate(period.level + correction.level, hypot(period.uncertainty_db, correction.uncertainty_db))


def day_evening_night(periods: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """Lden. A period's weight is its share of the 24 hours times its penalty as energy."""
    parts = [weight * energy(period.level) for weight, period in zip(weights, periods, strict=True)]
    spread = hypot(*(part * period.uncertainty_db for part, period in zip(parts, periods, strict=True)))
    return Estimate(10 * log10(sum(parts)), spread / sum(parts))


def with_common_terms(result: Estimate, meter_db: float, position_db: float) -> Estimate:
    """† The meter and the position are the same in all cells, so they are added once, at the end."""
    return Estimate(result.level, hypot(result.uncertainty_db, meter_db, position_db))
