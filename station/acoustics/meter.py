"""The sound level meter (IEC 61672-1): a second of samples in, mean squares re full scale out."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.acoustics.bands import FilterBank
from station.acoustics.corrections import Equaliser, Responses
from station.acoustics.decibels import Floats
from station.acoustics.filters import BlockFilter
from station.acoustics.percentiles import SAMPLES_PER_SECOND
from station.acoustics.weightings import a_weighting, c_weighting, z_weighting
from station.records import BANDS

FAST_S, SLOW_S = 0.125, 1.0
LOWEST_RATE, HIGHEST_RATE = 16_000, 192_000

# The places in `Measurement.mean_squares`.
MEAN_SQUARES = ("LAeq", "LCeq", "LZeq", *BANDS, "LGeq")
PLACES = {name: place for place, name in enumerate(MEAN_SQUARES)}
A, C, Z, G = (PLACES[name] for name in ("LAeq", "LCeq", "LZeq", "LGeq"))
THIRDS = slice(PLACES[BANDS[0]], PLACES[BANDS[-1]] + 1)
QUANTITIES = len(MEAN_SQUARES)
_ROW = 8
_JOINT = 8  # samples for which the C filter still rings from the joint with the made-up past


@dataclass(slots=True)
class Measurement:
    """One second, all as squares. NaN stands for what was not measured."""

    mean_squares: Floats
    fast_max: float
    fast_min: float
    slow_max: float
    peak: float
    fast: Floats  # every 10 ms
    half_seconds: Floats | None = None  # the third-octaves of `BANDS`, in a row for each half second

    def scaled(self, gain: float) -> "Measurement":
        return Measurement(
            self.mean_squares * gain,
            self.fast_max * gain,
            self.fast_min * gain,
            self.slow_max * gain,
            self.peak * gain,
            self.fast * gain,
            None if self.half_seconds is None else self.half_seconds * gain,
        )


class Detector:
    """Exponential time weighting at every sample.

    Within a short row of samples it is a matrix product. From row to row it is a running sum of
    terms that grow with time.
    """

    def __init__(self, time_constant_s: float, rate: int) -> None:
        step = 1 / (rate * time_constant_s)
        lag = np.arange(_ROW) - np.arange(_ROW)[:, None]
        self._within = np.where(lag >= 0, np.exp(-step * lag), 0) * -np.expm1(-step)
        self._growth = np.exp(step * _ROW * np.arange(rate * 21 // 20 // _ROW + 1))
        # A reading is carried into a row as that much more in the row's first sample.
        self._as_sample = 1 / np.expm1(step) / self._growth
        self.value = 0.0

    def __call__(self, squares: Floats) -> Floats:
        rows = np.concatenate([squares, np.zeros(-len(squares) % _ROW)]).reshape(-1, _ROW)
        added = np.concatenate([[self.value], rows[:-1] @ self._within[:, -1]])
        rows[:, 0] += np.cumsum(added * self._growth[: len(rows)]) * self._as_sample[: len(rows)]
        trace: Floats = (rows @ self._within).ravel()[: len(squares)]
        self.value = float(trace[-1])
        return trace


class Meter:
    """Measures one second after another.

    Takes consecutive seconds, each within a few per cent of `rate` samples.
    """

    def __init__(self, rate: int, responses: Responses | None = None) -> None:
        self._rate = rate
        self._equaliser = Equaliser(responses, rate) if responses else None
        self._weightings = BlockFilter(
            [a_weighting(rate), c_weighting(rate), z_weighting(rate)], 48, np.float64
        )
        self._bank = FilterBank(rate)
        self._fast, self._slow = Detector(FAST_S, rate), Detector(SLOW_S, rate)
        self._running = False

    def restart(self) -> None:
        """Forget the past: the next second starts filters and detectors from its own signal."""
        self._running = False

    def measure(self, samples: Floats) -> Measurement:
        if not self._running:
            self._prime(samples)
        if self._equaliser:
            samples = self._equaliser(samples)
        weighted = np.asarray(self._weightings(samples), np.float64)
        squares = weighted[A] * weighted[A]
        peaks = weighted[C] if self._running else weighted[C, _JOINT:]
        if not self._running:
            self._fast.value = self._slow.value = float(squares[: int(FAST_S * self._rate)].mean())
            self._running = True
        fast = self._fast(squares)
        instants = np.arange(1, SAMPLES_PER_SECOND + 1) * len(samples) // SAMPLES_PER_SECOND - 1
        bands, halves = self._bank.measure(samples)
        return Measurement(
            np.concatenate([np.vecdot(weighted, weighted) / len(samples), bands]),
            fast_max=float(fast.max()),
            fast_min=float(fast.min()),
            slow_max=float(self._slow(squares).max()),
            peak=float(max(peaks.max(), -peaks.min()) ** 2),
            fast=fast[instants],
            half_seconds=halves[:, : len(BANDS)],
        )

    def _prime(self, samples: Floats) -> None:
        offset = float(np.average(samples, weights=np.hanning(len(samples))))
        past = _likely_past(samples - offset, self._rate) + offset
        if self._equaliser:
            self._equaliser.rest_at(offset)
            past = self._equaliser(past)
            offset *= self._equaliser.dc_gain
        self._weightings.rest_at(offset)
        self._bank.rest_at(offset)
        self._weightings(past)
        self._bank.mean_squares(past)


def _likely_past(samples: Floats, rate: int) -> Floats:
    """What may have come before: the sound itself, backwards, from where that joins on most smoothly.

    A steady tone is continued in phase and noise keeps its spectrum, so no filter sees a switch-on click.
    """
    span = rate // 1000
    candidates = sliding_window_view(samples[: rate // 9], span)[:, ::-1]
    turn = int(np.argmin(((candidates - samples[:span]) ** 2).sum(axis=1))) + span - 1
    backwards = samples[turn:].copy()
    # What is left of the mismatch at low frequencies would be a step, so it is faded in.
    step = np.polyfit(np.arange(span), samples[:span] - candidates[turn + 1 - span], 1, w=np.hanning(span))[1]
    backwards += step * np.exp(-np.arange(len(backwards)) / (rate / 200))
    past = backwards[:0:-1]
    fade = rate // 5
    past[:fade] *= np.hanning(2 * fade)[:fade]
    return past
