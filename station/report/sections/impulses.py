"""The impulses of a report's span, after NT ACOU 112."""

from heapq import nlargest

from station.acoustics.percentiles import SAMPLES_PER_SECOND
from station.assessment.survey import Survey
from station.history.sound import Sound
from station.rating import impulses
from station.records import Interval, iso_time, of_kind, rounded
from station.report.sections import Json

_LISTED = 3


def rating_level(survey: Survey) -> float | None:
    """LAr. Where the user has asked for impulses to count, it has each half hour's KI."""
    stated, rows = survey.total.mean("LAr"), _assessed(survey)
    if stated is None or not (len(rows) and survey.settings.impulses.in_rating):
        return stated
    return rounded((survey.total.mean("LAeq") or 0) + _added_db(rows, rows["rated_db"].tolist()))


def impulse_summary(survey: Survey) -> Json | None:
    if not len(rows := _assessed(survey)):
        return None
    alone_db = rows["impulse_db"] * (rows["record_s"] > impulses.REFERENCE_S)
    found = zip(*(rows[name].tolist() for name in ("prominence", "start", "end")), strict=True)
    return {
        "assessed_s": round(rows.valid_s),
        "step_ms": 1000 // SAMPLES_PER_SECOND,
        "adjustment_db": rounded(_added_db(rows, alone_db.tolist())),
        "in_rating": survey.settings.impulses.in_rating,
        "most_prominent": [
            _described(survey, *one) for one in nlargest(_LISTED, found) if impulses.adjustment(one[0])
        ],
    }


def _assessed(survey: Survey) -> Sound:
    return survey.rows.where(survey.counts(survey.rows) & (survey.rows["impulse_s"] > 0))


def _added_db(rows: Sound, other_db: list[float]) -> float:
    """A record of over half an hour has already averaged its half hours, so its prominence adds nothing."""
    prominence = rows["prominence"] * (rows["record_s"] <= impulses.REFERENCE_S)
    return impulses.added_db(
        map(impulses.RatedPart, rows["start"].tolist(), rows["LAeq"].tolist(), prominence.tolist(), other_db)
    )


def _described(survey: Survey, prominence: float, start: int, end: int) -> Json:
    minutes = of_kind(survey.history.stored.series("interval/60", start, end), Interval)
    adjustment_db = impulses.adjustment(prominence)
    return {
        "time": iso_time(next((one.time for one in minutes if one.impulse_prominence == prominence), start)),
        "prominence": prominence,
        "adjustment_db": rounded(adjustment_db),
        "category": impulses.category(adjustment_db),
    }
