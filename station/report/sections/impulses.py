"""The impulses of a report's span, after NT ACOU 112."""

from heapq import nlargest

from station.acoustics.decibels import energy
from station.acoustics.percentiles import SAMPLES_PER_SECOND
from station.config.settings import Settings
from station.history.tiles import Tile
from station.journal.store import Journal
from station.rating import impulses
from station.rating.impulses import RatedPart
from station.records import Interval, iso_time, of_kind, rounded
from station.report.sections import Json

_LISTED = 3


class ImpulseLog:
    """The prominence of the impulses in the time that counts."""

    def __init__(self, journal: Journal, settings: Settings) -> None:
        self._journal, self._settings = journal, settings
        self._alone: list[RatedPart] = []  # adjusted for impulses alone
        self._rated: list[RatedPart] = []  # and for tones and the stated adjustment too
        self._prominent: list[tuple[float, int, int]] = []  # prominence, start and end
        self._assessed_s = 0.0

    def add(self, tile: Tile) -> None:
        record = tile.record
        if not isinstance(record, Interval) or record.impulse_adjustment is None or record.LAeq is None:
            return
        self._assessed_s += tile.valid_s
        exposure, prominence = energy(record.LAeq) * tile.valid_s, record.impulse_prominence
        other_db = max(record.Kt or 0.0, record.Ki or 0.0)
        if record.duration_s > impulses.REFERENCE_S:  # it has already averaged its half hours
            rated_db = max(other_db, record.impulse_adjustment, (record.LAr or record.LAeq) - record.LAeq)
            self._alone.append(RatedPart(tile.start, exposure, None, record.impulse_adjustment))
            self._rated.append(RatedPart(tile.start, exposure, None, rated_db))
        else:
            self._alone.append(RatedPart(tile.start, exposure, prominence))
            self._rated.append(RatedPart(tile.start, exposure, prominence, other_db))
        if prominence is not None and impulses.adjustment(prominence):
            self._prominent = nlargest(_LISTED, [*self._prominent, (prominence, tile.start, tile.end)])

    @property
    def rating_adjustment_db(self) -> float | None:
        """What LAr adds to LAeq where the user has asked for impulses to count, with each half hour's KI."""
        return impulses.added_db(self._rated) if self._rated and self._settings.impulses.in_rating else None

    def summary(self) -> Json | None:
        if not self._alone:
            return None
        return {
            "assessed_s": round(self._assessed_s),
            "step_ms": 1000 // SAMPLES_PER_SECOND,
            "adjustment_db": rounded(impulses.added_db(self._alone)),
            "in_rating": self._settings.impulses.in_rating,
            "most_prominent": [self._described(*one) for one in self._prominent],
        }

    def _described(self, prominence: float, start: int, end: int) -> Json:
        minutes = of_kind(self._journal.read_series("interval/60", start, end), Interval)
        time = next((one.time for one in minutes if one.impulse_prominence == prominence), start)
        adjustment_db = impulses.adjustment(prominence)
        return {
            "time": iso_time(time),
            "prominence": prominence,
            "adjustment_db": rounded(adjustment_db),
            "category": impulses.category(adjustment_db),
        }
