"""The report's figures. This is the JSON report, and all that the HTML and PDF ones say."""

from collections.abc import Callable

from station.config.settings import Settings
from station.errors import StationError
from station.history.tiles import Tiler
from station.journal.store import Journal
from station.records import iso_time
from station.report.compliance import limit_figures
from station.report.findings import Report
from station.report.results import Results
from station.report.results_2017 import Results2017, position_offset_db
from station.report.sections import Json
from station.report.sections.airport import airport_figures
from station.report.sections.calibration import calibration_summary
from station.report.sections.diary import diary_figures
from station.report.sections.effects import effect_figures
from station.report.sections.epnl import EpnlLog
from station.report.sections.events import EventLog
from station.report.sections.extrapolation import extrapolation_figures
from station.report.sections.gaps import time_figures
from station.report.sections.impulses import ImpulseLog
from station.report.sections.intermittency import SecondsHistogram
from station.report.sections.levels import date_figures, level_figures
from station.report.sections.newer_methods import character_figures, edition_figures
from station.report.sections.site import site_figures
from station.report.sections.source import source_figures
from station.report.sections.tones import tone_summary
from station.report.sections.warnings import warning_figures
from station.report.sections.weather import weather_summary
from station.report.selection import Selection
from station.report.survey import Survey

MAX_SPAN_S = 11 * 366 * 86_400


def _event_figures(report: Report) -> Json:
    return {"events": report.events.summary(report.settings.events)}


def _tone_figures(report: Report) -> Json:
    annex_d_s = dict(report.survey.tonal_bands.most_common())
    return {"tones": tone_summary(report.survey.selection) | {"annex_d_s": annex_d_s}}


def _calibration_figures(report: Report) -> Json:
    return {"calibration": calibration_summary(report.survey.selection)}


SECTIONS: tuple[Callable[[Report], Json], ...] = (
    level_figures,
    source_figures,
    airport_figures,
    diary_figures,
    limit_figures,
    time_figures,
    _event_figures,
    _tone_figures,
    character_figures,
    effect_figures,
    extrapolation_figures,
    _calibration_figures,
    site_figures,
    date_figures,
    edition_figures,
    warning_figures,
)


def build_report(
    journal: Journal, settings: Settings, start: int | None, end: int | None, edition: int = 2007
) -> Report:
    extent = Tiler(journal, lambda interval: False).extent
    if extent is None:
        raise StationError(f"{journal.path} holds no levels yet.")
    start, end = extent[0] if start is None else start, extent[1] if end is None else end
    if end <= extent[0] or start >= extent[1]:
        raise StationError(
            f"No levels in that span: the journal runs from {iso_time(extent[0])} to {iso_time(extent[1])}."
        )
    if end - start > MAX_SPAN_S:
        raise StationError("A report covers at most 11 years. Narrow it with --from and --to.")
    selection = Selection(journal, settings, start, end)
    if offset_db := position_offset_db(selection) if edition == 2017 else 0.0:
        selection = Selection(journal, settings, start, end, offset_db)
    weather = weather_summary(selection)
    impulses, epnl, seconds = ImpulseLog(journal, settings), EpnlLog(), SecondsHistogram(journal)
    survey = Survey(selection, [impulses.add, seconds.add])
    events = EventLog(survey, settings, [epnl.add])
    results = (Results2017 if edition == 2017 else Results)(survey, events, weather, settings)
    report = Report(settings, survey, events, results, impulses, epnl, seconds)
    report.figures = {
        "station": settings.station.id,
        "from": iso_time(start),
        "to": iso_time(end),
        "edition": edition,
        "position_offset_db": offset_db,
        "coverage": round(survey.valid_s / (end - start), 4),
        "simulated": "simulated" in survey.flagged_s,
        "warnings": [],
        "weather": weather,
    }
    for section in SECTIONS:
        report.figures |= section(report)
    return report
