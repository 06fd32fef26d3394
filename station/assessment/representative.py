"""Whether a span has seen enough to stand for the long term."""

from collections import Counter
from math import ceil

from station.assessment.long_term import weather_matters
from station.assessment.survey import Survey
from station.levels.daytime import NAMES
from station.rating.needs import Need
from station.sources.attribution import AIRCRAFT

# Our choices. In four weeks a site has had most of its runways and its weather, even where nothing tells which.
LEAST_DAYS, DAYS_WITHOUT_EVIDENCE = 7, 28
_LEAST_SHARE = 0.1  # of the time or of the flights, for a condition to occur, or to have been seen
_LEAST_FLIGHTS, _LEAST_WEATHER_S = 20, 6 * 3600


def lacks_for_the_long_term(survey: Survey, days: float) -> list[Need]:
    """`days` is how many of the span's days were measured."""
    lacks = [Need("long_term_days", number=ceil(LEAST_DAYS - days))] if days < LEAST_DAYS else []
    more_days, source = ceil(DAYS_WITHOUT_EVIDENCE - days), survey.settings.source
    if source and source.kind == AIRCRAFT:
        if more_days > 0 and not _has_seen_both_directions(survey):
            lacks.append(Need("other_runway", number=more_days))
    elif source and source.distance_m and weather_matters(survey.settings):
        lacks += _lacking_weather(survey, more_days)
    return lacks


def _has_seen_both_directions(survey: Survey) -> bool:
    """Every runway is used both ways. One that was not seen in use is not silent."""
    flights = survey.passes.where(survey.passes["is_tracked"] & (survey.passes["sector"] != ""))
    counts = Counter(zip(flights["operation"].tolist(), map(int, flights["sector"].tolist()), strict=True))
    seen = [key for key, count in counts.items() if count >= max(_LEAST_FLIGHTS, _LEAST_SHARE * len(flights))]
    operations = {operation for operation, _ in seen}
    are_opposed = any(abs(one - other) in (3, 4, 5) for _, one in seen for _, other in seen)
    return are_opposed or {"arrival", "departure"} <= operations


def _lacking_weather(survey: Survey, more_days: int) -> list[Need]:
    """Without a stated occurrence, both classes are taken to occur until four weeks have shown otherwise."""
    stated = survey.settings.report.occurrence
    occurring = [str(name) for name, share in stated.items() if share >= _LEAST_SHARE and name != "unknown"]
    measured_s = {name: sums.total(NAMES)[1] for name, sums in survey.by_verdict.items()}
    unseen = [
        name
        for name in occurring or ("favourable", "unfavourable")
        if measured_s.get(name, 0) < _LEAST_WEATHER_S
    ]
    if occurring:
        return [Need("weather_class", span=name) for name in unseen]
    is_unrestricted = measured_s.get("unrestricted", 0) >= survey.valid_s / 2
    return (
        [Need("both_weathers", number=more_days)] if unseen and more_days > 0 and not is_unrestricted else []
    )
