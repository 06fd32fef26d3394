"""The time that a report counts, and the time that it lacks."""

import numpy as np

from station.alerts.episodes import WEEKDAYS
from station.assessment.assessment import Assessment
from station.assessment.survey import Survey
from station.history.gaps import unrecorded_parts
from station.rating.missing_time import LEAST_SHARE_OF_CELL
from station.rating.needs import DailyHours
from station.records import Gap, as_dict, iso_time
from station.report.sections import Json
from station.report.words import hours_words


def longest_gaps(survey: Survey) -> list[Json]:
    gaps = [
        gap
        for declared in survey.history.stored.of(Gap, end=survey.end)
        if declared.time + declared.duration_s > survey.start
        for gap in unrecorded_parts(survey.history.stored, declared)
        if gap.time + gap.duration_s > survey.start and gap.time < survey.end
    ]
    return [as_dict(gap) for gap in sorted(gaps, key=lambda gap: -gap.duration_s)[:10]]


def time_summary(assessment: Assessment) -> Json:
    return _time(assessment.survey) | _coverage(assessment)


def never_measured(assessment: Assessment) -> DailyHours:
    """The hours that verdicts can use on no day of their kind."""
    hours, valid_s = assessment.survey.hours, assessment.results.hourly.amounts("all").valid_s
    measured = hours.inside & (valid_s >= LEAST_SHARE_OF_CELL * hours.length_s)
    return hours.daily(hours.inside & ~np.isin(hours.group, hours.group[measured]), hours.inside)


def _coverage(assessment: Assessment) -> Json:
    """The share of each local hour of each weekday that verdicts can use, and the hours that they never can."""
    hours = assessment.survey.hours
    valid_s = assessment.results.hourly.amounts("all").valid_s * hours.inside
    place = 24 * hours.weekday + hours.minute // 60
    valid, whole = (
        np.bincount(place, one, 7 * 24).reshape(7, 24).tolist()
        for one in (valid_s, hours.length_s * hours.inside)
    )
    return {
        "coverage_by_hour": {
            name: [
                round(min(1.0, part / all_s), 4) if all_s else None
                for part, all_s in zip(valid[n], whole[n], strict=True)
            ]
            for n, name in enumerate(WEEKDAYS)
        },
        "never_measured": hours_words(never_measured(assessment)) or None,
    }


def _time(survey: Survey) -> Json:
    total_s = survey.end - survey.start
    left_out = survey.left_out_s | {
        "gaps": max(0.0, total_s - survey.valid_s - sum(survey.left_out_s.values()))
    }
    return {
        "total_s": total_s,
        "valid_s": round(survey.valid_s),
        "left_out_s": {cause: round(seconds) for cause, seconds in left_out.items()},
        "left_out_by_user": [
            {"from": iso_time(low), "to": iso_time(high), "reason": one.reason}
            for (low, high), one in zip(survey.history.excluded, survey.settings.report.exclude, strict=True)
            if low < survey.end and survey.start < high
        ],
        "longest_gaps": longest_gaps(survey),
    }
