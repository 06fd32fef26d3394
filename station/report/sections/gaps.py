"""The time that a report counts, and the time that it lacks."""

import numpy as np

from station.alerts.episodes import WEEKDAYS
from station.history.gaps import unrecorded_parts
from station.rating.missing_time import LEAST_SHARE_OF_CELL
from station.records import Gap, as_dict, iso_time
from station.report.findings import Report
from station.report.hours import Hours
from station.report.sections import Json
from station.report.selection import Selection
from station.report.survey import Survey


def longest_gaps(selection: Selection) -> list[Json]:
    gaps = [
        gap
        for declared in selection.journal.of(Gap, end=selection.end)
        if declared.time + declared.duration_s > selection.start
        for gap in unrecorded_parts(selection.journal, declared)
        if gap.time + gap.duration_s > selection.start and gap.time < selection.end
    ]
    return [as_dict(gap) for gap in sorted(gaps, key=lambda gap: -gap.duration_s)[:10]]


def time_figures(report: Report) -> Json:
    return {"time": _time(report.survey) | _coverage(report.results.hours)}


def _coverage(hours: Hours) -> Json:
    """The share of each local hour of each weekday that verdicts can use, and the hours that they never can."""
    valid_s, place = hours.sound("all").valid_s * hours.inside, 24 * hours.weekday + hours.minute // 60
    valid, whole = (
        np.bincount(place, one, 7 * 24).reshape(7, 24).tolist()
        for one in (valid_s, hours.length_s * hours.inside)
    )
    measured = hours.inside & (valid_s >= LEAST_SHARE_OF_CELL * hours.length_s)
    never = hours.inside & ~np.isin(hours.group, hours.group[measured])
    return {
        "coverage_by_hour": {
            name: [
                round(min(1.0, part / all_s), 4) if all_s else None
                for part, all_s in zip(valid[n], whole[n], strict=True)
            ]
            for n, name in enumerate(WEEKDAYS)
        },
        "never_measured": hours.in_words(never, hours.inside) or None,
    }


def _time(survey: Survey) -> Json:
    selection = survey.selection
    total_s = selection.end - selection.start
    left_out = survey.left_out_s | {
        "gaps": max(0.0, total_s - survey.valid_s - sum(survey.left_out_s.values()))
    }
    return {
        "total_s": total_s,
        "valid_s": round(survey.valid_s),
        "left_out_s": {cause: round(seconds) for cause, seconds in left_out.items()},
        "left_out_by_user": [
            {"from": iso_time(low), "to": iso_time(high), "reason": reason}
            for low, high, reason in selection.by_user
            if low < selection.end and selection.start < high
        ],
        "longest_gaps": longest_gaps(selection),
    }
