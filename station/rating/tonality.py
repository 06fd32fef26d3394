"""A minute's narrow-band spectra, assessed for tones by either method."""

from math import inf, log10

import numpy as np

from station.acoustics.decibels import Floats, decibels
from station.config.rating import Tones
from station.rating import iso20065, tones
from station.rating.iso20065 import RatedTone, Spectrum
from station.rating.tones import TonalBand
from station.records import Tone, ToneLine, ToneSpectrum

# Annex C asks for a minute. Less is still assessed, down to this, and `coverage` tells.
LEAST_S = 2


class _SpectrumMean:
    """The energy mean of some seconds' spectra. A change of the sample rate begins it anew."""

    def __init__(self) -> None:
        self._sum: Floats = np.zeros(0)
        self.step_hz = 0.0
        self.seconds = 0

    def add(self, spectrum: Floats, step_hz: float) -> None:
        if not self.seconds or (len(spectrum), step_hz) != (len(self._sum), self.step_hz):
            self._sum, self.step_hz, self.seconds = spectrum.copy(), step_hz, 1
        else:
            self._sum += spectrum
            self.seconds += 1

    @property
    def energies(self) -> Floats:
        return self._sum / self.seconds


class _WorstOfHour:
    """Says which records keep their spectrum.

    Keeping that of each new worst of the hour keeps that of the worst of any span of hours.
    """

    def __init__(self) -> None:
        self._hour, self._audibility = 0, -inf

    def is_passed_by(self, record: Tone) -> bool:
        if record.time // 3600 == self._hour and record.audibility <= self._audibility:
            return False
        self._hour, self._audibility = record.time // 3600, record.audibility
        return True


class ToneAssessor:
    """Annex C: averages a minute's spectra, and assesses the mean."""

    def __init__(self, settings: Tones) -> None:
        self._settings = settings
        self._mean = _SpectrumMean()
        self._worst = _WorstOfHour()

    def add(self, spectrum: Floats, step_hz: float) -> None:
        self._mean.add(spectrum, step_hz)

    def close(self, minute: int) -> tuple[float | None, Tone | None]:
        """Kt, or None if it is unknown, and a record if a tone reaches the masking threshold."""
        mean, self._mean = self._mean, _SpectrumMean()
        if mean.seconds < LEAST_S:
            return None, None
        levels = decibels(mean.energies)
        bands = tones.assess_tones(
            levels, mean.step_hz, self._settings.pause_db, self._settings.regression_bands
        )
        bands = [band for band in bands if band.audibility >= 0]
        if not bands:
            return 0.0, None
        band = bands[0]
        low_hz, high_hz = tones.critical_band(band.centre_hz)
        record = Tone(
            time=minute,
            coverage=round(min(1.0, mean.seconds / 60), 4),
            frequency=round(band.centre_hz if len(band.tones) > 1 else band.tones[0].frequency, 1),
            Lpt=round(band.Lpt, 2),
            Lpn=round(band.Lpn, 2),
            audibility=round(band.audibility, 2),
            Kt=round(tones.tonal_adjustment(band.audibility), 2),
            band_from_hz=round(low_hz, 1),
            band_to_hz=round(high_hz, 1),
            bandwidth_hz=round(tones.HANN_BANDWIDTH * mean.step_hz, 2),
            tones=[ToneLine(round(tone.frequency, 1), round(tone.level, 2)) for tone in band.tones],
            other_bands=[ToneLine(round(one.centre_hz, 1), round(one.audibility, 2)) for one in bands[1:6]],
        )
        if self._worst.is_passed_by(record):
            record.spectrum = self._excerpt(levels, mean.step_hz, band)
        return record.Kt, record

    def _excerpt(self, levels: Floats, step_hz: float, band: TonalBand) -> ToneSpectrum:
        reach = max(1.0, self._settings.regression_bands)
        lines = tones.regression_lines(band.centre_hz, step_hz, reach, len(levels))
        return ToneSpectrum(
            from_hz=float(lines[0] * step_hz),
            step_hz=step_hz,
            levels=levels[lines].round(1).tolist(),
            intercept_db=round(band.intercept_db, 3),
            slope_db_per_hz=round(band.slope_db_per_hz, 7),
        )


