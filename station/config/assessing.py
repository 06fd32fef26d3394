"""Settings for events, periods, limits, tones and the report."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from msgspec import Meta

from station.config.types import (
    Decibels,
    Distance,
    Height,
    Margin,
    Name,
    Seconds,
    Section,
    Text,
    minute_of_day,
    span_s,
)
from station.records import BANDS

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Count = Annotated[int, Meta(ge=0, le=1_000_000_000)]
Share = Annotated[float, Meta(ge=0, le=1)]
PERIOD_SPANS = ("day", "evening", "night", "24h")
DAILY_QUANTITIES = ("Lden", "Ldn", "CNEL")


class Clips(Section, frozen=True, kw_only=True):
    enabled: bool = False
    pre_roll_s: Annotated[int, Meta(ge=0, le=30)] = 5
    max_length_s: Annotated[int, Meta(ge=5, le=300)] = 60
    quota_mb: Annotated[float, Meta(gt=0, le=1e6)] = 500.0


class Events(Section, frozen=True, kw_only=True):
    threshold_db: Decibels | None = None
    margin_db: Margin | None = None
    background_s: Annotated[int, Meta(ge=10, le=3600)] = 600
    min_duration_s: Annotated[int, Meta(ge=1, le=600)] = 5
    max_duration_s: Annotated[int, Meta(ge=1, le=3600)] = 300
    merge_gap_s: Annotated[int, Meta(ge=0, le=120)] = 2
    count_above_db: Annotated[tuple[Annotated[int, Meta(ge=0, le=200)], ...], Meta(max_length=10)] = (
        60,
        65,
        70,
    )
    clips: Clips = Clips()

    def __post_init__(self) -> None:
        if self.threshold_db is None and self.margin_db is None:
            raise ValueError("threshold_db or margin_db must say what an event is")
        if self.min_duration_s > self.max_duration_s:
            raise ValueError("min_duration_s is above max_duration_s")

    def can_count(self, above_db: float) -> bool:
        """Sounds under the threshold make no event, so a count that reaches down to them would be short."""
        return self.threshold_db is None or above_db >= self.threshold_db


class AircraftFeed(Section, frozen=True, kw_only=True):
    source: Text  # a file or an http(s) URL
    poll_s: Annotated[float, Meta(ge=0.2, le=30)] = 2.0
    max_distance_m: Distance = 5000.0
    max_offset_s: Annotated[int, Meta(ge=1, le=120)] = 20


class Periods(Section, frozen=True, kw_only=True):
    day: str = "07:00"
    evening: str = "19:00"
    night: str = "23:00"

    def __post_init__(self) -> None:
        day, evening, night = self.starts
        if not day < evening <= night < day + 1440:
            raise ValueError("day, evening and night must start in that order")

    @property
    def starts(self) -> tuple[int, int, int]:
        """Minutes from the midnight before the day starts."""
        day, evening, night = (minute_of_day(getattr(self, key), key) for key in ("day", "evening", "night"))
        return day, evening, night + 1440 if night < day else night


class Limit(Section, frozen=True, kw_only=True):
    name: Name
    quantity: Literal[
        "LAeq", "LCeq", "LZeq", "LAFmax", "LASmax", "LCpeak", "LAE", "events", "Lden", "Ldn", "CNEL"
    ] = "LAeq"  # fmt: skip
    band: float | str | None = None
    over: str | None = None
    above_db: Decibels | None = None
    above_count: Annotated[int, Meta(ge=0, le=10_000)] | None = None
    hours: str | None = None
    days: tuple[Weekday, ...] = ()
    hysteresis_db: Margin = 1.0
    hold_off_s: Seconds = 10
    ignore: tuple[Literal["wind", "rain", "suspect"], ...] = ()
    warn: bool = True

    def __post_init__(self) -> None:
        needed = "above_count" if self.quantity == "events" else "above_db"
        if getattr(self, needed) is None:
            raise ValueError(f"{needed} is missing: a limit on {self.quantity} needs it")
        if self.band is not None and (self.band_key not in BANDS or self.quantity != "LZeq"):
            raise ValueError('band must be a third-octave such as 63 or 31.5, with quantity = "LZeq"')
        if self.quantity in DAILY_QUANTITIES and self.over not in (None, "24h"):
            raise ValueError(f"over does not apply: {self.quantity} always covers the 24 hours")
        if self.over is None and self.quantity in ("LAeq", "LCeq", "LZeq", "events"):
            raise ValueError('over is missing: give a span such as "15min", or day, evening, night or 24h')
        if self.over is not None and self.quantity == "LAE":
            raise ValueError("over does not apply: LAE is judged for each event")
        if self.period and self.quantity not in ("LAeq", "events", *DAILY_QUANTITIES):
            raise ValueError(f'over = "{self.over}" goes with LAeq or events; for {self.quantity} set hours')
        if self.period and self.hours:
            raise ValueError("hours does not apply to a period's limit: [periods] sets its hours")
        _ = self.span_s, self.minutes

    @property
    def band_key(self) -> str | None:
        return f"{self.band:g}" if isinstance(self.band, int | float) else self.band

    @property
    def period(self) -> str | None:
        if self.quantity in DAILY_QUANTITIES:
            return "24h"
        return self.over if self.over in PERIOD_SPANS else None

    @property
    def span_s(self) -> int:
        return 1 if self.over is None or self.period else span_s(self.over, "over")

    @property
    def minutes(self) -> tuple[int, int] | None:
        if self.hours is None:
            return None
        start, dash, end = self.hours.replace("–", "-").partition("-")
        if not dash:
            raise ValueError(f'hours has {self.hours!r}, which is not a range such as "23:00-07:00"')
        return minute_of_day(start, "hours"), minute_of_day(end, "hours")


class Tones(Section, frozen=True, kw_only=True):
    enabled: bool = True
    pause_db: Annotated[float, Meta(ge=0.5, le=10)] = 1.0
    regression_bands: Annotated[float, Meta(ge=0.5, le=2)] = 0.75


class Exclusion(Section, frozen=True, kw_only=True):
    start: Any
    end: Any
    reason: Text

    def __post_init__(self) -> None:
        for key in ("start", "end"):
            if not isinstance(getattr(self, key), str | datetime | date):
                raise ValueError(f"{key} must be a date and time, such as 2026-06-01T12:00:00")


class Traffic(Section, frozen=True, kw_only=True):
    """One category of vehicles: what passed during the measurement, and the other traffic of 10.2."""

    category: Name
    count: Count
    other_count: Count | None = None
    LAE: Decibels | None = None


class Dwelling(Section, frozen=True, kw_only=True):
    distance_m: Distance
    height_m: Height = 4.0
    uncertainty_db: Margin = 3.0


class Report(Section, frozen=True, kw_only=True):
    author: Text | None = None
    address: Text | None = None
    site: Text | None = None
    instruments: Text | None = None
    calibrator: Text | None = None
    weather_sensors: Text | None = None
    source_operation: Text | None = None
    traffic: Annotated[tuple[Traffic, ...], Meta(max_length=50)] = ()
    instrument_uncertainty_db: Margin | None = None
    source_uncertainty_db: Margin | None = None
    residual_db: Decibels | None = None
    residual_uncertainty_db: Margin = 1.0
    confidence: Literal[80, 90, 95] = 95
    leave_out: tuple[Literal["wind", "rain", "suspect"], ...] = ("wind", "rain", "suspect")
    exclude: Annotated[tuple[Exclusion, ...], Meta(max_length=1000)] = ()
    occurrence: dict[Literal["favourable", "unfavourable", "unrestricted", "unknown"], Share] = {}
    dwelling: Dwelling | None = None

    def __post_init__(self) -> None:
        if self.occurrence and abs(sum(self.occurrence.values()) - 1) > 0.011:
            raise ValueError("occurrence must add up to 1")
