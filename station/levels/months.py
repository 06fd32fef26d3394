"""Calendar months in local time."""

from datetime import datetime
from zoneinfo import ZoneInfo


def month_span(year: int, month: int, zone: ZoneInfo) -> tuple[int, int]:
    """From the month's first midnight to its last, in UTC seconds."""
    first = datetime(year, month, 1, tzinfo=zone)
    following = datetime(year + month // 12, month % 12 + 1, 1, tzinfo=zone)
    return int(first.timestamp()), int(following.timestamp())
