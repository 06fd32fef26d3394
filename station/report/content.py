"""The report's figures. This is the JSON report, and all that the HTML and PDF ones say."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from importlib.metadata import version

import msgspec
import numpy as np

from station.acoustics import percentiles
from station.acoustics.bands import CENTRES_HZ
from station.acoustics.corrections import POSITION_CORRECTION_DB, position_warnings
from station.acoustics.decibels import energy
from station.acoustics.weightings import a_weighting_gain
from station.config.settings import Settings
from station.errors import StationError
from station.journal.store import Journal
from station.journal.tiles import Tiler
from station.levels.daytime import NAMES
from station.levels.periods import Sums
from station.rating import extrapolation
from station.records import BANDS, PERCENTS, iso_time, rounded
from station.report.compliance import Compliance
from station.report.results import QUANTITIES, Results
from station.report.sections import Json
from station.report.sections.calibration import calibration_summary
from station.report.sections.events import EventLog, event_warnings
from station.report.sections.gaps import longest_gaps
from station.report.sections.tones import tone_summary
from station.report.sections.weather import weather_summary
from station.report.selection import Selection
from station.report.survey import MAXIMA, MEANS, Survey

MAX_SPAN_S = 11 * 366 * 86_400
_USUAL_AIR = {"temperature": 10.0, "humidity": 70.0, "pressure": 1013.25}
_STATEMENTS = (
    "author",
    "address",
    "site",
    "instruments",
    "calibrator",
    "weather_sensors",
    "source_operation",
)
_FLAG_WARNINGS = {
    "simulated": "The data is simulated.",
    "overload": "The microphone was overloaded in intervals that add up to {}: their levels are too low.",
    "under_range": "The level was near the microphone's own noise in intervals that add up to {}.",
    "clock": "The clock was unreliable in intervals that add up to {}.",
    "suspect": "The calibration was in doubt in intervals that add up to {}, which are counted.",
}


@dataclass
class Report:
    """A report's figures, and the sums from which its plots are drawn."""

    figures: Json
    survey: Survey
    events: EventLog


def duration_words(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def build_report(journal: Journal, settings: Settings, start: int | None, end: int | None) -> Report:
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
    weather = weather_summary(selection)
    survey = Survey(selection)
    events = EventLog(survey, settings)
    results = Results(survey, events, weather, settings)
    compliance = Compliance(survey, events, results, settings)
    levels = {name: results.result(name) for name in QUANTITIES}
    calibration = calibration_summary(selection)
    figures = {
        "station": settings.station.id,
        "from": iso_time(start),
        "to": iso_time(end),
        **{name: result and result["measured"] for name, result in levels.items()},
        "coverage": round(survey.valid_s / (end - start), 4),
        "simulated": "simulated" in survey.flagged_s,
        "limits": [compliance.judge(limit) for limit in settings.limits],
        "warnings": _warnings(survey, events, calibration, settings),
        "results": levels,
        "favourable": {name: results.result(name, favourable_only=True) for name in QUANTITIES},
        "confidence": settings.report.confidence,
        "coverage_factor": results.factor,
        "residual_origin": results.residual_origin,
        **_levels(survey, settings),
        "time": _time(survey),
        "events": events.summary(settings.events),
        "tones": tone_summary(selection) | {"annex_d_s": dict(survey.tonal_bands.most_common())},
        "weather": weather,
        "long_term": _long_term(survey, weather, settings),
        "dwelling": _dwelling(survey, levels, weather, results.factor, settings),
        "other_traffic": _other_traffic(levels["LAeq"], settings),
        "calibration": calibration,
        "site": _site(settings),
        "months": _by_date(survey, "%Y-%m"),
        "days": _by_date(survey, "%Y-%m-%d"),
    }
    return Report(figures, survey, events)


def _levels(survey: Survey, settings: Settings) -> Json:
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
        "Ki": settings.impulsive_db,
        **{f"L{percent}": value for percent, value in zip(PERCENTS, exceeded, strict=True)},
        "LN_basis": basis if sampled else None,
        "bands": {band: means[band] for band in BANDS},
    }


