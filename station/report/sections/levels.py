"""The levels of a report's span, and of each of its days."""

from collections import Counter, defaultdict

from station.acoustics import percentiles
from station.levels.daytime import NAMES
from station.levels.periods import Sums
from station.rating.verdicts import Figure
from station.records import BANDS, PERCENTS, rounded
from station.report.findings import Report
from station.report.results import QUANTITIES, figure_json
from station.report.sections import Json
from station.report.survey import MAXIMA, MEANS, Survey


def level_figures(report: Report) -> Json:
    results = report.results
    levels = {name: results.result(name) for name in QUANTITIES}
    return {
        **{name: result and result["measured"] for name, result in levels.items()},
        "results": levels,
        "favourable": {name: results.result(name, favourable_only=True) for name in QUANTITIES},
        "occurred": {name: _stated(results.occurred(name)) for name in QUANTITIES},
        "occurred_all_sound": {
            name: _stated(results.occurred(name, less_residual=False)) for name in QUANTITIES
        },
        "occurred_source": {name: _stated(results.occurred(name, "source")) for name in QUANTITIES}
        if results.hours.has_evidence
        else None,
        "long_term_estimates": {name: _long_term(*results.long_term(name)) for name in QUANTITIES},
        "long_term_estimates_source": {
            name: _long_term(*results.long_term(name, "source")) for name in QUANTITIES
        }
        if results.hours.has_evidence
        else None,
        "confidence": report.settings.report.confidence,
        "coverage_factor": results.factor,
        "residual_origin": results.residual_origin,
        **_levels(report.survey),
    }


def _stated(figure: Figure) -> Json | None:
    return None if figure.value is None else figure_json(figure) | {"needs": list(figure.needs)}


def _long_term(figure: Figure, days: float) -> Json | None:
    stated = _stated(figure)
    return stated and stated | {"independent_days": round(days)}


def date_figures(report: Report) -> Json:
    return {"months": _by_date(report.survey, "%Y-%m"), "days": _by_date(report.survey, "%Y-%m-%d")}


def _levels(survey: Survey) -> Json:
    means = {name: survey.mean(name) for name in MEANS}
    sampled = survey.counts.sum() >= 0.95 * percentiles.SAMPLES_PER_SECOND * survey.valid_s > 0
    exceeded = percentiles.percentiles(survey.counts, None, None) if sampled else [None] * len(PERCENTS)
    if "imported" in survey.flagged_s:
        basis = "LAeq over each 1 s, in classes of 0.1 dB"
    else:
        basis = "LAF every 10 ms, in classes of 0.1 dB" + "; for single seconds their LAeq" * (
            1 in survey.lengths
        )
    a_weighted, c_weighted = means["LAeq"], means["LCeq"]
    return {
        **{name: means[name] for name in MEANS[1 : -len(BANDS)]},
        **{name: survey.maximum(name) for name in MAXIMA},
        "LC_minus_LA": None if a_weighted is None or c_weighted is None else rounded(c_weighted - a_weighted),
        "Ki": max(survey.impulsive_db, default=0.0),
        **{f"L{percent}": value for percent, value in zip(PERCENTS, exceeded, strict=True)},
        "LN_basis": basis if sampled else None,
        "bands": {band: means[band] for band in BANDS},
    }


def _by_date(survey: Survey, spelling: str) -> list[Json]:
    """The levels of the days whose dates are spelt alike: each day, or each month."""
    calendar = survey.selection.calendar
    groups, lengths_s = defaultdict[str, Sums](Sums), Counter[str]()
    for start, sums in sorted(survey.days.days.items()):
        groups[calendar.day_at(start).date.strftime(spelling)].merge(sums)
    time = survey.selection.start
    while time < survey.selection.end:
        day = calendar.day_at(time)
        lengths_s[day.date.strftime(spelling)] += day.edges[-1] - day.edges[0]
        time = day.edges[-1]
    return [
        {
            "date": date,
            **{name: sums.level(calendar.weights[key]) for name, key in QUANTITIES.items()},
            "coverage": round(min(1.0, sums.total(NAMES)[1] / lengths_s[date]), 4),
        }
        for date, sums in groups.items()
    ]
