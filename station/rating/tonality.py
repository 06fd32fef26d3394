"""A minute's narrow-band spectrum, assessed for tones."""

from math import inf

from station.acoustics.decibels import Floats, decibels
from station.config.rating import Tones
from station.rating import tones
from station.rating.tones import TonalBand
from station.records import Tone, ToneLine, ToneSpectrum

# Annex C asks for a minute. Less is still assessed, down to this, and `coverage` tells.
LEAST_S = 2


class ToneAssessor:
    """Averages a minute's spectra, and assesses the mean."""

    def __init__(self, settings: Tones) -> None:
        self._settings = settings
        self._sum: Floats | None = None
        self._step_hz = 0.0
        self._seconds = 0
        self._worst = (0, -inf)  # hour and audibility

    def add(self, spectrum: Floats, step_hz: float) -> None:
        if self._sum is None or (len(spectrum), step_hz) != (len(self._sum), self._step_hz):
            self._sum, self._step_hz, self._seconds = spectrum.copy(), step_hz, 1
        else:
            self._sum += spectrum
            self._seconds += 1

    def close(self, minute: int) -> tuple[float | None, Tone | None]:
        """Kt, or None if it is unknown, and a record if a tone reaches the masking threshold."""
        total, self._sum = self._sum, None
        if total is None or self._seconds < LEAST_S:
            return None, None
        levels = decibels(total / self._seconds)
        bands = tones.assess_tones(
            levels, self._step_hz, self._settings.pause_db, self._settings.regression_bands
        )
        bands = [band for band in bands if band.audibility >= 0]
        if not bands:
            return 0.0, None
        band = bands[0]
        low_hz, high_hz = tones.critical_band(band.centre_hz)
        record = Tone(
            time=minute,
            coverage=round(min(1.0, self._seconds / 60), 4),
            frequency=round(band.centre_hz if len(band.tones) > 1 else band.tones[0].frequency, 1),
            Lpt=round(band.Lpt, 2),
            Lpn=round(band.Lpn, 2),
            audibility=round(band.audibility, 2),
            Kt=round(tones.tonal_adjustment(band.audibility), 2),
            band_from_hz=round(low_hz, 1),
            band_to_hz=round(high_hz, 1),
            bandwidth_hz=round(tones.HANN_BANDWIDTH * self._step_hz, 2),
            tones=[ToneLine(round(tone.frequency, 1), round(tone.level, 2)) for tone in band.tones],
            other_bands=[ToneLine(round(one.centre_hz, 1), round(one.audibility, 2)) for one in bands[1:6]],
        )
        # Keeping the spectrum of each new worst of the hour keeps that of the worst of any span of hours.
        hour = minute // 3600
        if hour != self._worst[0] or band.audibility > self._worst[1]:
            self._worst = hour, band.audibility
            record.spectrum = self._excerpt(levels, band)
        return record.Kt, record

    def _excerpt(self, levels: Floats, band: TonalBand) -> ToneSpectrum:
        reach = max(1.0, self._settings.regression_bands)
        lines = tones.regression_lines(band.centre_hz, self._step_hz, reach, len(levels))
        return ToneSpectrum(
            from_hz=float(lines[0] * self._step_hz),
            step_hz=self._step_hz,
            levels=levels[lines].round(1).tolist(),
            intercept_db=round(band.intercept_db, 3),
            slope_db_per_hz=round(band.slope_db_per_hz, 7),
        )
