"""Judges ten minutes of weather: was propagation from the source favourable?"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import cos, radians

from station.config.settings import Settings
from station.config.site import Source
from station.records import Interval, Record, Verdict, Window, rounded
from station.weather import annex_a
from station.weather.air import LOW_HEIGHT_M, REFERENCE_HEIGHT_M, AirMean
from station.weather.annex_a import Situation
from station.weather.meteo_classes import meteo_class
from station.weather.readings import Cover
from station.weather.sun import sun_zone

WINDOW_S = 600
LEAST_COVERAGE = 0.5
# Clause 7.2 gives no figure for a "strong" negative gradient. This is five times the adiabatic rate.
STRONG_LAPSE_K_PER_M = -0.05
_SOURCE_NAMES = {"road": "the road", "rail": "the railway"}
Judgement = tuple[Verdict, str]


@dataclass
class _Wind:
    """A window's wind, in relation to the source."""

    speed: float
    component: float
    angle_deg: float  # θ, from 0 to 180

    def words(self, source: Source) -> str:
        way = "from" if self.component >= 0 else "towards"
        return f"{_figure(abs(self.component))} m/s {way} {_SOURCE_NAMES.get(source.kind, 'the source')}"


def _figure(value: float) -> str:
    return f"{value:.2f}".removesuffix("0")


