"""The calibration checks and adjustments of a report's span."""

from station.records import Adjustment, Check, as_dict
from station.report.sections import Json
from station.report.selection import Selection


def calibration_summary(selection: Selection) -> Json:
    journal, start, end = selection.journal, selection.start, selection.end
    checks = [check for check in journal.of(Check) if check.passed is not None or start <= check.time < end]
    adjustments = list(journal.of(Adjustment, end=end))
    earlier = [one for one in adjustments if one.time < start][-1:]
    return {
        "before": next((as_dict(check) for check in reversed(checks) if check.time < start), None),
        "after": next((as_dict(check) for check in checks if check.time >= end), None),
        "checks": [as_dict(check) for check in checks if start <= check.time < end],
        "adjustments": [as_dict(one) for one in earlier + [one for one in adjustments if one.time >= start]],
    }
