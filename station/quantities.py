"""The broadband quantities: what each is called, and how it aggregates over time."""

from enum import Enum
from typing import NamedTuple


class Aggregation(Enum):
    """How the values of the seconds give the value of a longer span."""

    ENERGY_MEAN = "energy mean"
    MAXIMUM = "maximum"
    MINIMUM = "minimum"


class Quantity(NamedTuple):
    """One row of the table."""

    name: str  # the field of `level` and `interval` records
    meaning: str
    aggregation: Aggregation
    attribute: str = ""  # of a maximum or minimum in the meter's `Measurement`; means go by their name
    each_second: bool = True  # False where only intervals have it


QUANTITIES = (
    Quantity("LAeq", "A-weighted equivalent level", Aggregation.ENERGY_MEAN),
    Quantity("LCeq", "C-weighted equivalent level", Aggregation.ENERGY_MEAN),
    Quantity("LZeq", "Unweighted equivalent level", Aggregation.ENERGY_MEAN),
    Quantity("LGeq", "G-weighted equivalent level, for infrasound", Aggregation.ENERGY_MEAN, each_second=False),
    Quantity("LAFmax", "Highest A-weighted level, time weighting F", Aggregation.MAXIMUM, "fast_max"),
    Quantity("LAFmin", "Lowest A-weighted level, time weighting F", Aggregation.MINIMUM, "fast_min"),
    Quantity("LASmax", "Highest A-weighted level, time weighting S", Aggregation.MAXIMUM, "slow_max"),
    Quantity("LCpeak", "C-weighted peak level", Aggregation.MAXIMUM, "peak"),
)  # fmt: skip

MEANS = tuple(one for one in QUANTITIES if one.aggregation is Aggregation.ENERGY_MEAN)
MAXIMA = tuple(one for one in QUANTITIES if one.aggregation is Aggregation.MAXIMUM)
EXTREMES = tuple(one for one in QUANTITIES if one.aggregation is not Aggregation.ENERGY_MEAN)
