"""What a source's yearly level means for people, after WHO (2018) and Directive 2002/49/EC annex III.

The curves describe populations, from one source's level at the most exposed facade. Sources are never added.
"""

from typing import NamedTuple

# The WHO recommends staying below these, outdoors and over a year.
GUIDELINES_DB = {
    "road": {"Lden": 53.0, "Lnight": 45.0},
    "rail": {"Lden": 54.0, "Lnight": 44.0},
    "aircraft": {"Lden": 45.0, "Lnight": 40.0},
}
# Our choice: below these ranges the parabolas turn up again or go negative.
VALID_DB = {"Lden": (45.0, 75.0), "Lnight": (40.0, 65.0)}
AIRCRAFT_SLEEP_CONSTANT = 16.7885  # † beyond 16.79


class Curve(NamedTuple):
    """Per cent of people = a + b·L + c·L²."""

    a: float
    b: float
    c: float

    def at(self, level_db: float) -> float:
        return self.a + self.b * level_db + self.c * level_db**2


_HIGHLY_ANNOYED = {
    "road": Curve(78.9270, -3.1162, 0.0342),
    "rail": Curve(38.1596, -2.05538, 0.0285),
    "aircraft": Curve(-50.9693, 1.0168, 0.0072),
}
_HIGHLY_SLEEP_DISTURBED = {
    "road": Curve(19.4312, -0.9336, 0.0126),
    "rail": Curve(67.5406, -3.1852, 0.0391),
    "aircraft": Curve(AIRCRAFT_SLEEP_CONSTANT, -0.9293, 0.0198),
}


def highly_annoyed(source: str, lden_db: float) -> float | None:
    """Per cent of people. None outside the range of validity."""
    low, high = VALID_DB["Lden"]
    return _HIGHLY_ANNOYED[source].at(lden_db) if low <= lden_db <= high else None


def highly_sleep_disturbed(source: str, lnight_db: float) -> float | None:
    """Per cent of people. None outside the range of validity."""
    low, high = VALID_DB["Lnight"]
    return _HIGHLY_SLEEP_DISTURBED[source].at(lnight_db) if low <= lnight_db <= high else None
