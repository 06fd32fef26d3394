"""Settings for events, their clips and the aircraft feed."""

from math import inf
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

    enabled: bool = False  # keep a FLAC file of each event; clips can hold speech
    pre_roll_s: Annotated[int, Meta(ge=0, le=30)] = 5  # how long before the event a clip starts
    max_length_s: Annotated[int, Meta(ge=5, le=300)] = 60  # the longest that a clip lasts
    quota_mb: Annotated[float, Meta(gt=0, le=1e6)] = 500.0  # past it, the oldest clips go


class Events(Section, frozen=True, kw_only=True):
    """`[events]`: what counts as an event."""

    threshold_db: Decibels | None = None  # an event's 1 s LAeq reaches this level
    # an event stands this far above the background; with `threshold_db` too, the higher counts
    margin_db: Margin | None = None
    # the background is the L95 of this many past seconds
    background_s: Annotated[int, Meta(ge=10, le=3600)] = 600
    min_duration_s: Annotated[int, Meta(ge=1, le=600)] = 5  # a shorter sound is no event
    max_duration_s: Annotated[int, Meta(ge=1, le=MAX_EVENT_S)] = 300  # a longer sound is no event
    merge_gap_s: Annotated[int, Meta(ge=0, le=120)] = 2  # a dip of up to this long does not end an event
    # events with a higher LASmax are counted, as N60 and so on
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

    @property
    def fixed_threshold_db(self) -> float:
        return -inf if self.threshold_db is None else self.threshold_db


class AircraftFeed(Section, frozen=True, kw_only=True):
    """`[aircraft]`: where aircraft positions come from."""

    source: Text  # a receiver's aircraft.json as a file or an http(s) URL, or an aggregator's URL; up to 4 MB
    poll_s: Annotated[float, Meta(ge=0.2, le=30)] = 2.0  # the time between readings of the feed
    max_distance_m: Distance = 5000.0  # an aircraft that passes farther away is not matched
    # the most time between an event's peak and the sound of the closest approach
    max_offset_s: Annotated[int, Meta(ge=1, le=120)] = 20
