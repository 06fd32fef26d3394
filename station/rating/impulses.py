"""The prominence of impulses after NT ACOU 112 and ISO/PAS 1996-3, from LAF sampled every 10 to 25 ms."""

from collections.abc import Iterable
from math import log10
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats, energy

STEEP_DB_PER_S = 10.0
JOIN_S = 0.05
REFERENCE_S = 1800  # the greatest prominence in this time decides its adjustment


class Onsets(NamedTuple):
    """The onsets of a stretch of LAF. Each array has an entry for each onset."""

    ends: NDArray[np.int64]  # e, as the number of the sample
    differences: Floats  # LD, in dB
    rates: Floats  # OR, in dB/s

    @property
    def prominences(self) -> Floats:
        """P."""
        return np.asarray(3 * np.log10(self.rates) + 2 * np.log10(self.differences), np.float64)


class RatedPart(NamedTuple):
    """A stretch of sound within one half hour."""

    time: int
    exposure: float  # A-weighted mean square times seconds
    prominence: float | None  # the greatest; None without an onset
    other_db: float = 0.0  # the adjustment that it has for other reasons, such as tones


def _join_samples(step_s: float) -> int:
    return int(JOIN_S / step_s + 1e-9)


def _steep(levels: Floats, step_s: float) -> NDArray[np.bool_]:
    return np.diff(levels) > STEEP_DB_PER_S * step_s


def _limits(levels: Floats, step_s: float) -> list[tuple[int, int]]:
    """s and e of each run of steep steps. Runs that follow closely, and go on rising, are joined."""
    runs = np.flatnonzero(np.diff(_steep(levels, step_s), prepend=False, append=False)).reshape(-1, 2)
    at, least_rise, reach = levels.tolist(), STEEP_DB_PER_S * step_s, _join_samples(step_s)
    joined: list[tuple[int, int]] = []
    for s2, e2 in runs.tolist():
        if joined:
            s, e = joined[-1]
            if (
                s2 - e <= reach
                and at[e2] - at[e] > least_rise * (e2 - e)
                and at[s2] - at[s] > least_rise * (s2 - s)
            ):
                joined[-1] = s, e2
                continue
        joined.append((s2, e2))
    return joined


def find_onsets(levels: Floats, step_s: float) -> Onsets:
    """Each onset's rate is the least-squares slope from s to e, both included."""
    starts, ends = np.array(_limits(levels, step_s), np.int64).reshape(-1, 2).T
    sums = np.concatenate([[0], np.cumsum(levels)])
    moments = np.concatenate([[0], np.cumsum(levels * np.arange(len(levels)))])
    count, middle = ends - starts + 1.0, (starts + ends) / 2
    covariance = moments[ends + 1] - moments[starts] - middle * (sums[ends + 1] - sums[starts])
    rates = covariance / (count * (count**2 - 1) / 12) / step_s
    kept = rates > STEEP_DB_PER_S
    return Onsets(ends[kept], (levels[ends] - levels[starts])[kept], rates[kept])


def settled_until(levels: Floats, step_s: float) -> int:
    """The last sample up to which no later sample can change an onset: one that ends a pause too long to join."""
    pause = _join_samples(step_s) + 1
    steep_so_far = np.concatenate([[0], np.cumsum(_steep(levels, step_s))])
    pauses = np.flatnonzero(steep_so_far[pause:] == steep_so_far[:-pause])
    return int(pauses[-1]) + pause if len(pauses) else 0


def adjustment(prominence: float | None) -> float:
    """KI."""
    return 0.0 if prominence is None else max(0.0, 1.8 * (prominence - 5))


def category(adjustment_db: float) -> str:
    """The name that ISO/PAS 1996-3 gives the sound."""
    if adjustment_db == 0:
        return "not impulsive"
    return "regular impulsive" if adjustment_db <= 5 else "highly impulsive"


def greatest(prominences: Iterable[float | None]) -> float | None:
    return max((one for one in prominences if one is not None), default=None)


def added_db(parts: Iterable[RatedPart]) -> float:
    """What the adjustments add to the LAeq of all the parts.

    Each part takes the KI of its half hour on the clock, or its other adjustment if that is larger.
    """
    half_hours: dict[int, list[RatedPart]] = {}
    for part in parts:
        half_hours.setdefault(part.time // REFERENCE_S, []).append(part)
    measured = adjusted = 0.0
    for own in half_hours.values():
        impulsive_db = adjustment(greatest(part.prominence for part in own))
        measured += sum(part.exposure for part in own)
        adjusted += sum(part.exposure * energy(max(impulsive_db, part.other_db)) for part in own)
    return 10 * log10(adjusted / measured)
