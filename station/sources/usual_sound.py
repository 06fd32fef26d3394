"""The site's usual sound, and which seconds stand out from it in level or in spectrum."""

from collections import deque
from collections.abc import Mapping
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from station.acoustics import meter
from station.acoustics.bands import CENTRES_HZ
from station.acoustics.decibels import Floats, energy
from station.acoustics.weightings import a_weighting_gain

MEMORY_S = 600  # of seconds that no mark took
_BANDS = (CENTRES_HZ > 45) & (CENTRES_HZ < 7000)
_GAINS = a_weighting_gain(CENTRES_HZ)[_BANDS]
_IS_SHRILL = CENTRES_HZ[_BANDS] > 2200  # no road has most of its A-weighted energy here, and birdsong has
_LEAST_S = 5
# A second stands out if it is this far above all but the loudest 2 % of the usual ones. It also does if this share
# of it has another spectrum, and that part alone is this far above their mean.
_ABOVE_THE_LOUDEST_DB, _FOREIGN_SHARE, _ABOVE_THE_MEAN_DB = 3.0, 0.35, 2.0
_FAR_ABOVE_THE_MEDIAN_DB = 10.0


def spectrum_of(mean_squares: Floats) -> Floats:
    """A-weighted third-octaves that add up to the second's LAeq. Where it has none, they are all alike."""
    bands = np.nan_to_num(mean_squares[meter.THIRDS][_BANDS]) * _GAINS + 1e-9
    return np.asarray(bands * mean_squares[meter.A] / bands.sum(), np.float32)


class UsualSound:
    """Remembers the latest seconds that were left to the source."""

    def __init__(self) -> None:
        self._spectra: deque[Floats] = deque(maxlen=MEMORY_S)

    def remember(self, spectrum: Floats) -> None:
        self._spectra.append(spectrum)

    def standing_out(self, spectra: Mapping[int, Floats], named: set[int]) -> tuple[set[int], set[int]]:
        """Of these recent seconds by their time, of which the tagger has `named` some.

        Also those that are strange: they stand out both in level and in spectrum.
        """
        recent, is_named = np.array(list(spectra.values())), np.array([time in named for time in spectra])
        is_song = is_named & (recent[:, _IS_SHRILL].sum(axis=1) > recent.sum(axis=1) / 2)
        usual = np.array(self._spectra).reshape(-1, recent.shape[1])
        levels, stands_out, is_strange = recent.sum(axis=1), is_song, np.zeros(len(recent), bool)
        if len(usual) < MEMORY_S / 10:  # after a start, the recent seconds must help to show what is usual
            stands_out = is_song | (
                is_named & (levels > energy(_FAR_ABOVE_THE_MEDIAN_DB) * np.median(levels))
            )
            usual = np.concatenate([usual, recent[~stands_out]])
        if len(usual) >= _LEAST_S:
            usual_levels = usual.sum(axis=1)
            foreign, mean = _foreign_part(recent, usual), usual_levels.mean()
            is_loud = levels > energy(_ABOVE_THE_LOUDEST_DB) * np.quantile(usual_levels, 0.98)
            is_foreign = (foreign > _FOREIGN_SHARE * levels) & (foreign > energy(_ABOVE_THE_MEAN_DB) * mean)
            stands_out = is_loud | is_foreign | (is_song & (levels > mean))
            is_strange = is_loud & is_foreign
        return set(compress(spectra, stands_out)), set(compress(spectra, is_strange))


def _foreign_part(spectra: Floats, usual: Floats) -> NDArray[np.float64]:
    """The energy that the usual spectrum does not explain, when it is scaled to fit most of its bands within 3 dB."""
    shape = np.exp(np.log(usual / usual.sum(axis=1, keepdims=True)).mean(axis=0))
    ratios = spectra / (shape := shape / shape.sum())
    order = np.argsort(ratios, axis=1)
    middle = (np.cumsum(shape[order], axis=1) >= 0.4).argmax(axis=1)
    scales = np.take_along_axis(ratios, order, axis=1)[np.arange(len(spectra)), middle]
    return np.asarray(np.maximum(0, spectra - 2 * scales[:, None] * shape).sum(axis=1))
