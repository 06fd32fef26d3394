"""The bands of a level log: their weighting, and the LAeq that they give."""

from itertools import pairwise
from math import nan

import numpy as np

from station.acoustics.bands import CENTRES_HZ
from station.acoustics.decibels import Floats
from station.acoustics.weightings import a_weighting_gain
from station.errors import StationError
from station.logs.columns import ColumnMap
from station.logs.level_columns import A_WEIGHTED, UNLABELLED
from station.logs.level_spool import LevelLog
from station.records import BANDS

# Bands give an LAeq only if they reach from the first of these to the second.
_NEEDED_HZ = (125, 4000)
_A_WEIGHTING_DB = dict(zip(BANDS, 10 * np.log10(a_weighting_gain(CENTRES_HZ)), strict=True))
_SAME_SUM_DB = 0.5  # filters overlap, and logs round
_CLEARLY_WORSE_DB = 0.3


def a_weighted_sum(bands: dict[str, Floats]) -> Floats:
    """The LAeq of unweighted bands. NaN in a row that lacks one of the bands that weigh most."""
    total = np.zeros(len(next(iter(bands.values()))))
    for band, values in bands.items():
        squares = 10 ** ((values + _A_WEIGHTING_DB[band]) / 10)
        total += squares if _NEEDED_HZ[0] <= float(band) <= _NEEDED_HZ[1] else np.nan_to_num(squares)
    return 10 * np.log10(np.where(total > 0, total, nan))


def has_weighted_bands(log: LevelLog) -> bool | None:
    """Whether the bands' plain sum is the LAeq, and their A-weighted sum is not. None if no row has both."""
    bands = {band: log.columns[band] for band in BANDS if band in log.columns}
    if not {"LAeq", *map(str, _NEEDED_HZ)} <= log.columns.keys():
        return None
    plain_sum = a_weighted_sum({band: values - _A_WEIGHTING_DB[band] for band, values in bands.items()})
    errors = abs(np.array([plain_sum, a_weighted_sum(bands)]) - log.columns["LAeq"])
    plain, weighted = errors[:, ~np.isnan(errors[0])]
    if not len(plain):
        return None
    return bool(np.quantile(plain, 0.9) <= _SAME_SUM_DB and np.median(weighted - plain) > _CLEARLY_WORSE_DB)


class LoggedBands:
    """Takes off an A-weighting, finds LAeq where the log has none, and leaves out octaves."""

    def __init__(self, mapped: ColumnMap) -> None:
        self._names = [band for band in BANDS if band in mapped.columns]
        self._weighted = [band for band in self._names if mapped.units.get(band) == A_WEIGHTED]
        steps = {BANDS.index(high) - BANDS.index(low) for low, high in pairwise(self._names)}
        reach_far_enough = (
            steps in ({1}, {3})
            and float(self._names[0]) <= _NEEDED_HZ[0]
            and float(self._names[-1]) >= _NEEDED_HZ[1]
        )
        self.give_LAeq = reach_far_enough and "LAeq" not in mapped.columns
        self.octaves = self._names if steps == {3} else []
        if self.octaves and not (self.give_LAeq or "LAeq" in mapped.columns):
            raise StationError(
                f"{mapped.log.table.sheet}: its few octaves give no LAeq. Name one with --column."
            )
        self.notes: list[str] = []
        self._is_weighting_open = (
            "LAeq" in mapped.columns
            and reach_far_enough
            and all(mapped.units[band] == UNLABELLED for band in self._names)
        )
        if self._weighted:
            self.notes.append("its bands are A-weighted, and are stored with that weighting taken off")
        if self.octaves:
            self.notes.append("its bands are octaves, and only third-octaves are kept")

    def apply(self, part: LevelLog) -> LevelLog:
        if self._is_weighting_open and not self.octaves:
            self._find_weighting(part)
        for band in self._weighted:
            part.columns[band] -= _A_WEIGHTING_DB[band]
        if self.give_LAeq:
            part.columns["LAeq"] = a_weighted_sum({band: part.columns[band] for band in self._names})
        for band in self.octaves:
            del part.columns[band]
        return part

    def _find_weighting(self, part: LevelLog) -> None:
        are_weighted = has_weighted_bands(part)
        self._is_weighting_open = are_weighted is None
        if are_weighted:
            self._weighted = self._names
            self.notes.append(
                "its bands add up to its LAeq as they are, so they are taken as A-weighted, and are stored with "
                "that weighting taken off"
            )
