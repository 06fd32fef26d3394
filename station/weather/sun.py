"""The time zones of the day [A.5], from the sun's place at the site."""

from datetime import UTC, datetime

from astral import Observer
from astral.sun import elevation

# The sun's centre at sunrise: its upper edge is lifted over the horizon by refraction.
HORIZON_DEG = -0.833
ZONE_D_S = 5400


def sun_elevation_deg(time: int, latitude: float, longitude: float) -> float:
    return elevation(Observer(latitude, longitude), datetime.fromtimestamp(time, UTC), with_refraction=False)


def sun_zone(time: int, latitude: float, longitude: float) -> str:
    """D is found by looking for a sun below the horizon within 1.5 h, which also holds at the poles."""
    height = sun_elevation_deg(time, latitude, longitude)
    if height < HORIZON_DEG:
        return "night"
    around = range(time - ZONE_D_S, time + ZONE_D_S + 1, 600)
    if height < 25 and any(sun_elevation_deg(other, latitude, longitude) < HORIZON_DEG for other in around):
        return "D"
    return "C" if height < 25 else "B" if height < 40 else "A" if height <= 60 else "AA"