def judge(time: int, mean: AirMean, settings: Settings) -> Window:
    window = Window(time=time, verdict="unknown", reason="", method=settings.weather.method)
    mean.fill(window)
    window.wind_speed = rounded(mean.mean("speed_10m"))
    window.coverage = round(min(1.0, mean.seconds("east") / WINDOW_S), 4)
    window.cloud_oktas = mean.cover.oktas if mean.cover else None
    site = settings.station
    if site.latitude is not None and site.longitude is not None:
        window.zone = sun_zone(time + WINDOW_S // 2, site.latitude, site.longitude)
    window.verdict, window.reason = _decide(window, mean, settings)
    return window


def _decide(window: Window, mean: AirMean, settings: Settings) -> Judgement:
    source, microphone = settings.source, settings.microphone
    if source is None or source.distance_m is None:
        return "unknown", "no source to judge for: set distance_m and bearing_deg under [source]"
    distance_m = source.distance_m
    window.situation = situation = annex_a.situation_of(
        source.height_m, microphone.height_m, microphone.screened
    )
    wind = None
    if source.bearing_deg is not None and window.coverage >= LEAST_COVERAGE:
        length, bearing = mean.vector
        angle = round(abs((bearing - source.bearing_deg + 180) % 360 - 180), 6) if length > 1e-6 else 0.0
        wind = _Wind(window.wind_speed or 0.0, rounded(length * cos(radians(angle))) or 0.0, angle)
        window.wind_component = wind.component
        if window.zone is not None:
            window.meteo_class = meteo_class(wind.component, night=window.zone == "night")
        window.curvature_per_km = rounded(_curvature(mean, wind), 3)

    high_enough = annex_a.formula_2_holds(source.height_m, microphone.height_m, distance_m)
    if high_enough or distance_m <= annex_a.NEAR_M[situation]:
        window.sigma_m = annex_a.sigma_unrestricted_db(source.ground, distance_m, situation)
        why = "formula 2 holds" if high_enough else f"a {situation} situation"
        return "unrestricted", f"{why} at {distance_m:g} m, so the weather does not matter"
    if source.bearing_deg is None:
        return "unknown", "the source has no bearing: set bearing_deg under [source]"
    if wind is None and mean.wind_fault:
        return "unknown", mean.wind_fault
    if wind is None:
        return (
            "unknown",
            f"wind speed and direction are known for {window.coverage:.0%} of the time, 50% needed",
        )

    if settings.weather.method == "curvature":
        verdict, reason = _by_curvature(window, situation)
    elif window.zone is None:
        return "unknown", "the sun's place is unknown: set latitude and longitude under [station]"
    elif settings.weather.method == "short":
        verdict, reason = _by_short_rule(window.zone, mean, wind)
    else:
        verdict, reason = _by_table(window, window.zone, mean.cover, situation, wind, source)

    if source.is_line and wind.angle_deg <= annex_a.SECTOR_DEG:
        window.effective_distance_m = rounded(annex_a.effective_distance_m(distance_m, wind.angle_deg), 1)
    elif source.is_line and settings.weather.method != "short" and verdict != "unfavourable":
        return (
            "unfavourable",
            f"{reason}; but the wind is {wind.angle_deg:.0f}° off the perpendicular, 60° allowed",
        )
    if verdict == "favourable":
        window.sigma_m = rounded(annex_a.sigma_in_window_db(window.effective_distance_m or distance_m))
    return verdict, reason


def _temperature_gradient(mean: AirMean) -> float | None:
    """In K/m, where both thermometers were read for long enough."""
    low, high, low_m, high_m = map(mean.mean, ("temperature_low", "temperature_high", "low_m", "high_m"))
    if low is None or high is None or low_m is None or high_m is None:
        return None
    return (high - low) / (high_m - low_m) if mean.seconds("low_m") >= LEAST_COVERAGE * WINDOW_S else None


def _curvature(mean: AirMean, wind: _Wind) -> float | None:
    gradient, rise = _temperature_gradient(mean), mean.mean("speed_rise")
    if gradient is None or rise is None:
        return None
    low_m, high_m = mean.mean("low_m") or 0.0, mean.mean("high_m") or 0.0
    rise *= mean.vector[0] / wind.speed if wind.speed else 0.0  # a wandering wind bends sound less
    if (round(low_m, 3), round(high_m, 3)) == (LOW_HEIGHT_M, REFERENCE_HEIGHT_M):
        return annex_a.curvature_per_km(gradient * (high_m - low_m), rise, wind.angle_deg)
    kelvin = 273.15 + (mean.mean("temperature") or 0.0)
    component_rise = rise * cos(radians(wind.angle_deg))
    return annex_a.gradient_curvature_per_km(kelvin, gradient, component_rise / (high_m - low_m))


def _by_table(
    window: Window, zone: str, cover: Cover | None, situation: Situation, wind: _Wind, source: Source
) -> Judgement:
    if zone == "D":
        return "unfavourable", "zone D: within 1.5 h of sunrise or sunset, measure near the source only"
    if zone == "AA":
        return "unknown", "zone AA: table A.1 has no figure for a sun above 60°"
    needs = annex_a.needs(zone, cover, situation)
    outcomes = {need.met_by(wind.component, wind.speed) for need in needs}
    opening = (
        f"{'night' if zone == 'night' else 'zone ' + zone}, {cover or 'cloud unknown'}: {wind.words(source)}"
    )
    if len(outcomes) > 1:
        return "unknown", f"{opening}, which is enough under some cloud but not under other"
    favourable = outcomes.pop()
    need = (max if favourable else min)(needs, key=lambda need: need.component)
    window.required_component = need.component
    wanted = f"over {need.component:.1f} needed" if need.strictly_above else f"{need.component:.1f} needed"
    if need.speed_above is not None:
        wanted += f"; speed {_figure(wind.speed)} m/s, over {need.speed_above:.1f} needed"
    return "favourable" if favourable else "unfavourable", f"{opening}, {wanted}"


def _by_curvature(window: Window, situation: Situation) -> Judgement:
    if window.curvature_per_km is None:
        return "unknown", "the curvature needs temperatures at two heights for half the time"
    least = annex_a.LEAST_CURVATURE_PER_KM[situation]
    reason = f"{situation} situation: curvature {window.curvature_per_km:+g} per km, over {least:+g} needed"
    return "favourable" if window.curvature_per_km > least else "unfavourable", reason


def _by_short_rule(zone: str, mean: AirMean, wind: _Wind) -> Judgement:
    """[7.2]"""
    night = zone == "night"
    sector_deg = annex_a.NIGHT_SECTOR_DEG if night else annex_a.SECTOR_DEG
    reason = (
        f"short rule, {'night' if night else 'day'}: {_figure(wind.speed)} m/s at {wind.angle_deg:.0f}° from "
        f"the source, {'over 0.5' if night else '2 to 5'} m/s within {sector_deg:.0f}° needed"
    )
    if wind.angle_deg > sector_deg or not (wind.speed > 0.5 if night else 2 <= wind.speed <= 5):
        return "unfavourable", reason
    if (gradient := _temperature_gradient(mean)) is not None:
        if gradient < STRONG_LAPSE_K_PER_M:
            return "unfavourable", f"{reason}; but the air cools by {-gradient:.2f} K/m with height"
    elif zone in ("B", "A", "AA"):
        if mean.cover is None or mean.cover.least < 6 <= mean.cover.most:
            return "unknown", f"{reason}; but it is not known whether the sun is bright"
        if mean.cover.most < 6:
            return "unfavourable", f"{reason}; but the sun is bright"
    return "favourable", reason


def awaiting_verdicts(records: Iterable[Record]) -> Iterator[Record]:
    """For a recording: holds each minute back until its window has been judged."""
    minutes: list[Interval] = []
    window: Window | None = None
    for record in records:
        if isinstance(record, Window):
            window = record
        if isinstance(record, Interval) and record.duration_s < WINDOW_S:
            minutes.append(record)
        else:
            yield record
        while minutes and window and minutes[0].time < window.time + WINDOW_S:
            minutes[0].verdict = window.verdict
            yield minutes.pop(0)
    yield from minutes
