"""Puts results into words. Each entry is whole, with named places, so that it can be translated by itself."""

from collections.abc import Iterable

from station.assessment.editions import Origin, Term
from station.assessment.limits import Answer, Question
from station.rating.needs import Code, DailyHours, Need
from station.rating.verdicts import LEAST_COVERAGE_FOR_WORST

_ON_DAYS = {None: "{hours}", False: "{hours} on Mondays to Fridays", True: "{hours} on Saturdays and Sundays"}
# Each completes "To decide, it takes ...".
_NEEDS: dict[Code, str] = {
    "unclipped": "a measurement without overload, as a clipped level is too low",
    "less_residual": "a measurement with the source more than 3 dB above the residual sound (9.6)",
    "less_uncertainty": "a smaller uncertainty, as the limit lies within it",
    "more_days": "more days of measurement",
    "fewer_gaps": "a measurement with less time missing",
    "fewer_gaps_at_loudest": "a measurement with less time missing around the loudest sound",
    "less_wind_and_rain": "a measurement in less wind and rain",
    "any_measurement": "valid measurements in its hours",
    "unmeasured_hours": "measurements of {hours}, which were never measured",
    "more_coverage": "measurements of {least_coverage:.0%} of its hours, where there are {number:.0%}",
    "both_kinds_of_day": "measurements on weekdays and at weekends",
    "whole_periods": "a span with whole periods, as this one lacks {hours}",
    "rest_of_period": "the rest of the period that starts on {day}",
    "whole_count": "a count of the whole {span} that starts on {day}",
    "whole_count_or_other_span": "a count of the whole {span} that starts on {day}, or a span without it",
    "longer_span": "a span of at least {span}",
    "limit_hours": "a span that includes the limit's hours",
    "an_evening": "an evening under [periods], without which there is no Lden",
    "finer_records_at_edges": "finer records, as some lie partly outside the hours that are judged",
    "finer_records_at_loudest": "finer records, as these may hide a louder span",
    "good_check": "a good calibration check",
    "correction": "a correction of the time that a failed check puts in doubt",
    "source_evidence": "evidence of which sound is the source's: marks, ADS-B, a site model or the tagger",
    "marks_on_sound": "marks on the sound of unknown origin",
    "marks_on_events": "marks on the events that are in doubt, through wind, calibration or an unknown source",
    "search_for_events": "a search for events in all of this span, as by `station reassess`",
    "long_term_days": "more days of measurement: at least {number:.0f}",
    "other_runway": "tracked flights in both directions of the runway, or more days of measurement: {number:.0f}",
    "weather_class": "six hours of measurement in {span} weather, which occurs here",
    "both_weathers": "six hours each in favourable and in unfavourable weather, or more days: {number:.0f}",
    "quieter_microphone": "a microphone with less noise of its own",
    "tracks": "tracks of the aircraft for all of the time, from a feed or by `station import`",
    "more_clear_flights": "more flights that stand clear of the background",
    "steady_sound": "the residual level as `residual_db`, or your word that the source dominates: `dominates = true`",
    "unmeasured_pass": "a level for each flight or train that passed while the microphone was off",
    "less_masking": "a measurement with less time masked by other sources",
    "lower_threshold": "an event threshold of at most {number:g} dB, as by `station reassess`",
}
_ORIGINS: dict[Origin, str] = {
    "stated": "stated in the settings",
    "class_1": "a class 1 chain",
    "class_1_assumed": "missing: that of a class 1 chain, which this one is not stated to be",
    "class_2": "a class 2† chain, where this edition asks for class 1",
    "class_2_assumed": "missing: that of a class 2† chain, as no class is stated",
    "vehicles": "10/√n for {0} vehicles",
    "events": "{0:g}†/√n for {1} events",
    "unmeasured_hours": "missing: some of its hours were never measured",
    "no_sampling": "none: what occurred has no sampling error",
    "missing_time": "the missing time, by what was measured at those hours",
    "too_few_days": "missing: it takes three days, or source_uncertainty_db",
    "days": "the standard error of {0:.0f} independent days",
    "sigma_m": "σm of figure A.1",
    "weather_of_span": "none: the level holds for the weather of this span alone",
    "weather_free": "none: the source is high or near enough†",
    "favourable": "favourable conditions†, which are M3 and M4",
    "unknown_residual": "missing: the residual sound is not known",
    "upper_bound": "none: the result is an upper bound",
    "residual": "from {0:g} dB in the residual level",
    "free_field": "free field",
    "flush": "flush",
    "facade": "facade",
}
_WITH_FULL_SCALE = "{origin}; and {more_db:g} dB for a full scale found without a calibrator"
_PERIODS = {"24h": "day"}


def need_words(need: Need) -> str:
    particulars = {"hours": hours_words(need.hours), "span": _PERIODS.get(need.span, need.span)}
    return _NEEDS[need.code].format_map(
        need._asdict() | particulars | {"least_coverage": LEAST_COVERAGE_FOR_WORST}
    )


def origin_words(term: Term) -> str:
    origin = _ORIGINS[term.origin].format(*term.numbers)
    return (
        _WITH_FULL_SCALE.format(origin=origin, more_db=term.full_scale_db) if term.full_scale_db else origin
    )


def question_words(question: Question, answer: Answer, period: str | None) -> str:
    """What an answer is to, and then each remark on it."""
    clauses, name, days = [], _PERIODS.get(period or "", period), answer.independent_days
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in answer.periods.items() if count)
    if question == "average":
        clauses.append("for the average over this span")
    elif question == "long_term" and days == 1:
        clauses.append("for the long-term average, estimated from 1 independent day")
    elif question == "long_term":
        clauses.append(f"for the long-term average, estimated from {days} independent days")
    elif question == "worst" and answer.coverage < 0.995:
        clauses.append(f"for the highest value in the {answer.coverage:.0%} of its hours that were measured")
    elif question == "worst":
        clauses.append("for the highest value")
    elif answer.cut_short:
        clauses.append(f"for each {name}: {outcomes}, and {answer.cut_short} cut short by the span")
    else:
        clauses.append(f"for each {name}: {outcomes}" if outcomes else f"for each {name}")
    if answer.highest_on:
        clauses.append(f"the highest starts on {answer.highest_on}")
    if answer.figure.kind == "none_heard":
        clauses.append("none was heard")
    return "; ".join(clauses)


def hours_words(hours: DailyHours) -> str:
    return " and ".join(_ON_DAYS[is_weekend].format(hours=clock_ranges(spans)) for is_weekend, spans in hours)


def duration_words(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def clock_ranges(spans: Iterable[tuple[int, int]]) -> str:
    """Spans in minutes of the day, joined where they touch, as in "05:00–07:00, 22:00–01:00"."""
    joined: list[list[int]] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1][1] = max(end, joined[-1][1])
        else:
            joined.append([start, end])
    if joined and joined[0][1] - joined[0][0] >= 1440:
        return "00:00–24:00"
    if len(joined) > 1 and joined[0][0] <= joined[-1][1] - 1440:
        after_midnight = joined.pop(0)
        joined[-1][1] = after_midnight[1]

    def clock(minute: int) -> str:
        minute = minute % 1440 if minute > 1440 else minute
        return f"{minute // 60:02d}:{minute % 60:02d}"

    return ", ".join(f"{clock(start)}–{clock(end)}" for start, end in joined)
