"""What a reader must know before trusting the figures."""

from station.acoustics.corrections import position_warnings
from station.config.settings import Settings
from station.records import Alert
from station.report.findings import Report
from station.report.sections import Json
from station.report.sections.calibration import full_scale_warnings
from station.report.sections.events import EventLog, event_warnings
from station.report.selection import Selection
from station.report.survey import Survey
from station.report.words import duration_words

_FLAG_WARNINGS = {
    "simulated": "The data is simulated.",
    "overload": "The microphone was overloaded in intervals that add up to {}: their levels are too low.",
    "under_range": "The level was near the microphone's own noise in intervals that add up to {}.",
    "clock": "The clock was unreliable in intervals that add up to {}.",
    "suspect": "The calibration was in doubt in intervals that add up to {}, which are counted.",
}


def warning_figures(report: Report) -> Json:
    found = _warnings(report.survey, report.events, report.figures["calibration"], report.settings)
    found += _of_the_data(report.figures) + _of_wind_sensors(report.survey.selection)
    return {"warnings": found + report.figures["warnings"]}


def _of_the_data(figures: Json) -> list[str]:
    found, corrections = [], figures["corrections"]
    if never := figures["time"]["never_measured"]:
        found.append(
            f"Never measured: {never}. A level that includes those hours is known only as a lower bound."
        )
    later = corrections["later"]
    found += [
        f"Levels were corrected afterwards by {one['offset_db']:+g} dB (see b): {one['reason']}"
        for one in later[:3]
    ]
    if len(later) > 3:
        found.append(f"{len(later) - 3} more corrections were made afterwards (see b).")
    if len(corrections["while_measuring"]) > 1:
        found.append("The microphone's position or corrections changed within this span (see b).")
    return found


def _of_wind_sensors(selection: Selection) -> list[str]:
    """A stuck sensor is found up to a day late, and the windows of that day stay as they were judged."""
    alerts = selection.journal.of(Alert, selection.start, selection.end + 86_400)
    if any(
        one.state == "raised" and one.rule.startswith(("fault:anemometer:", "fault:vane:")) for one in alerts
    ):
        return ["A wind sensor was found stuck. The weather of up to a day before that may be wrong."]
    return []


def _warnings(survey: Survey, events: EventLog, calibration: Json, settings: Settings) -> list[str]:
    selection = survey.selection
    found = [
        text.format(duration_words(survey.flagged_s[flag]))
        for flag, text in _FLAG_WARNINGS.items()
        if flag in survey.flagged_s
    ]
    if any(deviation is None for _, _, deviation in selection.suspect):
        treated = "is left out" if "suspect" in settings.report.leave_out else "is counted nevertheless"
        found.append(f"A calibration check failed. The time that it puts in doubt {treated}.")
    if known := [deviation for _, _, deviation in selection.suspect if deviation is not None]:
        treated = "leave that time out" if "suspect" in settings.report.leave_out else "count it as it is"
        found.append(
            f"A calibration check failed by {max(known, key=abs):+.1f} dB. Verdicts and the levels above take that "
            f"as a bound for the time in doubt. The levels as measured {treated}."
        )
    found += full_scale_warnings(selection)
    if not calibration["after"] and "imported" not in survey.flagged_s:
        found.append("No calibration check follows the end of this span yet (clause 5.2).")
    if survey.unwatched_s and (settings.events or len(events.times)):
        found.append(
            f"Events were not looked for in {duration_words(survey.unwatched_s)} of the time counted."
        )
    if survey.cuts_a_record:
        found.append(
            "The span or an exclusion cuts through a record. Its part has the level of the whole record."
        )
    if survey.valid_s < 600:
        found.append("Less than the 10 minutes of valid sound that clause 8.4.2 asks for.")
    distance_m = settings.source.distance_m if settings.source else None
    found += [
        f"Microphone position (annex B): {text}."
        for text in position_warnings(settings.microphone, distance_m)
    ]
    return found + event_warnings(events, settings)
