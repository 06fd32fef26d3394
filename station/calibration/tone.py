"""Measures a test tone in the uncorrected samples."""

from dataclasses import dataclass
from math import log10

import numpy as np

from station.acoustics.decibels import Floats

# IEC 60942 allows a class 2 calibrator 1.7 %.
FREQUENCY_TOLERANCE = 0.02
_LOBE = 4  # lines on either side of a Hann window's peak that hold the tone
_LOWEST_HZ = 20


@dataclass(frozen=True)
class ToneMeasurement:
    """The frequency, level and purity of a tone in one second."""

    frequency: float
    mean_square: float  # re full scale
    noise: float  # what the neighbouring lines would put under the tone
    purity: float  # the tone's share of all audible sound

    @property
    def dbfs(self) -> float:
        return 10 * log10(self.mean_square)

    @property
    def signal_to_noise_db(self) -> float:
        return 10 * log10(self.mean_square / self.noise)


def hear(samples: Floats, rate: int, frequencies: tuple[float, ...]) -> list[ToneMeasurement]:
    """The strongest line near each frequency."""
    window = np.hanning(len(samples))
    lines = np.abs(np.fft.rfft((samples - samples.mean()) * window)) ** 2
    lines = lines * 2 / (len(samples) * float(window @ window)) + 1e-30
    step_hz = rate / len(samples)
    audible = float(lines[round(_LOWEST_HZ / step_hz) :].sum())
    found = []
    for frequency in frequencies:
        centre = min(round(frequency / step_hz), len(lines) - 1)
        reach = int(centre * FREQUENCY_TOLERANCE)
        peak = centre - reach + int(lines[centre - reach : centre + reach + 1].argmax())
        low, high = max(0, peak - _LOBE), peak + _LOBE + 1
        wing = max(3 * _LOBE, centre // 10)
        beside = np.concatenate([lines[max(0, low - wing) : low], lines[high : high + wing]])
        own = lines[low:high]
        total = float(own.sum())
        exact_hz = float(own @ np.arange(low, low + len(own))) / total * step_hz
        found.append(ToneMeasurement(exact_hz, total, float(beside.mean()) * len(own), total / audible))
    return found


def fluctuation_db(samples: Floats, parts: int) -> float:
    """The range of the levels of equal parts."""
    squares = samples[: len(samples) // parts * parts].reshape(parts, -1).var(axis=1) + 1e-30
    return float(10 * np.log10(squares.max() / squares.min()))
