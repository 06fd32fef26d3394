"""The narrow-band spectrum of annex C: Hann window, half overlap, lines 3 Hz apart."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.acoustics.corrections import Responses, gain_db
from station.acoustics.decibels import Floats
from station.acoustics.weightings import a_weighting_gain

HIGHEST_HZ = 20_000


class Narrowband:
    """Gives the narrow-band spectrum of each second.

    The effective bandwidth is 4.5 Hz, under 5 % of the narrowest critical band. A sine on a line reads true.
    """

    def __init__(self, rate: int, responses: Responses) -> None:
        self._size = rate // 6 * 2
        self.step_hz = rate / self._size
        self._lines = int(min(HIGHEST_HZ, 0.45 * rate) / self.step_hz)
        self._window = np.hanning(self._size + 1)[:-1]
        frequency = np.arange(self._lines, dtype=np.float64) * self.step_hz
        response_db = gain_db(responses.microphone, frequency) + gain_db(responses.windscreen, frequency)
        self._gain = a_weighting_gain(frequency) * 10 ** (-response_db / 10) * 2 / self._window.sum() ** 2
        self._rest: Floats = np.zeros(0)

    def restart(self) -> None:
        self._rest = np.zeros(0)

    def __call__(self, samples: Floats) -> Floats | None:
        """A-weighted mean squares of the windows that end within these samples."""
        joined = np.concatenate([self._rest, samples])
        if len(joined) < self._size:
            return None
        frames = sliding_window_view(joined, self._size)[:: self._size // 2]
        self._rest = joined[len(frames) * (self._size // 2) :]
        parts = np.fft.rfft(frames * self._window)[:, : self._lines].view(np.float64)
        squares = np.einsum("ij,ij->j", parts, parts)
        return np.asarray((squares[::2] + squares[1::2]) * self._gain / len(frames), np.float64)
