"""The calibration checks and adjustments of a report's span."""

from datetime import datetime

from station.assessment.survey import Survey
from station.calibration.sensitivity import FOUND_BY_WORDS
from station.records import Adjustment, Check, as_dict, iso_time
from station.report.sections import Json


def calibration_summary(survey: Survey, adjustments: list[Adjustment]) -> Json:
    stored, start, end = survey.history.stored, survey.start, survey.end
    checks = [check for check in stored.of(Check) if check.passed is not None or start <= check.time < end]
    return {
        "before": next((as_dict(check) for check in reversed(checks) if check.time < start), None),
        "after": next((as_dict(check) for check in checks if check.time >= end), None),
        "checks": [as_dict(check) for check in checks if start <= check.time < end],
        "adjustments": [
            as_dict(one) | {"found_by_words": one.found_by and FOUND_BY_WORDS[one.found_by]}
            for one in adjustments
        ],
    }


def full_scale_warnings(survey: Survey) -> list[str]:
    """Where the full scale changed within the span or next after it, the levels before may have been wrong."""
    found, since, zone = [], survey.start, survey.settings.station.zone
    for one in survey.history.stored.of(Adjustment, survey.start + 1):
        if since >= survey.end:
            break
        if one.old_full_scale_db is None or one.full_scale_db is None:
            since = one.time
            continue
        change_db = round(one.full_scale_db - one.old_full_scale_db, 2)
        if abs(change_db) <= survey.settings.calibration.tolerance_db:
            continue
        local = datetime.fromtimestamp(one.time, zone)
        if not survey.history.corrections.touching(since, min(one.time, survey.end)):
            found.append(
                f"The full scale changed by {change_db:+g} dB on {local:%Y-%m-%d %H:%M}. "
                f"Unless the microphone or its gain changed too, the levels before are {abs(change_db):g} dB too "
                f"{'high' if change_db < 0 else 'low'}. To put them right: station correct {iso_time(since)} "
                f"{iso_time(one.time)} --db {change_db:g} --reason TEXT"
            )
        since = one.time
    return found