class Iso20065Assessor:
    """ISO 20065: assesses each 3 s of a minute, and averages the audibilities."""

    def __init__(self) -> None:
        self._mean = _SpectrumMean()
        self._worst = _WorstOfHour()
        self._seconds = 0  # that have been assessed
        self._decisive: list[RatedTone | None] = []  # of each spectrum
        self._greatest: tuple[Spectrum, list[RatedTone]] | None = None  # the spectrum with the greatest ΔLj

    def add(self, spectrum: Floats, step_hz: float) -> None:
        self._mean.add(spectrum, step_hz)
        if self._mean.seconds == iso20065.SPECTRUM_S:
            self._assess()

    def close(self, minute: int) -> tuple[float | None, Tone | None]:
        """Kt, or None if it is unknown, and a record if the mean audibility reaches 0 dB."""
        if self._mean.seconds >= LEAST_S:
            self._assess()
        decisive, greatest, seconds = self._decisive, self._greatest, self._seconds
        self._mean, self._decisive, self._greatest, self._seconds = _SpectrumMean(), [], None, 0
        if not decisive:
            return None, None
        audibility, uncertainty = iso20065.mean_audibility(
            [(one.audibility, one.uncertainty) if one else (iso20065.NO_TONE_DB, 0.0) for one in decisive]
        )
        if greatest is None or audibility < 0:
            return 0.0, None
        spectrum, (tone, *others) = greatest
        low_hz, high_hz = iso20065.critical_band(tone.frequency)
        apart = [one for one in others if not one.members and not low_hz <= one.frequency <= high_hz]
        record = Tone(
            time=minute,
            coverage=round(min(1.0, seconds / 60), 4),
            method="iso20065",
            frequency=round(tone.frequency, 1),
            Lpt=round(tone.LT, 2),
            Lpn=round(tone.LG, 2),
            audibility=round(audibility, 2),
            uncertainty_db=round(uncertainty, 2),
            Kt=iso20065.tonal_adjustment(round(audibility, 2)),
            band_from_hz=round(low_hz, 1),
            band_to_hz=round(high_hz, 1),
            bandwidth_hz=round(iso20065.HANN_BANDWIDTH * spectrum.step_hz, 2),
            tones=[ToneLine(round(one.frequency, 1), round(one.LT, 2)) for one in tone.members or [tone]],
            other_bands=[ToneLine(round(one.frequency, 1), round(one.audibility, 2)) for one in apart[:5]],
        )
        if self._worst.is_passed_by(record):
            record.spectrum = self._excerpt(spectrum, tone, decisive)
        return record.Kt, record

    def _assess(self) -> None:
        spectrum = Spectrum(self._mean.energies, self._mean.step_hz)
        # The method knows only masking, and would rate the faint lines at the top edge of compressed audio.
        found = iso20065.audible_tones(spectrum)
        rated = iso20065.with_groups(
            [one for one in found if tones.is_above_hearing_threshold(one.frequency, one.LT)]
        )
        self._decisive.append(rated[0] if rated else None)
        if rated and (self._greatest is None or rated[0].audibility > self._greatest[1][0].audibility):
            self._greatest = spectrum, rated
        self._seconds += self._mean.seconds
        self._mean = _SpectrumMean()

    @staticmethod
    def _excerpt(spectrum: Spectrum, tone: RatedTone, decisive: list[RatedTone | None]) -> ToneSpectrum:
        band = spectrum.band(round(tone.frequency / spectrum.step_hz))
        first = max(1, band.start - len(band) // 4)
        return ToneSpectrum(
            from_hz=spectrum.frequency(first),
            step_hz=spectrum.step_hz,
            levels=decibels(spectrum.energies[first : band.stop + len(band) // 4]).round(1).tolist(),
            intercept_db=round(tone.noise.LS + 10 * log10(iso20065.HANN_BANDWIDTH), 3),
            slope_db_per_hz=0.0,
            decisive=[
                ToneLine(round(one.frequency, 1), round(one.audibility, 2)) if one else None
                for one in decisive
            ],
        )
