"""The classes M1 to M4, with the source to the west."""

import pytest

from station.config.settings import Settings
from station.config.site import Source, Station
from station.weather.log import WeatherLog
from station.weather.meteo_classes import meteo_class

NOON, MIDNIGHT = 1_774_008_000, 1_773_964_800  # 20 March 2026, UTC
GREENWICH = Station(latitude=51.5, longitude=0.0)


def window_of(time, values, station=GREENWICH, distance_m=300):
    log = WeatherLog(Settings(station=station, source=Source(distance_m=distance_m, bearing_deg=270)))
    log.add(time, values)
    log.seal()
    return log.window(time)


@pytest.mark.parametrize(
    ("time", "speed", "direction", "expected"),
    [
        (NOON, 4, 270, "M3"),
        (NOON, 4, 330, "M2"),
        (NOON, 7, 280, "M4"),
        (NOON, 0, 0, "M1"),
        (MIDNIGHT, 0.5, 90, "M4"),
        (MIDNIGHT, 4, 90, "M1"),
    ],
)
def test_the_worked_examples(time, speed, direction, expected):
    assert window_of(time, {"wind_speed": speed, "wind_direction": direction}).meteo_class == expected


def test_a_boundary_belongs_to_the_more_favourable_class():
    by_day = [meteo_class(component, night=False) for component in (0.99, 1, 2.99, 3, 5.99, 6)]
    assert by_day == ["M1", "M2", "M2", "M3", "M3", "M4"]
    assert [meteo_class(component, night=True) for component in (-1.01, -1)] == ["M1", "M4"]


def test_an_unrestricted_window_has_a_class_too():
    window = window_of(NOON, {"wind_speed": 4, "wind_direction": 270}, distance_m=10)
    assert (window.verdict, window.meteo_class) == ("unrestricted", "M3")


def test_there_is_no_class_without_the_wind_or_the_sun():
    assert window_of(NOON, {"wind_speed": 4}).meteo_class is None
    assert window_of(NOON, {"wind_speed": 4, "wind_direction": 270}, Station()).meteo_class is None
