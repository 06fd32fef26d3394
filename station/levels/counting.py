"""Which events count, and whether a number such as N60 can be stated. Every count of events goes by these rules.

An event belongs to the span that holds its peak.
"""

from typing import Any

from station.records import Event


def counts(event: Event) -> bool:
    """An event that sounds like a gust counts only if a person or ADS-B has named another source."""
    return not event.gust or (event.source_basis in ("person", "adsb") and event.source != "wind")


def maximum_of(event: Event) -> float | None:
    """The maximum for counts such as N65. For a log without LASmax it is the highest 1 s LAeq."""
    return event.LAeq1s_max if event.LASmax is None else event.LASmax


def is_above(maximum_db: Any, above_db: float) -> Any:
    """Of one maximum, or of an array. An event of exactly 70 dB is not in N70."""
    return maximum_db > above_db


def can_count(above_db: float, threshold_db: float) -> bool:
    """Sounds under the threshold made no event, so a count that reaches down to them would be short.

    `threshold_db` is the highest of the counted time, with its corrections. It is infinite where no events
    were sought.
    """
    return above_db >= threshold_db
