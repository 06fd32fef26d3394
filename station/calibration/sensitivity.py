"""Which full scale is in force: that of the settings, or an explicit adjustment of it."""

from typing import Literal

from msgspec import Struct

from station.config.measuring import Microphone
from station.errors import StationError
from station.records import FullScaleBasis, iso_time

PLAUSIBLE_FULL_SCALE_DB = (80.0, 180.0)
FOUND_BY_WORDS: dict[FullScaleBasis, str] = {
    "calibrator": "found with a calibrator",
    "reference_meter": "found by comparison with a sound level meter",
    "data_sheet": "taken from the microphone's data sheet",
    "stated": "stated in the settings",
}
# Standard uncertainties that add to the instrument's own, which includes a calibrator's.
UNCERTAINTY_DB: dict[FullScaleBasis, float | None] = {
    "calibrator": 0.0,
    # A class 2 meter may be 1.5 dB off over the speech range, and the sound differs by up to 1 dB between
    # two microphones side by side. Each is a rectangular distribution.
    "reference_meter": 1.0,
    "data_sheet": 1.7,  # makers allow up to ±3 dB, taken as a rectangular distribution
    "stated": None,
}


class Adjusted(Struct, frozen=True):
    """A full scale that `station calibrate --adjust` found: the content of `adjustment.json`."""

    time: int
    full_scale_db: float
    settings_db: float | None  # what the settings said then; a change there overrules this adjustment
    baseline_db: float  # adjustments are bounded around this, so that small ones cannot add up
    found_by: Literal["calibrator", "reference_meter"] = "calibrator"
    baseline_is_guess: bool = False  # no calibrator has found or confirmed the baseline


class Sensitivity:
    """The full scale in force, and where it comes from."""

    def __init__(
        self, settings_db: float | None, adjusted: Adjusted | None = None, from_data_sheet: bool = False
    ) -> None:
        self.settings_db = settings_db
        self._from_data_sheet = from_data_sheet
        self.adjusted = adjusted if adjusted and adjusted.settings_db == settings_db else None

    @classmethod
    def of(cls, microphone: Microphone, adjusted: Adjusted | None = None) -> "Sensitivity":
        return cls(microphone.given_full_scale_db, adjusted, microphone.sensitivity_dbfs is not None)

    @property
    def found_by(self) -> FullScaleBasis | None:
        if self.adjusted:
            return self.adjusted.found_by
        if self.settings_db is None:
            return None
        return "data_sheet" if self._from_data_sheet else "stated"

    @property
    def full_scale_db(self) -> float | None:
        return self.adjusted.full_scale_db if self.adjusted else self.settings_db

    @property
    def baseline_is_guess(self) -> bool:
        return self.adjusted is None or self.adjusted.baseline_is_guess

    @property
    def origin(self) -> Literal["adjustment", "settings"]:
        return "adjustment" if self.adjusted else "settings"

    def __str__(self) -> str:
        if self.adjusted:
            overruled = (
                "" if self.settings_db is None else f", in place of the settings' {self.settings_db:.2f} dB"
            )
            means = " against a sound level meter" if self.found_by == "reference_meter" else ""
            return (
                f"{self.full_scale_db:.2f} dB, adjusted at {iso_time(self.adjusted.time)}{means}{overruled}"
            )
        origin = "the data sheet's sensitivity" if self._from_data_sheet else "the settings"
        return "not set" if self.settings_db is None else f"{self.settings_db:.2f} dB, from {origin}"

    def proposal(
        self,
        time: int,
        full_scale_db: float,
        bound_db: float,
        *,
        replaces_guess: bool = False,
        found_by: Literal["calibrator", "reference_meter"] = "calibrator",
    ) -> Adjusted:
        """A guess bounds nothing: the figure that replaces it is the baseline of later adjustments."""
        baseline = self.adjusted.baseline_db if self.adjusted else self.settings_db
        if replaces_guess:
            baseline = None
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
        found_db = round(full_scale_db, 2)
        is_guess = baseline is None and found_by != "calibrator"
        return Adjusted(time, found_db, self.settings_db, baseline or found_db, found_by, is_guess)
