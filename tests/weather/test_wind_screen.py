"""Stuck sensors and spikes, on the mast and in logs."""

import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.config.weather import Sensor
from station.pipeline.assessor import Assessor
from station.pipeline.stages.weather import saved_wind_faults
from station.records import Alert, iso_time, of_kind
from station.sensors.captures import read_capture
from station.sensors.protocols.decoder import Decoder
from station.sensors.protocols.nmea import sentence_of
from station.weather.log import WeatherLog
from station.weather.mast import Mast
from station.weather.readings import Reading
from station.weather.wind_screen import SpikeFilter
from tests.support.commands import rows, settings_file
from tests.support.site import nmea
from tests.support.sound import settings_of, steady, utc

START, HOUR = utc("2026-03-20T00:00Z"), 3600
SITE = {
    "station": {"latitude": 51.5, "longitude": 0.0},
    "source": {"distance_m": 300, "bearing_deg": 270},
    "weather": {"sensors": [{"port": "a", "protocol": "nmea"}, {"port": "b", "protocol": "nmea"}]},
}
SETTINGS = settings_of(**SITE)


def wind(hours, speed, direction, step_s=60):
    """Rows in which a pair (least, most) varies, and a number stands still."""
    draw = random.Random(1)

    def value(given):
        return round(draw.uniform(*given), 1) if isinstance(given, tuple) else given

    times = range(START, START + hours * HOUR, step_s)
    return [(time, {"wind_speed": value(speed), "wind_direction": value(direction)}) for time in times]


def log_of(readings):
    log = WeatherLog(SETTINGS)
    for time, values in readings:
        log.add(time, values)
    log.seal()
    return log


def live(readings):
    mast, airs = Mast(SETTINGS), []
    for time, values in readings:
        mast.observe(Reading(time, 0, values))
        airs.append(mast.air(time))
    return airs


def speeds(*values):
    return [(START + 60 * n, {"wind_speed": one, "wind_direction": 270}) for n, one in enumerate(values)]


@pytest.mark.parametrize(
    ("readings", "cause", "found_after_h"),
    [
        (wind(30, 0.0, (0, 360)), "the anemometer is stuck at 0.0 m/s", 24),
        (wind(30, 3.2, 200), "the anemometer is stuck at 3.2 m/s", 24),
        (wind(8, 3.2, (180, 220)), "the anemometer is stuck at 3.2 m/s", 6),
        (wind(8, (2, 6), 270), "the vane is stuck at 270°", 6),
    ],
)
def test_a_stuck_sensor_gives_no_verdict(readings, cause, found_after_h):
    assert {(one.verdict, one.reason, one.meteo_class) for one in log_of(readings).windows()} == {
        ("unknown", cause, None)
    }
    airs, found = live(readings), found_after_h * 60 + 1
    assert [air.wind_fault for air in airs] == [None] * found + [cause] * (len(airs) - found)
    assert not {"wind_speed", "wind_direction"} <= airs[-1].values.keys()


@pytest.mark.parametrize(
    "readings",
    [
        wind(18, 0.0, 135),
        wind(18, 0.0, (0, 360)),
        wind(30, (0, 0.9), 135),
        wind(30, (3.9, 4.1), (269, 271)),
        wind(24, 4.0, 270),
        wind(20, 4.0, (250, 290), HOUR),
        wind(36, (2, 6), 270, HOUR),
        [(START - 60, {"wind_speed": 3, "wind_direction": 225}), *wind(12, (2, 6), 270)],
        [row for row in wind(96, 0.0, 0, 600) if row[0] % 86_400 < 8 * HOUR],
    ],
    ids=["calm", "calm, loose vane", "too light for the vane", "steady", "typed", "hourly speed", "hourly vane",
         "coarse vane", "nights only"],
)  # fmt: skip
def test_calm_nights_and_steady_winds_are_no_faults(readings):
    assert log_of(readings).notices == []
    assert not any(air.wind_fault for air in live(readings))


