"""Intervals of 1 min, 10 min and 1 h on UTC boundaries, each merged from the one below."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, log10, nan
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from station.acoustics import meter, percentiles
from station.acoustics.decibels import Floats, energy, level
from station.acoustics.percentiles import Counts
from station.acoustics.prominence import low_frequency_level, tonal_bands
from station.levels.second import Second, extremes_of, set_levels
from station.quantities import EXTREMES, Aggregation
from station.records import FORMAT_1_BANDS, Distribution, Interval, Verdict, rounded

DURATIONS_S = (60, 600, 3600)
_COUNTED_FLAGS = ("calibration", "wind", "rain")
_MINIMA = frozenset(one.name for one in EXTREMES if one.aggregation is Aggregation.MINIMUM)
_NO_EXTREMES = {one.name: inf if one.name in _MINIMA else 0.0 for one in EXTREMES}
# The order of `SavedInterval.exposure` is frozen. Any later mean square is saved by its name.
_SAVED_IN_ORDER = ("LAeq", "LCeq", "LZeq", *FORMAT_1_BANDS, "LGeq")


class Totals(Struct):
    """The plain sums of an interval. NaN marks a quantity that some part of it lacks."""

    time: int
    duration_s: int
    valid_s: float = 0.0
    tonal: float = 0.0  # A-weighted exposure with Kt added
    rated: float = 0.0  # and with the larger of Kt and Ki
    events_sought: bool = True  # in all of its valid time
    flagged_s: dict[str, int] = {}
    flags: set[str] = set()
    other_flags: set[str] = set()  # of invalid seconds
    verdicts: set[Verdict | None] = set()


class SavedInterval(Struct):
    """An open interval in the saved state. A quantity that it lacks is unknown for that interval."""

    totals: dict[str, Any]  # the fields of `Totals`, and the extremes by their `Quantity.attribute`
    exposure: list[float]
    distribution: Distribution | None
    named_exposure: dict[str, float] = {}

    def __post_init__(self) -> None:
        msgspec.convert(self.totals, Totals)  # so that a damaged part fails to load
        if len(self.exposure) != len(_SAVED_IN_ORDER):
            raise ValueError("exposure has the wrong length")


def _larger(one: float, other: float) -> float:
    return one if one >= other else other if other > one else nan


@dataclass
class IntervalAccumulator:
    """The sums of one open interval."""

    totals: Totals
    exposure: Floats = field(default_factory=lambda: np.zeros(meter.QUANTITIES))
    counts: Counts = field(default_factory=lambda: np.zeros(percentiles.CLASSES, np.int64))
    extremes: dict[str, float] = field(default_factory=_NO_EXTREMES.copy)  # squares, by quantity

    def holds(self, time: int) -> bool:
        return 0 <= time - self.totals.time < self.totals.duration_s

    def add(self, second: Second) -> None:
        totals, sound = self.totals, second.valid_sound
        for flag in second.flags.intersection(_COUNTED_FLAGS):
            if sound or flag == "calibration":
                totals.flagged_s[flag] = totals.flagged_s.get(flag, 0) + 1
        if sound is None:
            totals.other_flags |= second.flags
            return
        totals.flags |= second.flags
        totals.valid_s += second.share
        self.exposure += sound.mean_squares * second.share
        self._add_extremes(extremes_of(sound))
        np.add.at(self.counts, second.classes[:: round(1 / second.share)], 1)

    def _add_extremes(self, part: Mapping[str, float]) -> None:
        for name, own in self.extremes.items():
            self.extremes[name] = -_larger(-own, -part[name]) if name in _MINIMA else _larger(own, part[name])

    def merge(self, other: "IntervalAccumulator") -> None:
        totals, part = self.totals, other.totals
        self.exposure += other.exposure
        self.counts += other.counts
        self._add_extremes(other.extremes)
        totals.valid_s += part.valid_s
        totals.events_sought &= part.events_sought
        totals.tonal += part.tonal
        totals.rated += part.rated
        totals.flags |= part.flags
        totals.other_flags |= part.other_flags
        totals.verdicts |= part.verdicts
        for flag, seconds in part.flagged_s.items():
            totals.flagged_s[flag] = totals.flagged_s.get(flag, 0) + seconds

    def rate(self, tonal_db: float | None, impulsive_db: float) -> None:
        """The rating level takes the larger adjustment (ISO 1996-1). Without Kt there is none."""
        exposure = float(self.exposure[meter.A])
        if exposure:
            self.totals.tonal = nan if tonal_db is None else exposure * energy(tonal_db)
            self.totals.rated = nan if tonal_db is None else exposure * energy(max(tonal_db, impulsive_db))

    def record(self, impulsive_db: float | None = None) -> Interval:
        totals = self.totals
        record = Interval(
            time=totals.time,
            duration_s=totals.duration_s,
            coverage=round(min(1.0, totals.valid_s / totals.duration_s), 4),
            flags=tuple(sorted(totals.flags if totals.valid_s else totals.other_flags)),
            calibration_s=totals.flagged_s.get("calibration", 0),
            wind_s=totals.flagged_s.get("wind", 0),
            rain_s=totals.flagged_s.get("rain", 0),
        )
        if totals.verdicts - {None}:
            record.verdict = next(iter(totals.verdicts)) if len(totals.verdicts) == 1 else "unknown"
        if not totals.valid_s:
            return record
        mean = self.exposure / totals.valid_s
        set_levels(record, mean, self.extremes, self.counts)
        record.LZeq_low = low_frequency_level(mean[meter.THIRDS])
        if record.LCeq is not None and record.LAeq is not None:
            record.LC_minus_LA = rounded(record.LCeq - record.LAeq)
        record.tonal_bands = tonal_bands(record.bands)
        record.distribution = percentiles.pack(self.counts)
        record.Ki, record.events_sought = impulsive_db, totals.events_sought
        if totals.tonal > 0:
            record.Kt = rounded(10 * log10(totals.tonal / self.exposure[meter.A]))
            record.LAr = level(totals.rated / totals.valid_s)
        return record

    def saved(self) -> SavedInterval:
        totals = msgspec.structs.asdict(self.totals)
        totals |= {one.attribute: self.extremes[one.name] for one in EXTREMES}
        exposure = dict(zip(meter.MEAN_SQUARES, self.exposure.tolist(), strict=True))
        in_order = [exposure.pop(name) for name in _SAVED_IN_ORDER]
        return SavedInterval(totals, in_order, percentiles.pack(self.counts), exposure)

    @classmethod
    def restored(cls, saved: SavedInterval) -> "IntervalAccumulator":
        exposure = dict(zip(_SAVED_IN_ORDER, saved.exposure, strict=True)) | saved.named_exposure
        accumulator = cls(
            msgspec.convert(saved.totals, Totals),
            np.array([exposure.get(name, nan) for name in meter.MEAN_SQUARES]),
            extremes={one.name: saved.totals.get(one.attribute, nan) for one in EXTREMES},
        )
        if saved.distribution:
            percentiles.add_to(accumulator.counts, saved.distribution)
        return accumulator


class Intervals:
    """The open interval of each length."""

    def __init__(self, impulsive_db: float | None = None) -> None:
        self.open: dict[int, IntervalAccumulator] = {}
        self._impulsive_db = impulsive_db

    def at(self, time: int, duration_s: int = 60) -> IntervalAccumulator:
        if duration_s not in self.open:
            self.open[duration_s] = IntervalAccumulator(Totals(time - time % duration_s, duration_s))
        return self.open[duration_s]

    def close(self, time: int | None) -> list[Interval]:
        """Finish each interval that does not hold this time; with None, all."""
        records = []
        for duration_s, longer_s in zip(DURATIONS_S, (*DURATIONS_S[1:], None), strict=True):
            accumulator = self.open.get(duration_s)
            if accumulator and (time is None or not accumulator.holds(time)):
                del self.open[duration_s]
                records.append(accumulator.record(self._impulsive_db))
                if longer_s:
                    self.at(accumulator.totals.time, longer_s).merge(accumulator)
        return records
