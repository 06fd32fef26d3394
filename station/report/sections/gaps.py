"""The time that a report counts, and the time that it lacks."""

from station.journal.gaps import unrecorded_parts
from station.records import Gap, as_dict, iso_time
from station.report.findings import Report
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
    return {"time": _time(report.survey)}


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
