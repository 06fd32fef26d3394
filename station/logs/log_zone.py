"""Finds the time zone of a log whose times name none."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo

from station.errors import StationError
from station.logs.table_search import LogTable
from station.times import zone_in_heading, zone_named

_TITLED_ZONE = re.compile(
    r"(?im)^\W*(?:time ?zone|zeitzone)\W+((?:utc|gmt)(?: ?[-+] ?[\d:]+)?|[a-z]+/[a-z_/-]+)[\s,;|\"]*$"
)


def zone_of(log: LogTable, assumed: tzinfo) -> tuple[tzinfo, str]:
    """The zone, and how it is known."""
    clocks = [log.columns[index] for index in log.time_columns]
    headings = " ".join(text for column in clocks for text in (column.heading, *column.below))
    pattern = log.layout.zone_pattern
    if pattern and (named := re.search(pattern, "\n".join([*log.table.titles, headings]), re.I)):
        is_in_seconds = named.lastgroup == "seconds"
        own = timezone(timedelta(seconds=int(named[1]))) if is_in_seconds else zone_named(named[1])
        return own, "named in the file"
    if zone := zone_in_heading(headings):
        return zone, "named in the file"
    if log.layout.zone:
        return zone_named(log.layout.zone), "usual for this layout"
    if named := _TITLED_ZONE.search("\n".join(log.table.titles)):
        with suppress(StationError):  # it only looks like a zone's name
            return zone_in_heading(named[1]) or zone_named(named[1]), "named in the file"
    return assumed, "assumed"
