"""The events, weather, checks and tones of a report's span."""

from array import array
from collections import Counter
from typing import Any

import numpy as np
from scipy import stats

from station.acoustics.decibels import Floats, energy, level
from station.assessment.periods import Sums
from station.assessment.rules import counts, covers
from station.config.assessing import Events
from station.config.settings import Settings
from station.records import Adjustment, Check, Event, Gap, Tone, as_dict, rounded
from station.views.report.selection import Selection
from station.views.report.survey import Survey

Json = dict[str, Any]
ROSE_SECTORS, ROSE_SPEEDS = 16, (2.0, 5.0)
_WEATHER = ("wind_speed", "wind_gust", "temperature", "humidity", "pressure", "rain", "cloud_oktas")


class EventLog:
    def __init__(self, survey: Survey, settings: Settings) -> None:
        selection = survey.selection
        self.times, self._maxima, self._exposures = array("q"), array("d"), array("d")
        self.sums = Sums()  # their exposure, and the time that it was taken over
        self.types: Counter[str] = Counter()
        self.gusts = 0
        self.by_limit = {
            limit.name: (array("q"), array("d"))
            for limit in settings.limits
            if limit.quantity in ("LAE", "events")
        }
        for event in selection.journal.of(Event, selection.start, selection.end):
            if survey.leaves_out(event.peak_time):
                continue
            if event.gust:
                self.gusts += 1
                continue
            self.times.append(event.peak_time)
            self._maxima.append(event.LASmax or np.nan)
            self._exposures.append(event.LAE)
            day = selection.calendar.day_at(event.peak_time)
            parts = day.parts_at(event.peak_time)
            self.sums.add(parts, energy(event.LAE), event.exposure_s)
            if event.aircraft:
                self.types[event.aircraft.type or "type unknown"] += 1
            for limit in settings.limits:
                if (
                    limit.name in self.by_limit
                    and counts(limit, event)
                    and covers(limit, day, settings.station.zone, event.peak_time)
                ):
                    self.by_limit[limit.name][0].append(event.peak_time)
                    self.by_limit[limit.name][1].append(event.LAE)

    @property
    def maxima(self) -> Floats:
        return np.array(self._maxima)

    def summary(self, settings: Events | None) -> Json:
        levels = [db for db in settings.count_above_db if settings.can_count(db)] if settings else []
        return {
            "count": len(self.times),
            "gusts_left_out": self.gusts,
            "counts": {f"N{db}": int((self.maxima > db).sum()) for db in levels},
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
                "normal": rounded(mean + float(stats.norm.isf(percent / 100)) * (spread or 0.0)),
                "counted": rounded(np.percentile(levels_db, 100 - percent)),
            }
            for percent in ((1, 5, 10) if enough else ())
        },
        "looks_normal": bool(stats.normaltest(levels_db).pvalue > 0.01)
        if enough and (spread or 0) > 0.01
        else None,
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


def weather_summary(selection: Selection) -> Json:
    series = {name: array("d") for name in _WEATHER}
    verdicts: Counter[str] = Counter()
    sigmas: dict[str, float] = {}
    rose = np.zeros((len(ROSE_SPEEDS) + 1, ROSE_SECTORS), int)
    for window in selection.windows():
        verdicts[window.verdict] += 1
        if window.sigma_m is not None:
            sigmas[window.verdict] = max(window.sigma_m, sigmas.get(window.verdict, 0))
        for name, values in series.items():
            if (value := getattr(window, name)) is not None:
                values.append(value)
        if window.wind_direction is not None and window.wind_speed is not None:
            sector = round(window.wind_direction / 360 * ROSE_SECTORS) % ROSE_SECTORS
            rose[sum(window.wind_speed > speed for speed in ROSE_SPEEDS), sector] += 1
    ranges = {
        name: {"least": min(values), "mean": rounded(sum(values) / len(values)), "most": max(values)}
        if values
        else None
        for name, values in series.items()
    }
    rain_mm = rounded(sum(series["rain"]) / 6, 1) if series["rain"] else None
    return ranges | {"rain_mm": rain_mm, "windows": dict(verdicts), "sigma_m": sigmas, "rose": rose.tolist()}


def calibration_summary(selection: Selection) -> Json:
    journal, start, end = selection.journal, selection.start, selection.end
    checks = [check for check in journal.of(Check) if check.passed is not None or start <= check.time < end]
    adjustments = list(journal.of(Adjustment, end=end))
    earlier = [one for one in adjustments if one.time < start][-1:]
    return {
        "before": next((as_dict(check) for check in reversed(checks) if check.time < start), None),
        "after": next((as_dict(check) for check in checks if check.time >= end), None),
        "checks": [as_dict(check) for check in checks if start <= check.time < end],
        "adjustments": [as_dict(one) for one in earlier + [one for one in adjustments if one.time >= start]],
    }


def tone_summary(selection: Selection) -> Json:
    worst: Tone | None = None
    minutes, greatest = 0, 0.0
    for tone in selection.journal.of(Tone, selection.start - 59, selection.end):
        if not selection.cause(tone.time, tone.time + 60, tone.flags):
            minutes, greatest = minutes + (tone.Kt > 0), max(greatest, tone.Kt)
            if worst is None or (tone.spectrum is not None, tone.audibility) > (
                worst.spectrum is not None,
                worst.audibility,
            ):
                worst = tone
    return {"minutes_with_adjustment": minutes, "greatest_Kt": greatest, "worst": worst and as_dict(worst)}


def longest_gaps(selection: Selection) -> list[Json]:
    gaps = [
        gap
        for gap in selection.journal.of(Gap, end=selection.end)
        if gap.time + gap.duration_s > selection.start
    ]
    return [as_dict(gap) for gap in sorted(gaps, key=lambda gap: -gap.duration_s)[:10]]
