"""One measured second, as every later stage sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from station.acoustics import meter
from station.acoustics.decibels import Floats, band_levels, level
from station.acoustics.meter import Measurement
from station.acoustics.percentiles import Counts, classify, percentiles
from station.quantities import EXTREMES, MEANS
from station.records import BANDS, INVALID_FLAGS, PERCENTILES, Level, Levels
from station.weather.air import Air


@dataclass(slots=True)
class Second:
    """A second's sound, weather and flags."""

    time: int
    flags: set[str]
    sound: Measurement | None = None  # re 20 µPa
    share: float = 1.0
    spectrum: Floats | None = None  # narrow-band mean squares, for tones
    spectrum_step_hz: float = 3.0
    dbfs: float | None = None  # LAeq re full scale, while there is no full scale
    air: Air = field(default_factory=Air)
    _classes: Counts | None = None

    @property
    def valid_sound(self) -> Measurement | None:
        return self.sound if INVALID_FLAGS.isdisjoint(self.flags) else None

    @property
    def classes(self) -> Counts:
        """The class of each LAF sample."""
        if self._classes is None:
            self._classes = classify(self.sound.fast if self.sound else np.zeros(0))
        return self._classes

    def record(self) -> Level:
        record = Level(time=self.time, flags=tuple(sorted(self.flags)), LAeq_dbfs=self.dbfs)
        if self.sound:
            set_levels(record, self.sound.mean_squares, extremes_of(self.sound), np.bincount(self.classes))
        return record


def extremes_of(sound: Measurement) -> dict[str, float]:
    """The maxima and minima as squares, by the names of their quantities."""
    return {one.name: getattr(sound, one.attribute) for one in EXTREMES}


def set_levels(record: Levels, mean_squares: Floats, extremes: Mapping[str, float], counts: Counts) -> None:
    """Fill in each quantity of the table, the bands and the percentiles."""
    for one in MEANS:
        if one.each_second or not isinstance(record, Level):
            setattr(record, one.name, level(float(mean_squares[meter.PLACES[one.name]])))
    for name, square in extremes.items():
        setattr(record, name, level(square))
    record.bands = dict(zip(BANDS, band_levels(mean_squares[meter.THIRDS]), strict=True))
    if counts.any():
        for name, value in zip(PERCENTILES, percentiles(counts, record.LAFmin, record.LAFmax), strict=True):
            setattr(record, name, value)
