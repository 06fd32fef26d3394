"""Which full scale is in force: that of the settings, or an explicit adjustment of it."""

from typing import Literal

from msgspec import Struct

from station.errors import StationError
from station.records import iso_time

PLAUSIBLE_FULL_SCALE_DB = (80.0, 180.0)


class Adjusted(Struct, frozen=True):
    """A full scale that `station calibrate --adjust` found: the content of `adjustment.json`."""

    time: int
    full_scale_db: float
    settings_db: float | None  # what the settings said then; a change there overrules this adjustment
    baseline_db: float  # adjustments are bounded around this, so that small ones cannot add up


class Sensitivity:
    """The full scale in force, and where it comes from."""

    def __init__(self, settings_db: float | None, adjusted: Adjusted | None = None) -> None:
        self.settings_db = settings_db
        self.adjusted = adjusted if adjusted and adjusted.settings_db == settings_db else None

    @property
    def full_scale_db(self) -> float | None:
        return self.adjusted.full_scale_db if self.adjusted else self.settings_db

    @property
    def origin(self) -> Literal["adjustment", "settings"]:
        return "adjustment" if self.adjusted else "settings"

    def __str__(self) -> str:
        if self.adjusted:
            overruled = (
                "" if self.settings_db is None else f", in place of the settings' {self.settings_db:.2f} dB"
            )
            return f"{self.full_scale_db:.2f} dB, adjusted at {iso_time(self.adjusted.time)}{overruled}"
        return "not set" if self.settings_db is None else f"{self.settings_db:.2f} dB, from the settings"

    def proposal(self, time: int, full_scale_db: float, bound_db: float) -> Adjusted:
        baseline = self.adjusted.baseline_db if self.adjusted else self.settings_db
        low, high = PLAUSIBLE_FULL_SCALE_DB
        if baseline is None and not low <= full_scale_db <= high:
            raise StationError(
                f"That would be a full scale of {full_scale_db:.2f} dB, which no microphone has. "
                "Check the calibrator's level and fit, and the mixer's gain."
            )
        if baseline is not None and abs(full_scale_db - baseline) > bound_db:
            raise StationError(
                f"The full scale would be {full_scale_db:.2f} dB, {abs(full_scale_db - baseline):.2f} dB from its "
                f"original {baseline:.2f} dB, and max_adjust_db allows {bound_db:g}. Check the calibrator's level "
                "and fit. For a new microphone or gain, set full_scale_db under [microphone] and restart."
            )
        return Adjusted(time, round(full_scale_db, 2), self.settings_db, baseline or round(full_scale_db, 2))
