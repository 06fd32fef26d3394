"""One measured second, as every later stage sees it."""

from dataclasses import dataclass

import numpy as np

from station.acoustics import meter
from station.acoustics.decibels import Floats, band_levels, level
from station.acoustics.meter import Measurement
from station.acoustics.percentiles import Counts, classify, percentiles
from station.records import BANDS, INVALID_FLAGS, PERCENTILES, Level, Levels


@dataclass(slots=True)
class Second:
    time: int
    flags: set[str]
    sound: Measurement | None = None  # re 20 µPa
    share: float = 1.0
    spectrum: Floats | None = None  # narrow-band mean squares, for tones
    dbfs: float | None = None  # LAeq re full scale, while there is no full scale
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
            set_levels(record, self.sound, np.bincount(self.classes))
        return record


def set_levels(record: Levels, sound: Measurement, counts: Counts) -> None:
    record.LAeq, record.LCeq, record.LZeq = map(level, sound.mean_squares[: meter.Z + 1].tolist())
    record.LAFmax, record.LAFmin = level(sound.fast_max), level(sound.fast_min)
    record.LASmax, record.LCpeak = level(sound.slow_max), level(sound.peak)
    record.bands = dict(zip(BANDS, band_levels(sound.mean_squares[meter.THIRDS]), strict=True))
    if counts.any():
        for name, value in zip(PERCENTILES, percentiles(counts, record.LAFmin, record.LAFmax), strict=True):
            setattr(record, name, value)
