import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from station.pipeline.assessor import Assessor
from station.weather import annex_a
from station.weather.log import WeatherLog
from station.weather.readings import Reading, Screen
from station.weather.sun import sun_zone
from tests.support.sound import assess, only, settings_of, steady, utc

# On the equator at the equinox the sun rises at about 06:07 UTC, and climbs 15° an hour.
TIMES = {"night": "00:00", "D": "06:30", "B": "08:10", "A": "09:20", "AA": "12:00"}
SITE = {"latitude": 0.0, "longitude": 0.0}
NORTHERN = {"latitude": 52.31, "longitude": 4.76}
MOMENTS = {zone: (SITE, utc(f"2026-03-20T{time}Z")) for zone, time in TIMES.items()}
MOMENTS["C"] = (NORTHERN, utc("2026-12-21T11:30Z"))
THICK, CLOUDY, CLEAR = {"cloud_oktas": 8, "cloud_thick": 1}, {"cloud_oktas": 6}, {"cloud_oktas": 3}
TABLE = [
    ("A", THICK, 0.4, 1.3),
    ("A", CLOUDY, 1.2, 2.0),
    ("A", CLEAR, 2.0, 2.7),
    ("B", THICK, 0.2, 1.2),
    ("B", CLOUDY, 0.9, 1.7),
    ("B", CLEAR, 1.6, 2.3),
    ("C", THICK, 0.0, 0.9),
    ("C", CLOUDY, 0.3, 1.3),
    ("C", CLEAR, 0.8, 1.7),
    ("night", CLOUDY, 0.1, 0.5),
    ("C", {"cloud_oktas": 5}, 0.8, 1.7),
    ("B", {"cloud_oktas": 8}, 0.9, 1.7),
]


def window(zone, speed, direction=270, height_m=4.0, source=None, weather=None, wind_height_m=10, **columns):
    site, time = MOMENTS[zone]
    source = {"kind": "industry", "bearing_deg": 270, "distance_m": 200} | (source or {})
    settings = settings_of(
        station=site, source=source, microphone={"height_m": height_m}, weather=weather or {}
    )
    log = WeatherLog(settings, wind_height_m)
    log.add(
        time, {"wind_speed": abs(speed), "wind_direction": (direction + 180 * (speed < 0)) % 360} | columns
    )
    log.seal()
    (result,) = log.windows()
    assert result.zone == zone
    return result


@pytest.mark.parametrize(("zone", "cloud", "high", "low"), TABLE)
def test_each_cell_of_table_a1_just_above_and_just_below(zone, cloud, high, low):
    for height_m, figure in ((4.0, high), (1.5, low)):
        above, below = (window(zone, figure + step, height_m=height_m, **cloud) for step in (0.01, -0.01))
        assert (above.verdict, above.required_component, above.sigma_m) == ("favourable", figure, 2)
        assert (below.verdict, below.required_component, below.sigma_m) == ("unfavourable", figure, None)


@pytest.mark.parametrize("height_m", [4.0, 1.5])
def test_a_clear_night_needs_both_speed_and_component(height_m):
    def verdict(speed, direction):
        return window("night", speed, direction, height_m, **CLEAR).verdict

    assert [verdict(2.01, 270), verdict(2.0, 270)] == ["favourable", "unfavourable"]
    assert [verdict(3, 270 + 87.9), verdict(3, 270 + 88.3)] == ["favourable", "unfavourable"]  # 0.11 and 0.09


def test_a_cloudy_night_low_down_needs_more_than_its_figure():
    assert window("night", 0.5, height_m=1.5, **CLOUDY).verdict == "unfavourable"


def test_dawn_is_unfavourable_and_a_high_sun_unknown():
    assert (window("D", 4, **THICK).verdict, window("AA", 4, **THICK).verdict) == ("unfavourable", "unknown")


@pytest.mark.parametrize(("speed", "verdict"), [(1.7, "favourable"), (1.0, "unknown"), (0.1, "unfavourable")])
def test_with_unknown_cloud_all_rows_must_agree(speed, verdict):
    assert window("B", speed).verdict == verdict


def test_the_reason_reads_as_a_sentence():
    result = window("B", 1.2, height_m=1.5, source={"kind": "road"}, **CLOUDY)
    assert result.reason == "zone B, 6/8 cloud: 1.2 m/s from the road, 1.7 needed"


