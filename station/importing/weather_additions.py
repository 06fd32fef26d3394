"""Adds what a second weather log knows to a window that is imported already. No known value is replaced."""

from copy import copy
from math import cos, radians, sin

from station.config.settings import Settings
from station.records import Weather, Window, add_flags
from station.weather.air import AirMean
from station.weather.readings import Cover
from station.weather.window import WINDOW_S, judge

_WIND = ("wind_speed", "wind_direction", "wind_gust")
_OTHERS = ("rain", "temperature", "humidity", "pressure")
_SET_BY_CLOUD = ("cloud_oktas", "verdict", "reason", "required_component", "sigma_m")
_FLAGS = {"wind": "wind_speed", "rain": "rain"}  # each with the quantity that raises it


def has_quantity_to_add(window: Window) -> bool:
    return any(getattr(window, name) is not None for name in ("cloud_oktas", *_OTHERS))


def completed_window(stored: Window, new: Window, cover: Cover | None, settings: Settings) -> Window:
    """The window that has the wind leads. `cover` is a cloud that the stored one lacks."""
    if stored.wind_speed is None and new.wind_speed is not None:
        window, other = copy(new), stored
    else:
        window, other = copy(stored), new
        if cover:
            _judge_under(cover, window, settings)
    _fill(window, other, _OTHERS)
    add_flags(window, ["imported"])
    return window


def completed_weather(
    stored: list[Weather], new: list[Weather], old: Window, window: Window
) -> list[Weather]:
    """The `weather` records of one window, with the quantities that it has gained."""
    names = tuple(
        name
        for name in (*_WIND, *_OTHERS)
        if getattr(old, name) is None and getattr(window, name) is not None
    )
    records = {one.time: copy(one) for one in stored}
    for one in new:
        if any(getattr(one, name) is not None for name in names):
            record = records.setdefault(one.time, Weather(time=one.time))
            _fill(record, one, names)
            add_flags(record, ["imported", *(flag for flag in one.flags if _FLAGS.get(flag) in names)])
    return [records[time] for time in sorted(records)]


def _fill(record: Window | Weather, other: Window | Weather, names: tuple[str, ...]) -> None:
    for name in names:
        if getattr(record, name) is None:
            setattr(record, name, getattr(other, name))


def _judge_under(cover: Cover, window: Window, settings: Settings) -> None:
    """Changes nothing unless the window's own figures and today's settings give its verdict again."""
    mean = _mean_wind(window, settings)
    again = judge(window.time, mean, settings)
    if (again.verdict, again.reason) != (window.verdict, window.reason):
        return
    mean.covers = [(cover, WINDOW_S)]
    judged = judge(window.time, mean, settings)
    for name in _SET_BY_CLOUD:
        setattr(window, name, getattr(judged, name))


def _mean_wind(window: Window, settings: Settings) -> AirMean:
    """The wind that has this window's speed, direction and component from the source."""
    mean, bearing = AirMean(), settings.source.bearing_deg if settings.source else None
    if window.wind_speed is None:
        return mean
    length, direction = 0.0, window.wind_direction or 0.0
    if window.wind_direction is not None:
        share = 0.0 if bearing is None else cos(radians(direction - bearing))
        is_along = window.wind_component and abs(share) > 1e-6
        length = (window.wind_component or 0.0) / share if is_along else window.wind_speed
    values = {
        "speed_10m": window.wind_speed,
        "east": length * sin(radians(direction)),
        "north": length * cos(radians(direction)),
    }
    mean.known_s = dict.fromkeys(values, window.coverage * WINDOW_S)
    mean.sums = {name: value * mean.known_s[name] for name, value in values.items()}
    return mean
