"""The gaps of a report's span."""

from station.records import Gap, as_dict
from station.report.sections import Json
from station.report.selection import Selection


def longest_gaps(selection: Selection) -> list[Json]:
    gaps = [
        gap
        for gap in selection.journal.of(Gap, end=selection.end)
        if gap.time + gap.duration_s > selection.start
    ]
    return [as_dict(gap) for gap in sorted(gaps, key=lambda gap: -gap.duration_s)[:10]]