@pytest.mark.parametrize(("bearing", "direction"), [(350, 40), (10, 320), (0, 50), (0, 310)])
def test_wind_on_either_side_of_north(bearing, direction):
    result = window(
        "B", 4, direction, source={"kind": "road", "bearing_deg": bearing, "distance_m": 400}, **CLOUDY
    )
    assert (result.verdict, result.wind_component) == ("favourable", 2.57)  # 4 cos 50°
    assert (result.effective_distance_m, result.sigma_m) == (441.4, 2.1)  # 400 / cos 25°


def test_a_road_needs_the_wind_within_60_degrees_but_a_point_does_not():
    def verdict(kind, angle):
        return window("B", 6, 270 + angle, source={"kind": kind}, **CLOUDY).verdict

    assert [verdict("road", 60), verdict("road", -61), verdict("industry", 61)] == [
        "favourable",
        "unfavourable",
        "favourable",
    ]


@pytest.mark.parametrize(
    ("source", "height_m", "verdict", "sigma"),
    [
        ({"distance_m": 50}, 4, "unrestricted", 1.5),
        ({"distance_m": 51}, 4, "unfavourable", None),
        ({"distance_m": 25, "ground": "hard"}, 1.5, "unrestricted", 0.5),
        ({"distance_m": 26}, 1.5, "unfavourable", None),
        ({"distance_m": 140, "height_m": 10}, 4, "unrestricted", 1.5),
        ({"distance_m": 141, "height_m": 10}, 4, "unfavourable", None),
    ],
)
def test_near_or_high_enough_the_weather_does_not_matter(source, height_m, verdict, sigma):
    result = window("A", -3, height_m=height_m, source=source)
    assert (result.verdict, result.sigma_m) == (verdict, sigma)


def test_situations():
    cases = [(1.5, 1.5, False), (0.5, 4, False), (0.5, 3.9, False), (2, 1.4, False), (2, 4, True)]
    assert [annex_a.situation_of(*case) for case in cases] == ["high", "high", "low", "low", "low"]


@pytest.mark.parametrize(
    ("rise", "speed", "height_m", "curvature", "verdict"),
    [
        (1, 0, 1.5, 0.188, "favourable"),
        (0, 0, 1.5, 0, "unfavourable"),
        (0, 0, 4, 0, "favourable"),
        (-1, 0, 4, -0.188, "unfavourable"),
        (0, 2, 1.5, 0.353, "favourable"),  # the wind rises by 2 (1 - ln 10 / ln 200)
        (0, -2, 4, -0.353, "unfavourable"),
    ],
)
def test_the_sign_of_curvature(rise, speed, height_m, curvature, verdict):
    result = window(
        "D",
        speed,
        height_m=height_m,
        weather={"method": "curvature"},
        temperature_low=10,
        temperature_high=10 + rise,
    )
    assert (result.curvature_per_km, result.verdict) == (approx(curvature, abs=0.0011), verdict)


def test_curvature_without_thermometers_is_unknown():
    assert window("B", 3, weather={"method": "curvature"}).verdict == "unknown"


@given(st.floats(-3, 3), st.floats(-4, 4))
def test_formula_a1_agrees_with_a2_at_its_heights(temperature_rise, wind_rise):
    general = annex_a.gradient_curvature_per_km(283, temperature_rise / 9.5, wind_rise / 9.5)
    assert general == approx(annex_a.curvature_per_km(temperature_rise, wind_rise, 0), abs=0.01)


@pytest.mark.parametrize(
    ("zone", "speed", "angle", "cloud", "verdict"),
    [
        ("B", 3, 59, CLOUDY, "favourable"),
        ("B", 3, 61, CLOUDY, "unfavourable"),
        ("B", 5.1, 0, CLOUDY, "unfavourable"),
        ("B", 1.9, 0, CLOUDY, "unfavourable"),
        ("A", 3, 0, CLEAR, "unfavourable"),
        ("A", 3, 0, {}, "unknown"),
        ("night", 0.6, 89, {}, "favourable"),
        ("night", 0.5, 0, {}, "unfavourable"),
        ("night", 3, 91, {}, "unfavourable"),
    ],
)
def test_the_short_rule(zone, speed, angle, cloud, verdict):
    assert window(zone, speed, 270 + angle, weather={"method": "short"}, **cloud).verdict == verdict


def test_wind_at_another_height_is_brought_to_10_m():
    assert window("B", 2, wind_height_m=3).wind_component == 2.59  # 2 ln(200) / ln(60)


