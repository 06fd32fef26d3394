"""Settings for events, their clips and the aircraft feed."""

from typing import Annotated

from msgspec import Meta

from station.config.types import (
    Decibels,
    Distance,
    Margin,
    Section,
    Text,
)

MAX_EVENT_S = 3600


class Clips(Section, frozen=True, kw_only=True):
    """`[events.clips]`: audio clips of events."""

    enabled: bool = False
    pre_roll_s: Annotated[int, Meta(ge=0, le=30)] = 5
    max_length_s: Annotated[int, Meta(ge=5, le=300)] = 60
    quota_mb: Annotated[float, Meta(gt=0, le=1e6)] = 500.0


class Events(Section, frozen=True, kw_only=True):
    """`[events]`: what counts as an event."""

    threshold_db: Decibels | None = None
    margin_db: Margin | None = None
    background_s: Annotated[int, Meta(ge=10, le=3600)] = 600
    min_duration_s: Annotated[int, Meta(ge=1, le=600)] = 5
    max_duration_s: Annotated[int, Meta(ge=1, le=MAX_EVENT_S)] = 300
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
    """`[aircraft]`: where aircraft positions come from."""

    source: Text  # a file or an http(s) URL
    poll_s: Annotated[float, Meta(ge=0.2, le=30)] = 2.0
    max_distance_m: Distance = 5000.0
    max_offset_s: Annotated[int, Meta(ge=1, le=120)] = 20
