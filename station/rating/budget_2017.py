"""The uncertainty of a measurement after ISO 1996-2:2017 (clause 4, annex F), and of repeats (10.5)."""

from collections.abc import Sequence
from math import log10, sqrt
from statistics import fmean, stdev
from typing import NamedTuple

from station.acoustics.decibels import energy

CLASS_1_METER_DB = 0.5
CLASS_2_METER_DB = 1.5  # †
EVENT_SPREAD_DB = {"rail": 10.0, "aircraft": 4.0}  # † C for trains and aircraft of all kinds
FAVOURABLE_WEATHER_DB = 2.0  # † u_met up to that distance
FAVOURABLE_WEATHER_REACH_M = 400.0  # †
WEATHER_FREE_RATIO = 0.1  # † of the heights to the distance, from which the weather may be ignored


class Repeats(NamedTuple):
    """The result of independent measurements of one level."""

    level: float
    single_db: float  # the standard uncertainty of one of them
    mean_db: float  # and of their mean


def source_db(spread_db: float, events: int) -> float:
    """u_sou = C/√n."""
    return spread_db / sqrt(events)


def favourable_weather_db(distance_m: float) -> float:
    """u_met in favourable conditions."""
    return max(FAVOURABLE_WEATHER_DB, 1 + distance_m / FAVOURABLE_WEATHER_REACH_M)


def weather_matters(source_height_m: float, microphone_height_m: float, distance_m: float) -> bool:
    return (source_height_m + microphone_height_m) / distance_m < WEATHER_FREE_RATIO


def repeats(levels_db: Sequence[float]) -> Repeats:
    """Formulas 17 to 19, for two levels or more: the spread is that of their energies."""
    energies = [energy(level) for level in levels_db]
    mean = fmean(energies)
    single_db = 10 * log10(1 + stdev(energies) / mean)
    return Repeats(10 * log10(mean), single_db, single_db / sqrt(len(energies)))
