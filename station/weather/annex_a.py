"""The formulas and the table of ISO 1996-2:2007, clause 7 and annex A."""

from math import cos, radians, sqrt
from typing import Literal, NamedTuple

from station.weather.readings import Cover

Situation = Literal["high", "low"]

# Figures that were illegible or doubtful in our copy of the standard. docs/method.md lists them.
ZONE_C_CLEAR_HIGH = 0.8
NIGHT_SECTOR_DEG = 90.0
SIGMA_SLOPE_M = 400.0
SIGMA_POROUS_DB = 1.5
SIGMA_HARD_DB = 0.5

SECTOR_DEG = 60.0
NEAR_M = {"high": 50.0, "low": 25.0}
LEAST_CURVATURE_PER_KM = {"high": -0.1, "low": 0.1}


class WindRequirement(NamedTuple):
    """A cell of table A.1, in m/s at 10 m."""

    component: float
    strictly_above: bool = False
    speed_above: float | None = None

    def met_by(self, component: float, speed: float) -> bool:
        enough = component > self.component if self.strictly_above else component >= self.component
        return enough and (self.speed_above is None or speed > self.speed_above)


# For each zone the rows thick, 6/8 to 8/8, and less; in each row high, then low.
TABLE_A1 = {
    "A": (
        (WindRequirement(0.4), WindRequirement(1.3)),
        (WindRequirement(1.2), WindRequirement(2.0)),
        (WindRequirement(2.0), WindRequirement(2.7)),
    ),
    "B": (
        (WindRequirement(0.2), WindRequirement(1.2)),
        (WindRequirement(0.9), WindRequirement(1.7)),
        (WindRequirement(1.6), WindRequirement(2.3)),
    ),
    "C": (
        (WindRequirement(0.0), WindRequirement(0.9)),
        (WindRequirement(0.3), WindRequirement(1.3)),
        (WindRequirement(ZONE_C_CLEAR_HIGH), WindRequirement(1.7)),
    ),
    "night": (
        (WindRequirement(0.1), WindRequirement(0.5, strictly_above=True)),
        (WindRequirement(0.1), WindRequirement(0.5, strictly_above=True)),
        (WindRequirement(0.1, speed_above=2.0), WindRequirement(0.1, speed_above=2.0)),
    ),
}


def needs(zone: str, cover: Cover | None, situation: Situation) -> list[WindRequirement]:
    """The cells that may apply: more than one where the cloud is not known well enough."""
    if cover is None:
        rows = [0, 1, 2]
    elif cover.thick and cover.least == 8:
        rows = [0]
    else:
        rows = [1] * (cover.most >= 6) + [2] * (cover.least < 6)
    return [TABLE_A1[zone][row][situation == "low"] for row in rows]


def situation_of(source_height_m: float, microphone_height_m: float, screened: bool) -> Situation:
    """[A.4]. What lies between the two definitions counts as low."""
    least_m = 1.5 if source_height_m >= 1.5 else 4.0
    return "high" if microphone_height_m >= least_m and not screened else "low"


def formula_2_holds(source_height_m: float, microphone_height_m: float, distance_m: float) -> bool:
    return round((source_height_m + microphone_height_m) / distance_m, 9) >= 0.1


def curvature_per_km(temperature_rise: float, wind_rise: float, angle_deg: float) -> float:
    """Ray curvature 1/R from the rises between 0.5 m and 10 m [A.2]. Positive bends sound down."""
    return (0.6 * temperature_rise + wind_rise * cos(radians(angle_deg))) / 3.2


def gradient_curvature_per_km(kelvin: float, kelvin_per_m: float, component_per_m: float) -> float:
    """Ray curvature 1/R from gradients at any heights [A.1]."""
    return 1000 * (10 / sqrt(kelvin) * kelvin_per_m + component_per_m) / (20.05 * sqrt(kelvin))


def effective_distance_m(distance_m: float, angle_deg: float) -> float:
    """To a line source, along the bisector of its perpendicular and the wind [A.4]."""
    return distance_m / cos(radians(angle_deg / 2))


def sigma_in_window_db(distance_m: float) -> float:
    """[Figure A.1]"""
    return 2.0 if distance_m <= 400 else 1 + distance_m / SIGMA_SLOPE_M


def sigma_unrestricted_db(ground: str, distance_m: float, situation: Situation) -> float:
    return SIGMA_HARD_DB if ground == "hard" and distance_m <= NEAR_M[situation] else SIGMA_POROUS_DB
