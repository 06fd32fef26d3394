"""The frequency weightings A, C and Z (IEC 61672-1, annex E) and G (ISO 7196)."""

import numpy as np

from station.acoustics.decibels import Floats
from station.acoustics.filters import Pair, Sections, bilinear, cascade, conjugates

F1_HZ, F2_HZ, F3_HZ, F4_HZ = 20.598997, 107.65265, 737.86223, 12194.217
REFERENCE_HZ = 1000.0
G_POLES_HZ = (-0.707 + 0.707j, -19.27 + 5.16j, -14.11 + 14.11j, -5.16 + 19.27j)
G_REFERENCE_HZ = 10.0
# Z is flat from 10 Hz up. This corner only keeps a converter's DC offset out of it.
Z_CORNER_HZ = 2.0
_FITTED_ZEROS = 4


def a_weighting_gain(frequency_hz: Floats) -> Floats:
    """The design goal of A, as a factor on energy."""

    def unscaled(squared: Floats) -> Floats:
        poles = ((squared + F1_HZ**2) * (squared + F4_HZ**2)) ** 2
        return squared**4 / (poles * (squared + F2_HZ**2) * (squared + F3_HZ**2))

    return unscaled(frequency_hz**2) / unscaled(np.array(REFERENCE_HZ**2))


def a_weighting(rate: int) -> Sections:
    return _weighting((F1_HZ, F1_HZ, F2_HZ, F3_HZ), rate)


def c_weighting(rate: int) -> Sections:
    return _weighting((F1_HZ, F1_HZ), rate)


def z_weighting(rate: int) -> Sections:
    pole = 2 * np.pi * Z_CORNER_HZ / rate * np.exp(0.75j * np.pi)
    return cascade([(1, 1)], [conjugates(bilinear(pole))], REFERENCE_HZ / rate)


def g_weighting(rate: float) -> Sections:
    zeros = [(1, 1), (-1, -1), (1, 1), (-1, -1)]
    poles = [conjugates(bilinear(2 * np.pi * pole / rate)) for pole in G_POLES_HZ]
    return cascade(zeros, poles, G_REFERENCE_HZ / rate)


def _weighting(high_passes_hz: tuple[float, ...], rate: int) -> Sections:
    """The analogue poles mapped exactly, and a few zeros fitted to what is left of the design goal.

    The bilinear transform would pull the response down by 6 dB at 16 kHz.
    """
    poles = np.exp(-2 * np.pi * np.array([*high_passes_hz, F4_HZ, F4_HZ]) / rate)
    zeros = [1.0] * len(high_passes_hz) + [0.0, 0.0]
    frequency = np.linspace(20, rate / 2, 500)
    omega = 2 * np.pi * frequency / rate
    wanted = 1 / (1 + (frequency / F4_HZ) ** 2) ** 2
    for corner in high_passes_hz:
        wanted *= frequency**2 / (frequency**2 + corner**2)
    for zero, pole in zip(zeros, poles, strict=True):
        wanted /= np.abs((np.exp(1j * omega) - zero) / (np.exp(1j * omega) - pole)) ** 2

    # The squared magnitude that the zeros give is a series of cosines, so the fit is linear.
    weight = np.where(frequency < min(20_000, 0.42 * rate), 1.0, 0.02)
    cosines = np.cos(np.outer(omega, np.arange(_FITTED_ZEROS + 1)))
    series = np.linalg.lstsq(cosines * (weight / wanted)[:, None], weight)[0]
    roots = np.roots([*series[:0:-1], 2 * series[0], *series[1:]])
    fitted = roots[np.argsort(np.abs(roots))[:_FITTED_ZEROS]]
    return cascade(_in_pairs([*zeros[:-2], *fitted]), _in_pairs([*poles, 0.0, 0.0]), REFERENCE_HZ / rate)


def _in_pairs(roots: list[complex]) -> list[Pair]:
    """The real roots two by two in their order, then each complex one with its conjugate."""
    real = [root for root in roots if root.imag == 0]
    return [*zip(real[::2], real[1::2], strict=True), *(conjugates(root) for root in roots if root.imag > 0)]
