"""Settings for the report."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from msgspec import Meta

from station.config.types import (
    Decibels,
    Distance,
    Height,
    Margin,
    Name,
    Section,
    Text,
)

Count = Annotated[int, Meta(ge=0, le=1_000_000_000)]
Share = Annotated[float, Meta(ge=0, le=1)]


class Exclusion(Section, frozen=True, kw_only=True):
    """`[[report.exclude]]`: a span that reports leave out."""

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
    """`[report.dwelling]`: another place, to which the report extrapolates."""

    distance_m: Distance
    height_m: Height = 4.0
    uncertainty_db: Margin = 3.0


class Report(Section, frozen=True, kw_only=True):
    """`[report]`: what only the user can tell a report."""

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
