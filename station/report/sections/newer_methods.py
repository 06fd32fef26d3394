"""The report's keys for the newer methods, and the unconfirmed figures that it rests on."""

from collections.abc import Iterator

from station.rating.unconfirmed import UNCONFIRMED
from station.records import rounded
from station.report.findings import Report
from station.report.results_2017 import Results2017
from station.report.sections import Json


def character_figures(report: Report) -> Json:
    """Impulses, EPNL and the intermittency ratio. Where impulses are to be rated, they also decide LAr."""
    figures = {
        "impulses": report.impulses.summary(),
        "epnl": report.epnl.summary(),
        **report.seconds.figures(),
    }
    added_db = report.impulses.rating_adjustment_db
    if added_db is not None and report.figures["LAr"] is not None:
        figures["LAr"] = rounded(report.figures["LAeq"] + added_db)
    return figures


def edition_figures(report: Report) -> Json:
    """Comes last, when all that rests on an unconfirmed figure has been worked out."""
    if isinstance(report.results, Results2017):
        long_term, used = report.results.long_term_figures(), set(report.results.unconfirmed)
    else:
        long_term, used = None, set(_of_2007(report))
    used.update(_of_other_methods(report))
    return {
        "long_term_2017": long_term,
        "unconfirmed": [words for key, words in UNCONFIRMED.items() if key in used],
    }


def _of_other_methods(report: Report) -> Iterator[str]:
    effects = report.figures["effects"]
    if report.figures["epnl"]:
        yield "slow_weighting"
    if effects and effects["source"] == "aircraft" and effects["highly_sleep_disturbed_percent"] is not None:
        yield "aircraft_sleep"


def _of_2007(report: Report) -> Iterator[str]:
    weather = report.figures["weather"]
    if "unrestricted" in weather["sigma_m"]:
        yield "sigma_unrestricted"
    if weather["sigma_m"].get("favourable", 0) > 2:
        yield "sigma_far"
    selection = report.survey.selection
    for window in selection.windows():
        if window.verdict in ("favourable", "unfavourable"):
            if window.method == "short" and window.zone == "night":
                yield "night_sector"
            little_cloud = (window.cloud_oktas or 0) < 6
            if (window.method, window.zone, window.situation) == ("table", "C", "high") and little_cloud:
                yield "zone_c"
