"""The audibility of tones after ISO/TS 20065 and DIN 45681, which ISO 1996-2:2017 takes up in annex J.

A spectrum is A-weighted, from a Hann window, and averaged over about 3 s. A sine on a line reads its level.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10, sqrt
from typing import NamedTuple

import numpy as np

from station.acoustics.decibels import Floats, energy

SPECTRUM_S = 3
LOWEST_HZ = 50.0
HANN_BANDWIDTH = 1.5  # lines, which is 1.76 dB
NO_TONE_DB = -10.0  # the decisive audibility of a spectrum without a tone
_ABOVE_NOISE = energy(6.0)
_SETTLED = energy(0.005)
_LEAST_NOISE_LINES = 5  # on each side
_LEAST_EDGE_DB = 24.0  # per octave
_LINE_DEVIATION_DB = 3.0
_COVERAGE_FACTOR = 1.645  # 90 %, two-sided
_KT_STEPS_DB = (0, 2, 4, 6, 9, 12)  # table J.1: the highest audibility for a Kt of 0, 1, 2 and so on


class Spectrum:
    """Narrow-band lines as energies. The first of them lies at `first_line` times `step_hz`."""

    def __init__(self, energies: Floats, step_hz: float, first_line: int = 0) -> None:
        self.energies, self.step_hz, self._first_line = np.maximum(energies, 1e-30), step_hz, first_line

    def frequency(self, line: int) -> float:
        return (self._first_line + line) * self.step_hz

    def band(self, line: int) -> range:
        """The lines in the critical band about this one."""
        low, high = (edge / self.step_hz - self._first_line for edge in critical_band(self.frequency(line)))
        return range(max(0, ceil(low)), min(len(self.energies), floor(high) + 1))


class MaskingNoise(NamedTuple):
    """The noise about a tone."""

    LS: float
    ratio: float  # rS, of the lines that were kept


@dataclass(frozen=True)
class RatedTone:
    """A tone or a group of tones, with the noise that masks it."""

    frequency: float
    LT: float
    noise: MaskingNoise
    ratio: float  # rT
    step_hz: float
    lines: frozenset[int] = frozenset()
    members: tuple["RatedTone", ...] = ()  # of a group

    @property
    def LG(self) -> float:
        return self.noise.LS + 10 * log10(critical_bandwidth(self.frequency) / self.step_hz)

    @property
    def audibility(self) -> float:
        """ΔL."""
        return self.LT - self.LG - masking_index(self.frequency)

    @property
    def uncertainty(self) -> float:
        """U, at 90 %."""
        of_lines = _LINE_DEVIATION_DB**2 * (self.ratio + self.noise.ratio)
        of_resolution = (4.34 * self.step_hz / critical_bandwidth(self.frequency)) ** 2
        return _COVERAGE_FACTOR * sqrt(of_lines + of_resolution)


def critical_bandwidth(frequency: float) -> float:
    """Δfc."""
    return float(25 + 75 * (1 + 1.4 * (frequency / 1000) ** 2) ** 0.69)


def critical_band(frequency: float) -> tuple[float, float]:
    width = critical_bandwidth(frequency)
    low = (sqrt(width**2 + 4 * frequency**2) - width) / 2
    return low, low + width


def masking_index(frequency: float) -> float:
    """av."""
    return -2 - log10(1 + (frequency / 502) ** 2.5)


def separation_hz(frequency: float) -> float:
    """fD: two tones under 1 kHz that lie further apart than this are heard as two."""
    return float(21 * 10 ** (1.2 * abs(log10(frequency / 212)) ** 1.8))


def tonal_adjustment(audibility_db: float) -> float:
    """Kt."""
    return float(bisect_left(_KT_STEPS_DB, audibility_db))


def _ratio(energies: Floats) -> float:
    return float(energies @ energies / energies.sum() ** 2)


def masking_noise(spectrum: Spectrum, line: int) -> MaskingNoise:
    """LS: the mean of the band's other lines, after those above LS + 6 dB have been dropped in turn."""
    band = spectrum.band(line)
    below, above = spectrum.energies[band.start : line], spectrum.energies[line + 1 : band.stop]
    noise = (below.sum() + above.sum()) / (len(below) + len(above)) / HANN_BANDWIDTH
    while True:
        kept_below, kept_above = below[below <= noise * _ABOVE_NOISE], above[above <= noise * _ABOVE_NOISE]
        if min(len(kept_below), len(kept_above)) < _LEAST_NOISE_LINES:
            break
        below, above, before = kept_below, kept_above, noise
        noise = (below.sum() + above.sum()) / (len(below) + len(above)) / HANN_BANDWIDTH
        if before / noise <= _SETTLED:
            break
    return MaskingNoise(10 * log10(noise), _ratio(np.concatenate([below, above])))


def _run_above(energies: Floats, line: int, least: float) -> range:
    """The line and its unbroken neighbours above `least`."""
    first = last = line
    while first > 0 and energies[first - 1] > least:
        first -= 1
    while last + 1 < len(energies) and energies[last + 1] > least:
        last += 1
    return range(first, last + 1)


