"""Settings for the site and the source that it measures."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta

from station.config.types import (
    STATION_ID,
    Bearing,
    Distance,
    Name,
    Section,
    Text,
)


class Station(Section, frozen=True, kw_only=True):
    """`[station]`: the station's name, place and data folder."""

    id: str = "station"  # names the station in topics and records: up to 64 letters, digits, "-", "_" and "."
    name: Name | None = None  # for people, in alerts and reports; left out, the id
    # of the microphone in degrees north, for the sun, aircraft and maps
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None  # of the microphone in degrees east
    # of the ground above sea level, for the height of aircraft
    elevation_m: Annotated[float, Meta(ge=-500, le=6000)] = 0.0
    # The sea level's height above the GPS ellipsoid here, such as 43 in Holland. It corrects aircraft's heights.
    geoid_m: Annotated[float, Meta(ge=-110, le=90)] | None = None
    timezone: Name = "UTC"  # such as Europe/Amsterdam, for periods, schedules and displays
    data_dir: Text = "/var/lib/station"  # the folder of the journal and all else that the station stores
    # how often records are written to the journal; a power cut loses at most this
    flush_seconds: Annotated[int, Meta(ge=1, le=600)] = 10
    # take the clock as right though the kernel does not call it synchronised, as in a container
    trust_clock: bool = False

    def __post_init__(self) -> None:
        if not STATION_ID.fullmatch(self.id):
            raise ValueError('id may hold up to 64 letters, digits, "-", "_" and ".", as in "runway-27"')
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude go together: give both")

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def title(self) -> str:
        return self.name or self.id


class Source(Section, frozen=True, kw_only=True):
    """`[source]`: the source that the station is there to measure."""

    # aircraft and rail are measured by their events, road and industry continuously
    kind: Literal["road", "rail", "aircraft", "industry"] = "industry"
    name: Name | None = None  # for people, in reports
    # from the microphone to the source; to a road or railway, along the perpendicular
    bearing_deg: Bearing | None = None
    distance_m: Distance | None = None  # from the microphone to the source, along that bearing
    height_m: Annotated[float, Meta(ge=0, le=15_000)] = 0.5  # of the source above the ground
    # between source and microphone: porous like grass, or hard like asphalt and water
    ground: Literal["porous", "hard"] = "porous"
    # adds 5 dB to the rating level if regular, and 12 dB if high
    impulsive: Literal["none", "regular", "high"] = "none"
    # Your word that the steady sound here is the road's or the plant's. Without it or `[report] residual_db`,
    # a report cannot tell that sound from a neighbour's, and gives only an upper bound.
    dominates: bool = False

    @property
    def is_line(self) -> bool:
        return self.kind in ("road", "rail")
