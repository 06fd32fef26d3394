"""The dialects of real sensors, and JSON."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from station.config.weather import Sensor
from station.sensors.protocols import modbus
from station.sensors.protocols.decoder import Decoder
from station.sensors.protocols.frames import BadFrameError
from station.weather.readings import is_plausible
from tests.support.site import nmea

REQUEST, ANSWER = bytes.fromhex("01 03 00 00 00 01 84 0A"), bytes.fromhex("01 03 02 00 56 38 7A")


def decoder_of(protocol, **options):
    return Decoder(Sensor(protocol=protocol, **options))


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("WIMWV,-30,R,2,M,A", {"wind_direction": 330, "wind_speed": 2}),
        ("WIMWV,-180,R,2,M,A", {"wind_direction": 180, "wind_speed": 2}),
        ("WIMWV,-999,R,2,M,A", {"wind_speed": 2}),
        ("WIMWD,-30,T,,M,,N,2,M", {"wind_direction": 330, "wind_speed": 2}),
        ("WIMWV,30,R,2,M", {"wind_direction": 30, "wind_speed": 2}),
        ("WIMWV,30,R,2,M,", {"wind_direction": 30, "wind_speed": 2}),
        ("IIVWR,30,L,3.9,N,2.0,M,7.2,K", {"wind_direction": 330, "wind_speed": 2}),
        ("IIVWR,30,R,,,,,7.2,K", {"wind_direction": 30, "wind_speed": 2}),
        ("IIVWT,0,,10,N", {"wind_direction": 0, "wind_speed": 5.144}),
        ("WIXDR,C,10.7,C,", {"temperature": 10.7}),
        ("WIXDR,C,10.7,C", {"temperature": 10.7}),
        ("WIXDR,C,10.7,C,AIR,H,60,P,RH,", {"temperature": 10.7, "humidity": 60}),
    ],
)
def test_nmea_as_sensors_write_it(body, expected):
    assert decoder_of("nmea").line(nmea(body).strip()) == approx(expected, abs=0.001)


@pytest.mark.parametrize("status", ["50", "51", "66"])
def test_gill_statuses_with_good_data(status):
    body = f"Q,229,002.74,M,{status},"
    frame = b"\x02" + body.encode() + b"\x03" + nmea(body)[-4:-2]
    assert decoder_of("gill").line(frame) == {"wind_speed": 2.74, "wind_direction": 229}


@pytest.mark.parametrize("before", [b"", REQUEST, b"\0", b"\xff" + REQUEST + b"\0"])
def test_a_modbus_answer_is_found_behind_an_echo_or_stray_bytes(before):
    assert modbus.request_frame(1, 3, 0, 1) == REQUEST
    assert modbus.find_answer(REQUEST, before + ANSWER) == {(3, 0): 86}
    assert modbus.find_answer(REQUEST, before + ANSWER[:-1]) is None
    assert modbus.find_answer(REQUEST, before + ANSWER[:-1] + b"\0") is None


def test_a_modbus_refusal_is_named_and_a_capture_may_hold_echoes():
    with pytest.raises(BadFrameError, match="exception 2"):
        modbus.find_answer(REQUEST, REQUEST + bytes.fromhex("01 83 02 C0 F1"))
    assert list(modbus.exchanges((REQUEST + REQUEST + ANSWER) * 2)) == [(1, {(3, 0): 86})] * 2


@pytest.mark.parametrize(
    ("message", "options", "expected"),
    [
        (
            {"windSpeed_mph": "10.0", "windDir": "270.0", "windGustDir": "10", "outTemp_F": "50.0", "inTemp_F": "70",
             "outHumidity": "60", "pressure_inHg": "29.92", "rainRate_inch_per_hour": "0.1", "usUnits": "1.0"},
            {},
            {"wind_speed": 4.470, "wind_direction": 270, "temperature": 10, "humidity": 60, "pressure": 1013.207,
             "rain": 2.54},
        ),
        ({"windSpeed": 36, "windDir": None, "rainRate": 0.2, "usUnits": 16}, {}, {"wind_speed": 10, "rain": 2}),
        ({"rain": 0, "rainRate": 0.1, "usUnits": 1}, {}, {"rain": 2.54}),
        ({"rain": 0.01, "outTemp": 50, "usUnits": 1}, {}, {"temperature": 10}),
        ({"rain": 2}, {}, {"rain": 2}),
        ({"state": 50, "unit_of_measurement": "°F"}, {"fields": {"state": "temperature"}}, {"temperature": 10}),
        ({"windSpeed": "3", "windGust_knot": "10", "usUnits": "17.0"}, {}, {"wind_speed": 3, "wind_gust": 5.144}),
        (
            {"state": "cloudy", "attributes": {"wind_speed": 18, "wind_gust_speed": 36, "wind_speed_unit": "km/h",
             "wind_bearing": "WSW", "temperature": 41, "temperature_unit": "°F"}},
            {},
            {"wind_speed": 5, "wind_gust": 10, "wind_direction": 247.5, "temperature": 5},
        ),
        (
            {"state": "18", "attributes": {"unit_of_measurement": "km/h"}},
            {"fields": {"state": "wind_speed"}},
            {"wind_speed": 5},
        ),
        (18, {"fields": {"state": "wind_speed"}, "units": {"wind_speed": "km/h"}}, {"wind_speed": 5}),
        ("unavailable", {"fields": {"state": "wind_speed"}}, None),
        ({"wind_avg_km_h": 18}, {"fields": {"wind_avg_km_h": "wind_speed"}}, {"wind_speed": 5}),
        (
            {"wind": {"mean": 10, "from": 350}},
            {"fields": {"wind.mean": "wind_speed", "wind.from": "wind_direction"}, "units": {"wind_speed": "mph"},
             "north_offset_deg": 20},
            {"wind_speed": 4.470, "wind_direction": 10},
        ),
    ],
)  # fmt: skip
def test_json_of_weewx_home_assistant_and_others(message, options, expected):
    values = decoder_of("json", **options).line(json.dumps(message).encode())
    assert values == (expected and approx(expected, abs=0.001))


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b'{"wind_speed": 18}', "wind_speed has no unit"),
        (b'{"wind_speed": 4, "wind_speed_unit": "Beaufort"}', "unknown unit"),
        (b'{"windSpeed_mps": true}', "not a number"),
        (b'{"windSpeed_mps": 1', "not JSON"),
        (b'{"a":' * 10_000, "not JSON"),
        (b" " * 70_000, "over 64 kB"),
    ],
    ids=range(6),
)
def test_json_is_never_guessed_at(payload, cause):
    decoder = decoder_of("json")
    assert decoder.line(payload) is None
    assert cause in decoder.last_fault


KEYS = st.sampled_from(
    ["windSpeed", "windDir", "usUnits", "wind_speed_unit", "wind_speed", "attributes", "rain"]
)
LEAVES = st.none() | st.floats() | st.integers() | st.text(max_size=4) | st.sampled_from(["inf", "km/h", 17])


@given(st.recursive(LEAVES, lambda inner: st.dictionaries(KEYS, inner) | st.lists(inner), max_leaves=8))
def test_no_json_gives_an_implausible_value(message):
    values = decoder_of("json").line(json.dumps(message).encode()) or {}
    assert all(is_plausible(*item) for item in values.items())
