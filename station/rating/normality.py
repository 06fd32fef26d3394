"""Whether a sample looks normally distributed, by D'Agostino and Pearson's K²."""

from math import asinh, copysign, exp, log, sqrt

from station.acoustics.decibels import Floats


def normality_p_value(sample: Floats) -> float:
    """The chance of this much skewness and kurtosis in a normal sample. It takes 20 values or more."""
    second, third, fourth = (float(((sample - sample.mean()) ** power).mean()) for power in (2, 3, 4))
    n = len(sample)
    return exp(-(_skewness_z(third / second**1.5, n) ** 2 + _kurtosis_z(fourth / second**2, n) ** 2) / 2)


def _skewness_z(skewness: float, n: int) -> float:
    scaled = skewness * sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    beta = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w_squared = sqrt(2 * (beta - 1)) - 1
    return asinh(scaled * sqrt((w_squared - 1) / 2)) / sqrt(log(w_squared) / 2)


def _kurtosis_z(kurtosis: float, n: int) -> float:
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    standardised = (kurtosis - 3 * (n - 1) / (n + 1)) / sqrt(variance)
    skew = (
        6 * (n**2 - 5 * n + 2) / ((n + 7) * (n + 9)) * sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    )
    a = 6 + 8 / skew * (2 / skew + sqrt(1 + 4 / skew**2))
    ratio = (1 - 2 / a) / (1 + standardised * sqrt(2 / (a - 4)))
    return (1 - 2 / (9 * a) - copysign(abs(ratio) ** (1 / 3), ratio)) / sqrt(2 / (9 * a))