def _time(survey: Survey) -> Json:
    selection = survey.selection
    total_s = selection.end - selection.start
    left_out = survey.left_out_s | {
        "gaps": max(0.0, total_s - survey.valid_s - sum(survey.left_out_s.values()))
    }
    return {
        "total_s": total_s,
        "valid_s": round(survey.valid_s),
        "left_out_s": {cause: round(seconds) for cause, seconds in left_out.items()},
        "left_out_by_user": [
            {"from": iso_time(low), "to": iso_time(high), "reason": reason}
            for low, high, reason in selection.by_user
            if low < selection.end and selection.start < high
        ],
        "longest_gaps": longest_gaps(selection),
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


def _warnings(survey: Survey, events: EventLog, calibration: Json, settings: Settings) -> list[str]:
    selection = survey.selection
    found = [
        text.format(duration_words(survey.flagged_s[flag]))
        for flag, text in _FLAG_WARNINGS.items()
        if flag in survey.flagged_s
    ]
    if any(low < selection.end and selection.start < high for low, high in selection.suspect):
        treated = "is left out" if "suspect" in settings.report.leave_out else "is counted nevertheless"
        found.append(f"A calibration check failed. The time that it puts in doubt {treated}.")
    if not calibration["after"] and "imported" not in survey.flagged_s:
        found.append("No calibration check follows the end of this span yet (clause 5.2).")
    if survey.unwatched_s and (settings.events or len(events.times)):
        found.append(
            f"Events were not looked for in {duration_words(survey.unwatched_s)} of the time counted."
        )
    if survey.cuts_a_record:
        found.append(
            "The span or an exclusion cuts through a record. Its part has the level of the whole record."
        )
    if survey.valid_s < 600:
        found.append("Less than the 10 minutes of valid sound that clause 8.4.2 asks for.")
    distance_m = settings.source.distance_m if settings.source else None
    found += [
        f"Microphone position (annex B): {text}."
        for text in position_warnings(settings.microphone, distance_m)
    ]
    return found + event_warnings(events, settings)


def _long_term(survey: Survey, weather: Json, settings: Settings) -> Json:
    windows = sum(weather["windows"].values())
    stated = {str(name): share for name, share in settings.report.occurrence.items()}
    occurrence = stated or {name: count / windows for name, count in weather["windows"].items()}
    sums = {name: survey.by_verdict.get(name, Sums()) for name in sorted({*occurrence, *survey.by_verdict})}
    levels = {name: own.level(survey.selection.calendar.weights["24h"]) for name, own in sums.items()}
    return {
        "LAeq": rounded(extrapolation.long_term_level(levels, occurrence)),
        "occurrence_origin": "stated in the settings" if stated else "counted in this span",
        "classes": {
            name: {
                "LAeq": levels[name],
                "valid_s": round(own.total(NAMES)[1]),
                "occurrence": rounded(occurrence.get(name), 4),
            }
            for name, own in sums.items()
        },
    }


def _dwelling(survey: Survey, levels: Json, weather: Json, factor: float, settings: Settings) -> Json | None:
    dwelling, source = settings.report.dwelling, settings.source
    if dwelling is None:
        return None
    if source is None or source.distance_m is None or source.kind == "aircraft":
        return {"problem": "It needs a source on the ground, with distance_m under [source]."}
    celsius, humidity, pressure = (
        weather[name]["mean"] if weather[name] else usual for name, usual in _USUAL_AIR.items()
    )
    path = extrapolation.Path(
        source.height_m, source.is_line, float(source.ground == "porous"), (celsius, humidity, pressure)
    )
    bands = zip(
        CENTRES_HZ.tolist(), a_weighting_gain(CENTRES_HZ).tolist(), map(survey.mean, BANDS), strict=True
    )
    spectrum = {hz: gain * energy(own) for hz, gain, own in bands if own is not None and 45 < hz < 11_000}
    mast, there = (source.distance_m, settings.microphone.height_m), (dwelling.distance_m, dwelling.height_m)
    changes = path.changes_db(spectrum or {500.0: 1.0}, mast, there)
    return {
        "distance_m": dwelling.distance_m,
        "height_m": dwelling.height_m,
        "changes_db": dict(zip(("divergence", "air", "ground"), map(rounded, changes), strict=True)),
        "basis": "the measured third-octaves" if spectrum else "500 Hz, for want of a spectrum",
        "air": {"temperature": celsius, "humidity": humidity, "pressure": pressure},
        "results": {
            name: {
                "corrected": rounded(result["corrected"] + sum(changes)),
                "upper_bound": result["upper_bound"],
                "expanded_db": rounded(factor * np.hypot(result["sigma_db"], dwelling.uncertainty_db)),
            }
            for name, result in levels.items()
            if result
        },
    }


def _other_traffic(result: Json | None, settings: Settings) -> Json | None:
    traffic = settings.report.traffic
    if result is None or all(one.other_count is None for one in traffic):
        return None
    change = extrapolation.other_traffic_db(traffic)
    if change is None:
        return {"problem": "It needs counts above zero, and with several categories the LAE of each."}
    return {
        "change_db": rounded(change),
        "corrected": rounded(result["corrected"] + change),
        "upper_bound": result["upper_bound"],
    }


def _site(settings: Settings) -> Json:
    station, microphone, report = settings.station, settings.microphone, settings.report
    return {
        "name": station.title,
        "latitude": station.latitude,
        "longitude": station.longitude,
        "timezone": station.timezone,
        **{name: getattr(report, name) for name in _STATEMENTS},
        "software": f"noise-station {version('noise-station')}",
        "instrument_class": microphone.instrument_class,
        "microphone_height_m": microphone.height_m,
        "position": microphone.position,
        "position_correction_db": POSITION_CORRECTION_DB[microphone.position],
        "offset_db": microphone.offset_db,
        "microphone_response_corrected": bool(microphone.calibration_file),
        "windscreen_corrected": bool(microphone.windscreen or microphone.windscreen_file),
        "tolerance_db": settings.calibration.tolerance_db,
        "source": msgspec.to_builtins(settings.source),
        "traffic": msgspec.to_builtins(report.traffic),
        "periods": msgspec.to_builtins(settings.periods),
        "sensor_heights_m": [sensor.height_m for sensor in settings.weather.sensors],
    }
