"""The audibility of tones by the reference method of ISO 1996-2:2007, annex C."""

from dataclasses import dataclass
from math import ceil, exp, floor, log10

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats
from station.acoustics.weightings import a_weighting_gain
from station.records import ToneLine

HANN_BANDWIDTH = 1.5  # lines
HANN_CORRECTION_DB = -1.8
LOWEST_HZ = 20.0
_MAX_TONES = 64
_LEAST_NOISE_LINES = 5


@dataclass(frozen=True)
class TonalBand:
    """A critical band with its tones and their masking noise."""

    centre_hz: float
    tones: list[ToneLine]
    Lpt: float
    Lpn: float
    intercept_db: float
    slope_db_per_hz: float

    @property
    def audibility(self) -> float:
        return audibility(self.centre_hz, self.Lpt, self.Lpn)


def critical_band(centre_hz: float) -> tuple[float, float]:
    """[Table C.1]. The lowest runs from 0 to 100 Hz."""
    half = 50.0 if centre_hz <= 500 else 0.1 * centre_hz
    return max(centre_hz, 50.0) - half, max(centre_hz, 50.0) + half


def audibility(centre_hz: float, tone_db: float, noise_db: float) -> float:
    """ΔLta, in dB above the masking threshold."""
    return tone_db - noise_db + 2 + log10(1 + (centre_hz / 502) ** 2.5)


def tonal_adjustment(audibility_db: float) -> float:
    """Kt."""
    return min(6.0, max(0.0, audibility_db - 4))


def noise_pauses(levels: Floats, step_db: float) -> NDArray[np.bool_]:
    """The lines that both the upward and the downward search put in a pause.

    Either search alone would let a stray start swallow everything up to the next tone.
    """

    def upwards(values: Floats) -> NDArray[np.bool_]:
        rises, falls = np.diff(values) >= step_db, -np.diff(values) >= step_db
        starts = np.flatnonzero(rises[1:] & ~rises[:-1]) + 2
        ends = np.flatnonzero(falls[:-1] & ~falls[1:])
        inside, reached = np.zeros(len(values), bool), -1
        for start, following in zip(starts.tolist(), np.searchsorted(ends, starts).tolist(), strict=True):
            if start > reached and following < len(ends):
                reached = ends[following]
                inside[start : reached + 1] = True
        return inside

    return upwards(levels) & upwards(levels[::-1])[::-1]


def _sum_db(levels: Floats) -> float:
    return 10 * log10(float((10 ** (levels / 10)).sum()))


def _find_tones(levels: Floats, step_hz: float, paused: NDArray[np.bool_]) -> list[ToneLine]:
    tones = []
    for start, after in np.flatnonzero(np.diff(paused, prepend=False, append=False)).reshape(-1, 2).tolist():
        pause = levels[start:after]
        top = int(pause.argmax())
        if pause[top] - max(levels[start - 1], levels[after]) < 6 or (start + top) * step_hz < LOWEST_HZ:
            continue
        lower = np.flatnonzero(pause <= pause[top] - 3)
        width = int(lower[lower > top].min(initial=len(pause)) - lower[lower < top].max(initial=-1)) - 1
        low_hz, high_hz = critical_band((start + top) * step_hz)
        if width * step_hz >= 0.1 * (high_hz - low_hz):
            continue
        own = np.flatnonzero(pause >= pause[top] - 6)
        around = np.arange(start + top - 1, start + top + 2)
        frequency = float(np.average(around, weights=10 ** ((levels[around] - pause[top]) / 10))) * step_hz
        tones.append(ToneLine(frequency, _sum_db(pause[own]) + HANN_CORRECTION_DB * (len(own) > 1)))
    return sorted(sorted(tones, key=lambda tone: -tone.level)[:_MAX_TONES], key=lambda tone: tone.frequency)


def is_above_hearing_threshold(frequency: float, a_weighted_db: float) -> bool:
    """Against Terhardt's approximation of the threshold of hearing."""
    khz = frequency / 1000
    threshold_db = 3.64 * khz**-0.8 - 6.5 * exp(-0.6 * (khz - 3.3) ** 2) + 1e-3 * khz**4
    return bool(a_weighted_db - 10 * log10(a_weighting_gain(np.array([frequency]))[0]) >= threshold_db)


def _is_heard(band: TonalBand) -> bool:
    return is_above_hearing_threshold(max(band.tones, key=lambda tone: tone.level).frequency, band.Lpt)


def regression_lines(centre_hz: float, step_hz: float, reach: float, count: int) -> NDArray[np.int64]:
    low_hz, high_hz = critical_band(centre_hz)
    middle, half = (low_hz + high_hz) / 2, reach * (high_hz - low_hz)
    return np.arange(
        max(2, ceil((middle - half) / step_hz)), min(count, floor((middle + half) / step_hz) + 1)
    )


def _band(
    centre_hz: float,
    tones: list[ToneLine],
    levels: Floats,
    step_hz: float,
    paused: NDArray[np.bool_],
    reach: float,
) -> TonalBand | None:
    low_hz, high_hz = critical_band(centre_hz)
    for tried in (reach, 2.0):
        lines = regression_lines(centre_hz, step_hz, tried, len(levels))
        noise = lines[~paused[lines]]
        if len(noise) >= _LEAST_NOISE_LINES:
            break
    else:
        return None
    offsets = (noise - noise.mean()) * step_hz
    slope = float(offsets @ levels[noise] / (offsets @ offsets))
    intercept = float(levels[noise].mean() - slope * noise.mean() * step_hz)
    across = np.arange(ceil(low_hz / step_hz), ceil(high_hz / step_hz)) * step_hz
    inside = [tone for tone in tones if low_hz <= tone.frequency <= high_hz]
    tone_db = _sum_db(np.array([tone.level for tone in inside]))
    noise_db = _sum_db(intercept + slope * across) - 10 * log10(HANN_BANDWIDTH)
    return TonalBand((low_hz + high_hz) / 2, inside, tone_db, noise_db, intercept, slope)


def assess_tones(
    levels: Floats, step_hz: float, pause_db: float = 1.0, reach: float = 0.75
) -> list[TonalBand]:
    """Every critical band with a tone in an A-weighted spectrum, the most audible first."""
    paused = noise_pauses(levels, pause_db)
    tones = _find_tones(levels, step_hz, paused)
    bands: list[TonalBand] = []
    for tone in sorted(tones, key=lambda tone: -tone.level):
        if any(tone in band.tones for band in bands):
            continue
        # The band sits midway between any two significant tones that it can hold along with this one.
        near = [other.frequency for other in tones if other.level >= tone.level - 10]
        centres = {
            (low + high) / 2
            for low in near
            for high in near
            if critical_band((low + high) / 2)[0] <= low <= tone.frequency <= high
        }
        found = [
            band
            for centre in sorted(centres)
            if (band := _band(centre, tones, levels, step_hz, paused, reach))
        ]
        if found and _is_heard(best := max(found, key=lambda band: band.Lpt - band.Lpn)):
            bands.append(best)
    return sorted(bands, key=lambda band: -band.audibility)