def test_a_vane_is_judged_by_the_speed_of_another_sensor():
    mast = Mast(SETTINGS)
    for time, values in wind(7, (2, 6), 270):
        for sensor, quantity in enumerate(values):
            mast.observe(Reading(time, sensor, {quantity: values[quantity]}))
        air = mast.air(time)
    assert air.wind_fault == "the vane is stuck at 270°"


@pytest.mark.parametrize(
    ("bodies", "cause"),
    [
        (["WIMWV,20{n},R,6.2,N,A", "WIMWD,20{n},T,,M,6.2,N,3.2,M"], "the anemometer is stuck at 3.2 m/s"),
        (["WIMWV,200,R,5.{n},M,A", "WIMWV,203,T,5.{n},M,A"], "the vane is stuck at 200°"),
        (["WIMWV,20{n},R,5.{n},M,A", "WIMWV,21{n},T,5.{n},M,A"], None),
    ],
)
def test_a_sensor_that_gives_one_wind_in_several_sentences_is_found_stuck(bodies, cause):
    mast, decoder = Mast(SETTINGS), Decoder(Sensor(protocol="nmea"))
    for time in range(START, START + 7 * HOUR, 60):
        for line in (nmea(body.format(n=time % 7)).strip() for body in bodies):
            mast.observe(Reading(time, 0, decoder.line(line), sentence_of(line)))
        air = mast.air(time)
    assert air.wind_fault == cause


@pytest.mark.parametrize(("every_s", "burst_s"), [(10, 2), (60, 2), (30, 3)])
def test_wind_that_comes_in_bursts_is_known_between_them(every_s, burst_s):
    mast, known = Mast(SETTINGS), []
    for second in range(600):
        if second % every_s < burst_s:
            mast.observe(Reading(START + second, 0, {"wind_speed": 3.0}))
        known.append("wind_speed" in mast.air(START + second).values)
    assert all(known[2 * every_s :])


def test_one_outage_does_not_make_a_value_last_longer():
    airs = live([*wind(1, 3.0, 270, 1)[:20], *wind(1, 3.0, 270, 1)[100:102], (START + 105, {})])
    assert "wind_speed" not in airs[-1].values


def test_the_fault_outlasts_restarts_and_ends_when_the_cups_turn():
    state, alerts = {}, []
    readings = [*wind(26, 0.0, 10, 600), (START + 26 * HOUR, {"wind_speed": 1.2})]
    for first in range(0, len(readings), 50):
        assessor = Assessor(SETTINGS, state)
        for time, values in readings[first : first + 50]:
            assessor.observe(Reading(time, 0, values))
            alerts += of_kind(assessor.assess(steady(time, 50)), Alert)
        before, state = state, assessor.state()
    alerts = [alert for alert in alerts if "nmea" in alert.rule]
    assert [(alert.rule, alert.state, alert.time - START) for alert in alerts] == [
        ("fault:anemometer:nmea-1", "raised", 24 * HOUR + 600),
        ("fault:anemometer:nmea-1", "cleared", 26 * HOUR),
    ]
    assert "since 2026-03-20T00:00:00Z" in alerts[0].message
    assert list(saved_wind_faults(before, SETTINGS.weather)) == ["anemometer:nmea-1"]
    assert saved_wind_faults(
        before, SETTINGS.weather, [Reading(0, 0, {"wind_speed": 0.0, "wind_direction": 5})]
    )
    assert not saved_wind_faults(before, SETTINGS.weather, [Reading(0, 0, {"wind_speed": 0.4})])


def test_another_sentences_rounding_does_not_free_a_sensor_that_was_saved_as_stuck():
    assessor = Assessor(SETTINGS, {})
    for time, values in wind(26, 2.0, 10, 600):
        assessor.observe(Reading(time, 0, values, "WIMWVR"))
        assessor.assess(steady(time, 50))

    def faults_after(sentence):
        return saved_wind_faults(
            assessor.state(), SETTINGS.weather, [Reading(0, 0, {"wind_speed": 2.01}, sentence)]
        )

    assert "anemometer:nmea-1" in faults_after("WIMDA")
    assert "anemometer:nmea-1" not in faults_after("WIMWVR")