@pytest.mark.parametrize(
    ("time", "latitude", "longitude", "zone"),
    [
        ("2026-06-21T23:00Z", 78.2, 15.6, "C"),  # polar day: no sunrise, so no D
        ("2026-12-21T11:00Z", 78.2, 15.6, "night"),
        ("2026-12-21T02:00Z", -33.9, 151.2, "AA"),
        ("2026-06-21T02:00Z", -33.9, 151.2, "B"),
        ("2026-12-21T09:15Z", 52.37, 4.9, "D"),  # Amsterdam's sun rises at 07:48 UTC
        ("2026-12-21T09:21Z", 52.37, 4.9, "C"),
        ("2026-12-21T07:45Z", 52.37, 4.9, "night"),
    ],
)
def test_sun_zones(time, latitude, longitude, zone):
    assert sun_zone(utc(time), latitude, longitude) == zone


def mast(**weather):
    sensors = [
        {"port": "a", "protocol": "nmea", "height_m": 10},
        {"port": "b", "protocol": "text", "height_m": 10, "low_height_m": 0.5},
    ]
    source = {"kind": "road", "bearing_deg": 270, "distance_m": 120}
    return Assessor(settings_of(station=NORTHERN, source=source, weather={"sensors": sensors} | weather), {})


def blow(assessor, start, winds):
    records = []
    for time, wind in enumerate(winds, start):
        if wind:
            assessor.observe(
                Reading(time, 0, dict(zip(("wind_speed", "wind_direction", "rain"), wind, strict=False)))
            )
        records += assessor.assess(steady(time, 50))
    return records


def test_directions_average_as_vectors_and_a_calm_has_none():
    windy, calm = only(
        blow(mast(), 0, [(3, 355), (3, 5), (3, 15)] * 3 + [(6, 5)] + [(0, 90)] * 10), "weather"
    )
    assert (windy.wind_direction, windy.wind_speed, windy.wind_gust) == (5, 3.3, 6)
    assert (calm.wind_direction, calm.wind_speed) == (None, 0)


def test_a_stale_sensor_gives_null_and_too_little_data_unknown():
    records = blow(mast(cloud={"oktas": 8}), 0, [(4, 270)] * 200 + [None] * 400)
    assert [one.wind_speed for one in only(records, "weather")[19:23]] == [4, 4, None, None]
    assert only(records, "window")[0].verdict == "unknown"


def test_seconds_are_flagged_by_the_wind_at_the_microphone_and_by_rain():
    # 5 m/s at 4 m is 6.05 m/s at 10 m.
    levels = only(blow(mast(), 0, [(6.0, 0, 0), (6.1, 0, 0), (1, 0, 0.2)]), "level")
    assert [level.flags for level in levels] == [(), ("wind",), ("rain",)]


@pytest.mark.parametrize("spike", [85.0, -127.0, 30.0])
def test_a_spike_in_temperature_is_dropped_but_a_lasting_step_is_not(spike):
    screen = Screen()
    kept = [screen({"temperature": value}).get("temperature") for value in (12.1, spike, 12.2, 20, 20, 20)]
    assert (kept, screen.dropped) == ([12.1, None, 12.2, None, None, 20], 3)


def test_a_day_of_readings_becomes_windows_and_their_verdicts_reach_the_intervals():
    assessor, midnight, records = mast(cloud={"oktas": 7}), utc("2026-06-21T00:00Z"), []
    for time in range(midnight, midnight + 86_400, 5):
        west = time < midnight + 43_200
        assessor.observe(Reading(time, 0, {"wind_speed": 3, "wind_direction": 270 if west else 90}))
        assessor.observe(Reading(time, 1, {"temperature_low": 10, "temperature_high": 11}))
        records += [record for record in assess(assessor, time, [50] * 5) if record.kind != "level"]
    windows = only(records, "window")
    zones = [
        one.zone
        for before, one in zip([None, *windows], windows, strict=False)
        if not before or before.zone != one.zone
    ]
    assert zones == ["night", "D", "C", "B", "A", "AA", "A", "B", "C", "D", "night"]
    assert {(one.zone, one.verdict) for one in windows[:72]} == {
        *((zone, "favourable") for zone in ("night", "C", "B", "A")),
        ("D", "unfavourable"),
        ("AA", "unknown"),
    }
    assert {one.verdict for one in windows[72:]} == {"unfavourable"}
    assert windows[0].curvature_per_km == approx((0.6 + 3 * 0.5654) / 3.2, abs=0.002)
    assert [one.verdict for one in only(records, "interval", duration_s=600)] == [
        one.verdict for one in windows
    ]
    assert [one.verdict for one in only(records, "interval", duration_s=3600)[2:4]] == [
        "favourable",
        "unknown",
    ]
