"""The events of a report's span."""

from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np

from station.acoustics.decibels import Floats, level
from station.config.events import Events
from station.config.settings import Settings
from station.history.restating import corrected_events
from station.history.searches import highest_threshold_db
from station.levels.events import maximum_of
from station.rating.normality import normality_p_value
from station.records import Event, rounded
from station.report.sections import Json
from station.report.survey import Survey


class EventLog:
    """The events that count in a report. Each of `listeners` is given each of them."""

    def __init__(
        self, survey: Survey, settings: Settings, listeners: Sequence[Callable[[Event], None]] = ()
    ) -> None:
        selection = survey.selection
        self.times, self._maxima, self._exposures = array("q"), array("d"), array("d")
        self._counted_maxima = array("d")
        self.types: Counter[str] = Counter()
        self.gusts = self.left_out = 0
        for event in corrected_events(
            selection.journal, selection.corrections, selection.start, selection.end
        ):
            if survey.leaves_out(event.peak_time):
                self.left_out += not event.gust
                continue
            if event.gust:
                self.gusts += 1
                continue
            self.times.append(event.peak_time)
            self._maxima.append(event.LASmax or np.nan)
            self._counted_maxima.append(maximum_of(event) or np.nan)
            self._exposures.append(event.LAE)
            if event.aircraft:
                self.types[event.aircraft.type or "type unknown"] += 1
            for listener in listeners:
                listener(event)
        threshold_db = highest_threshold_db(selection.journal, settings, selection.start, selection.end)
        times = (selection.start, *selection.corrections.edges_within(selection.start, selection.end))
        raised_db = max(map(selection.corrections.offset_at, times))
        self._least_countable_db = threshold_db + raised_db

    def can_count(self, above_db: float) -> bool:
        """Sounds under the threshold of their day made no event, so a count that reaches down to them is short."""
        return above_db >= self._least_countable_db

    @property
    def maxima(self) -> Floats:
        return np.array(self._maxima)

    def summary(self, settings: Events | None) -> Json:
        levels = [db for db in settings.count_above_db if self.can_count(db)] if settings else []
        return {
            "count": len(self.times),
            "gusts_left_out": self.gusts,
            "left_out": self.left_out,
            "counts": {f"N{db}": int((np.array(self._counted_maxima) > db).sum()) for db in levels},
            "types": dict(self.types.most_common(30)),
            "LASmax": statistics_of_maxima(self.maxima),
            "LAE": statistics_of_maxima(np.array(self._exposures)),
        }


def statistics_of_maxima(levels_db: Floats) -> Json | None:
    """[9.3]. The levels exceeded by a share of events assume a normal distribution, so that is tested."""
    levels_db = levels_db[~np.isnan(levels_db)]
    if not len(levels_db):
        return None
    mean = float(levels_db.mean())
    spread = float(levels_db.std(ddof=1)) if len(levels_db) > 1 else None
    enough = len(levels_db) >= 20
    classes, numbers = np.unique(np.floor(levels_db).astype(int), return_counts=True)
    return {
        "highest": rounded(levels_db.max()),
        "mean": rounded(mean),
        "energy_mean": level(float((10 ** (levels_db / 10)).mean())),
        "standard_deviation": rounded(spread),
        "exceeded_by": {
            str(percent): {
                "normal": rounded(mean + NormalDist().inv_cdf(1 - percent / 100) * (spread or 0.0)),
                "counted": rounded(np.percentile(levels_db, 100 - percent)),
            }
            for percent in ((1, 5, 10) if enough else ())
        },
        "looks_normal": normality_p_value(levels_db) > 0.01 if enough and (spread or 0) > 0.01 else None,
        "distribution": dict(zip(map(str, classes.tolist()), numbers.tolist(), strict=True)),
    }


def event_warnings(events: EventLog, settings: Settings) -> list[str]:
    """Where clause 6 wants more."""
    kind = settings.source.kind if settings.source else None
    traffic = {one.category: one.count for one in settings.report.traffic}
    if kind == "road" and len(traffic) < 2:
        return ["Clause 6 wants the vehicles counted, at least as light and heavy."]
    total, each = {"road": (30, 30), "rail": (20, 20), "aircraft": (20, 5)}.get(kind or "", (0, 0))
    categories = traffic or dict(events.types)
    seen = sum(traffic.values()) or len(events.times)
    warnings = (
        [f"Clause 6 wants at least {total} pass-bys for maxima; there were {seen}."] if seen < total else []
    )
    if few := [f"{name} ({count})" for name, count in categories.items() if count < each]:
        warnings.append(
            f"Clause 6 wants {each} of each category that matters; there were fewer of {', '.join(few[:12])}."
        )
    return warnings