@pytest.mark.parametrize("place", range(10))
def test_a_lone_spike_is_dropped_wherever_it_falls(place):
    readings = speeds(*(46 if n == place else 1 for n in range(10)))
    window = log_of(readings).window(START)
    assert (window.wind_speed, window.wind_gust) == (1, 1)
    assert {air.values.get("wind_gust", 1) for air in live(readings)} == {1}


@pytest.mark.parametrize(
    "values",
    [
        (1, 1, 9, 1, 1),
        (1, 1, 22, 18, 3, 1),
        (8, 8, 21, 8, 8),
        (1, 1, 20, 20, 20),
        (25, 26, 24),
        (1, 1, 46, 30, 1, 1),
        (1, 1, 25, 25, 20, 15),
    ],
)
def test_a_real_gust_is_kept(values):
    assert log_of(speeds(*values)).window(START).wind_gust == max(values)
    assert max(air.values.get("wind_gust", 0) for air in live(speeds(*values))) == max(values)


def test_two_spikes_leave_the_value_between_them_and_a_lone_zero_goes():
    assert log_of(speeds(1, 46, 2, 46, 1)).notices == ["lone spikes that were left out: 2"]
    assert log_of(speeds(15, 15, 0, 15)).window(START).wind_speed == 15


def test_a_spike_in_two_sentences_of_one_second_is_still_lone():
    screen = SpikeFilter()
    passed = [screen(time, {"wind_speed": speed}) for time, speed in ((0, 1), (1, 46), (1, 46), (2, 1))]
    assert passed == [{"wind_speed": 1}, {}, {}, {"wind_speed": 1}]


@given(st.lists(st.floats(-4, 4), min_size=1, max_size=50))
def test_wind_that_changes_by_degrees_loses_nothing(steps):
    values = [3.0]
    for step in steps:
        values.append(min(70.0, max(0.0, values[-1] + step)))
    assert log_of(speeds(*values)).notices == []
    assert [air.values["wind_speed"] for air in live(speeds(*values))] == values


def test_a_spike_in_a_logs_temperature_is_dropped():
    readings = [(START + 60 * n, {"temperature": one}) for n, one in enumerate((5, 5, 45, 5))]
    assert log_of(readings).window(START).temperature == 5


@pytest.mark.parametrize(
    ("protocol", "name"),
    [("gill", "NBP1406_mwx1-2014-08-01.log"), ("nmea", "gofree-merrimac.log"), ("vaisala", "wxt520_crc_excerpt.txt")],
)  # fmt: skip
def test_real_captures_raise_no_false_alarm(reference, protocol, name):
    decoder = Decoder(Sensor(port="", protocol=protocol), live=False)
    frames = [values for _, values in read_capture(reference / "weather" / name, [decoder])]
    readings = [(START + 60 * n, values) for n, values in enumerate(frames) if "wind_speed" in values]
    assert readings
    assert log_of(readings).notices == []
    assert [air.values.get("wind_speed") for air in live(readings)] == [
        values["wind_speed"] for _, values in readings
    ]


def test_station_window_names_three_days_of_stuck_cups(tmp_path):
    readings = wind(72, 0.0, 0, 600) + [
        (time + 72 * HOUR, values) for time, values in wind(2, (3, 4), (260, 280), 600)
    ]
    lines = [
        f"{iso_time(time)},{values['wind_speed']},{values['wind_direction']}" for time, values in readings
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,wind_speed,wind_direction", *lines]))
    arguments = ("window", "-c", settings_file(tmp_path, **SITE), tmp_path / "log.csv")
    assert Counter(row["verdict"] for row in rows(*arguments)) == {"unknown": 432, "favourable": 12}
