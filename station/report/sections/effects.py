"""What the source's level means for people: the WHO's values, and the shares annoyed and sleep-disturbed."""

from collections.abc import Callable

from station.assessment.assessment import Assessment
from station.rating import effects
from station.records import rounded
from station.report.sections import Json
from station.report.sections.levels import figure_json

_MOST_OPEN_DB = 5.0
_LACKS_TIME = {"unmeasured_hours", "whole_periods"}
_YEAR_S = 350 * 86_400  # counted time from which a level passes for a yearly one


def effect_summary(assessment: Assessment) -> Json | None:
    """Null without a level of the source itself, and for a source that has no curves, such as industry."""
    kind = assessment.settings.source_kind
    if kind not in effects.GUIDELINES_DB:
        return None
    annoyance = _effect(assessment, kind, "Lden", effects.highly_annoyed)
    sleep = _effect(assessment, kind, "Lnight", effects.highly_sleep_disturbed)
    summary = {
        "source": kind,
        "highly_annoyed_percent": annoyance and annoyance["percent"],
        "highly_sleep_disturbed_percent": sleep and sleep["percent"],
        "Lden": annoyance,
        "Lnight": sleep,
        "covers_a_year": assessment.survey.valid_s >= _YEAR_S,
    }
    return summary if annoyance or sleep else None


def _effect(
    assessment: Assessment, kind: str, name: str, share: Callable[[str, float], float | None]
) -> Json | None:
    result = assessment.results.of_source(name)
    if result is None or result.upper_bound:  # then the source may be any amount quieter
        return None
    # The figure of the whole span, as the headline has it. Where that is only a bound, the measured one.
    figure = assessment.results.occurred(name, "source")
    whole, open_db = figure_json(figure), (result.upper or result.measured) - result.measured
    if open_db > _MOST_OPEN_DB:  # then it may be much louder
        return None
    lacks = {need.code for need in figure.needs} & _LACKS_TIME
    is_partial = whole["value"] is None or whole["lower_bound"] or whole["upper_bound"]
    level_db = result.corrected if is_partial else whole["value"]
    guideline_db = effects.GUIDELINES_DB[kind][name]
    return {
        "level": level_db,
        "expanded_db": result.expanded_db if is_partial else whole["uncertainty"] or 0.0,
        "upper": result.upper,
        "open_db": rounded(open_db),
        "residual_db": rounded(result.measured - result.corrected),
        "of_part_of_the_time": is_partial and (bool(lacks) or whole["value"] is None),
        "clipped": any(need.code == "unclipped" for need in figure.needs),
        "who_guideline_db": guideline_db,
        "above_guideline_db": rounded(level_db - guideline_db),
        "percent": rounded(share(kind, level_db)),
        "valid_db": effects.VALID_DB[name],
    }