def _is_distinct(spectrum: Spectrum, peak: int, lines: range) -> bool:
    """Narrow enough, and steep enough at both edges, in the form of DIN 45681."""
    frequency, energies = spectrum.frequency(peak), spectrum.energies
    if len(lines) * spectrum.step_hz > 26 * (1 + 0.001 * frequency):
        return False
    for outside in (lines.start - 1, lines.stop):
        if not 0 <= outside < len(energies):
            return False
        fall_db = 10 * log10(energies[peak] / energies[outside])
        if frequency / sqrt(2) * fall_db / (abs(peak - outside) * spectrum.step_hz) < _LEAST_EDGE_DB:
            return False
    return True


def _tone_level(energies: Floats) -> float:
    """LT of a tone's lines."""
    return 10 * log10(energies.sum() / (HANN_BANDWIDTH if len(energies) > 1 else 1))


def tone_at(spectrum: Spectrum, peak: int) -> RatedTone | None:
    """The tone of a local maximum, if that stands clear of the noise and is distinct."""
    energies, noise = spectrum.energies, masking_noise(spectrum, peak)
    least = energy(noise.LS) * _ABOVE_NOISE
    run = _run_above(energies, peak, least)
    if energies[peak] <= least or energies[peak] < energies[run.start : run.stop].max():
        return None
    lines = _run_above(energies, peak, max(least, energies[peak] / 10))
    if not _is_distinct(spectrum, peak, lines):
        return None
    own = energies[lines.start : lines.stop]
    return RatedTone(
        spectrum.frequency(peak), _tone_level(own), noise, _ratio(own), spectrum.step_hz, frozenset(lines)
    )


def _promising_peaks(spectrum: Spectrum) -> Iterator[int]:
    """The local maxima, less those that cannot be 6 dB above their LS. This saves time and changes nothing.

    A peak above LS + 6 dB is also that far above the LS of the band's lines that are no higher than itself.
    The mean of those lines is at least that of as many of the lowest lines of a wider stretch, and
    neighbouring peaks share one stretch.
    """
    energies = spectrum.energies
    peaks = np.flatnonzero((energies[1:-1] > energies[:-2]) & (energies[1:-1] >= energies[2:])) + 1
    peaks = peaks[spectrum.frequency(0) + peaks * spectrum.step_hz >= LOWEST_HZ]
    while len(peaks):
        first = spectrum.band(int(peaks[0]))
        count = int(peaks.searchsorted(peaks[0] + len(first) // 2, "right"))
        near, peaks = peaks[:count], peaks[count:]
        last = spectrum.band(int(near[-1]))
        stretch = np.sort(energies[first.start : last.stop])
        not_in_band = len(stretch) - min(len(first), len(last)) + 2  # with the peak, and a line for rounding
        counts = np.maximum(1, stretch.searchsorted(energies[near], "right") - not_in_band)
        least_noise = stretch.cumsum()[counts - 1] / counts / HANN_BANDWIDTH
        yield from near[energies[near] > least_noise * _ABOVE_NOISE].tolist()


def audible_tones(spectrum: Spectrum) -> list[RatedTone]:
    tones = (tone_at(spectrum, peak) for peak in _promising_peaks(spectrum))
    return [tone for tone in tones if tone and tone.audibility > 0]


def group(members: Sequence[RatedTone]) -> RatedTone:
    """The tones' energy sum, rated with the frequency and the noise of the most audible.

    No line counts twice: of two tones that share lines, the one with the lower level is left out.
    """
    leader = max(members, key=lambda tone: tone.audibility)
    counted: list[RatedTone] = []
    for tone in sorted(members, key=lambda tone: -tone.LT):
        if all(tone.lines.isdisjoint(other.lines) for other in counted):
            counted.append(tone)
    levels = np.array([energy(tone.LT) for tone in counted])
    in_order = tuple(sorted(counted, key=lambda tone: tone.frequency))
    total_db = 10 * log10(levels.sum())
    return RatedTone(
        leader.frequency, total_db, leader.noise, _ratio(levels), leader.step_hz, members=in_order
    )


def _heard_apart(members: Sequence[RatedTone]) -> bool:
    if len(members) != 2 or any(tone.frequency >= 1000 for tone in members):
        return False
    leader = max(members, key=lambda tone: tone.audibility)
    return abs(members[0].frequency - members[1].frequency) > separation_hz(leader.frequency)


def with_groups(tones: Sequence[RatedTone]) -> list[RatedTone]:
    """The tones and the group in each one's critical band, the most audible first."""
    rated = list(tones)
    for tone in tones:
        low, high = critical_band(tone.frequency)
        members = [other for other in tones if low <= other.frequency <= high]
        if len(members) > 1 and not _heard_apart(members):
            rated.append(group(members))
    return sorted(rated, key=lambda tone: -tone.audibility)


def mean_audibility(decisive: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """ΔL and U, from each spectrum's decisive ΔLj and Uj."""
    weights = [energy(audibility) for audibility, _ in decisive]
    spread = sqrt(sum((weight * own) ** 2 for weight, (_, own) in zip(weights, decisive, strict=True)))
    return 10 * log10(sum(weights) / len(weights)), spread / sum(weights)
