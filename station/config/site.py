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

    id: str = "station"
    name: Name | None = None
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    elevation_m: Annotated[float, Meta(ge=-500, le=6000)] = 0.0
    timezone: Name = "UTC"
    data_dir: Text = "/var/lib/station"
    flush_seconds: Annotated[int, Meta(ge=1, le=600)] = 10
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

    kind: Literal["road", "rail", "aircraft", "industry"] = "industry"
    name: Name | None = None
    bearing_deg: Bearing | None = None
    distance_m: Distance | None = None
    height_m: Annotated[float, Meta(ge=0, le=15_000)] = 0.5
    ground: Literal["porous", "hard"] = "porous"
    impulsive: Literal["none", "regular", "high"] = "none"

    @property
    def is_line(self) -> bool:
        return self.kind in ("road", "rail")
