"""The third-octave bank (IEC 61260-1, base ten) and G weighting, at a rate halved for each octave."""

from dataclasses import dataclass

import numpy as np

from station.acoustics.decibels import Floats
from station.acoustics.filters import BlockFilter, Samples, System, bilinear, cascade, second_order
from station.acoustics.weightings import g_weighting
from station.records import BANDS

CENTRES_HZ: Floats = 10.0 ** (1 + np.arange(len(BANDS)) / 10)
EDGE_RATIO = 10 ** (1 / 20)
G_SLOT = len(BANDS)
_ORDER = 4
# A band runs at the lowest rate of which its upper edge is at most this share.
_HIGHEST_EDGE = 0.375
# Further halving would save nothing, and each one delays the bands below it.
_LOWEST_RATE_HZ = 250
# G needs room above its poles, or the bilinear transform bends its slope.
_G_RATE_HZ = 2000

# scipy.signal.ellip(10, 0.001, 95, 0.4): flat to 0.001 dB up to 0.4 of the halved rate, and 95 dB down
# from 0.53 of it. One zero and one pole of each conjugate pair.
HALVING_FILTER = (
    (-0.9469686650618628 + 0.32132592082020645j, 0.3803323939917305 + 0.15840745350657032j),
    (-0.643124341462038 + 0.7657617654460295j, 0.3396721234759949 + 0.4453335302574366j),
    (-0.34785534401026486 + 0.9375482172365858j, 0.2849370498483184 + 0.6646275119878701j),
    (-0.1708963748285435 + 0.9852890078908128j, 0.24283704505446746 + 0.8171924598148367j),
    (-0.09362356154934746 + 0.9956076680715229j, 0.22792819471070452 + 0.9257634968756611j),
)


def band_pass(centre_hz: float, rate: float) -> System:
    """A Butterworth band-pass whose noise bandwidth, rather than its -3 dB width, is a third-octave."""
    low, high = 2 * np.tan(np.pi * centre_hz / rate * np.array([1 / EDGE_RATIO, EDGE_RATIO]))
    width = (high - low) * np.sinc(1 / (2 * _ORDER))
    half = width / 2 * np.exp(1j * np.pi * (2 * np.arange(_ORDER // 2) + _ORDER + 1) / (2 * _ORDER))
    offset = np.sqrt(half**2 - low * high)
    sections = [second_order((1, -1), bilinear(pole)) for pole in (*(half + offset), *(half - offset))]
    return cascade(sections, float(np.arctan(np.sqrt(low * high) / 2) / np.pi))


@dataclass
class _Stage:
    """The filters that run at one sample rate."""

    filters: BlockFilter  # a row for each slot, then the halving filter
    slots: list[int]
    phase: int = 0  # of the next sample that the halved signal keeps


class FilterBank:
    """All third-octave filters and the G weighting, with their state."""

    def __init__(self, rate: int) -> None:
        halving = cascade([second_order((zero, zero.conjugate()), pole) for zero, pole in HALVING_FILTER], 0)
        waiting = [band for band, centre in enumerate(CENTRES_HZ) if centre * EDGE_RATIO < rate / 2]
        self._stages: list[_Stage] = []
        stage_rate = float(rate)
        while waiting:
            halved = stage_rate / 2
            lowest_edge = _HIGHEST_EDGE * halved if halved >= _LOWEST_RATE_HZ else 0
            slots = [band for band in waiting if CENTRES_HZ[band] * EDGE_RATIO > lowest_edge]
            waiting = [band for band in waiting if band not in slots]
            systems = [band_pass(CENTRES_HZ[band], stage_rate) for band in slots]
            if halved < _G_RATE_HZ <= stage_rate:
                slots.append(G_SLOT)
                systems.append(g_weighting(stage_rate))
            self._stages.append(_Stage(BlockFilter([*systems, halving], 48, np.float32), slots))
            stage_rate = halved

    def rest_at(self, constant: float) -> None:
        for stage in self._stages:
            stage.filters.rest_at(constant)
            stage.phase = 0

    def mean_squares(self, samples: Samples) -> Floats:
        """One for each of `BANDS`, NaN where the rate cannot reach it, then one for G."""
        return self.measure(samples)[0]

    def measure(self, samples: Samples) -> tuple[Floats, Floats]:
        """The mean squares of all the samples, and a row of them for each half of the samples."""
        sums = np.full((2, len(BANDS) + 1), np.nan)
        counts = np.ones((2, len(BANDS) + 1))
        for stage in self._stages:
            outputs = stage.filters(samples)
            middle = len(samples) // 2
            for half, part in enumerate((outputs[:-1, :middle], outputs[:-1, middle:])):
                sums[half, stage.slots] = np.vecdot(part, part)
                counts[half, stage.slots] = part.shape[1]
            stage.phase, samples = (stage.phase - len(samples)) % 2, outputs[-1, stage.phase :: 2]
        return sums.sum(axis=0) / counts.sum(axis=0), sums / counts
