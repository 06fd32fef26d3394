"""Sensors and aggregators on the network, against servers on the loopback interface."""

import json
import socket
import time
from contextlib import contextmanager

import pytest
from pytest import approx

from station.config.events import AircraftFeed
from station.config.sensor_models import Register
from station.config.weather import Sensor, WeatherSettings
from station.delivery.mqtt import Message
from station.devices.adsb import AdsbFeed
from station.devices.sensors import ports_of, topics_of
from station.runtime.workers import Worker
from station.sensors.protocols.frames import crc16
from tests.support.servers import HttpStub, free_port, wait_for
from tests.support.site import FakePort, nmea

ANSWER = bytes.fromhex("01 03 02 00 56 38 7A")
WIND = nmea("WIMWV,270,R,3,M,A")


@contextmanager
def reading(stale_s=120, **sensor):
    readings = []
    (port,) = ports_of(WeatherSettings(sensors=(Sensor(**sensor),), stale_s=stale_s), readings.append)
    worker = Worker("port", port.run)
    worker.start()
    try:
        yield readings
    finally:
        worker.stop(5)


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        yield listener


def test_an_adapter_that_echoes_is_read(site):
    path = site.own(FakePort(site.folder / "rs485", answer=lambda request: request + ANSWER)).path
    with reading(port=str(path), protocol="modbus", preset="cup-anemometer") as readings:
        wait_for(lambda: readings)
    assert readings[0].values == approx({"wind_speed": 8.6})


def test_tcp_connects_again_after_a_close_and_after_silence(server):
    with reading(1, port=f"tcp://127.0.0.1:{server.getsockname()[1]}", protocol="nmea") as readings:
        server.accept()[0].close()
        with server.accept()[0], server.accept()[0] as third:
            third.sendall(WIND[:9])
            third.sendall(WIND[9:])
            wait_for(lambda: readings)
    assert (readings[0].values, readings[0].sentence) == ({"wind_speed": 3, "wind_direction": 270}, "WIMWVR")


def test_a_converter_that_closes_each_connection_is_logged_once(server, caplog):
    with reading(port=f"tcp://127.0.0.1:{server.getsockname()[1]}", protocol="nmea"):
        for _ in range(3):
            server.accept()[0].close()
    assert caplog.text.count("Trying again") == 1


def test_modbus_is_polled_through_a_tcp_converter(server):
    address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
    with (
        reading(port=address, protocol="modbus", preset="cup-anemometer") as readings,
        server.accept()[0] as line,
    ):
        while not readings:
            assert line.recv(8) == bytes.fromhex("01 03 00 00 00 01 84 0A")
            line.sendall(ANSWER)
    assert readings[0].values == approx({"wind_speed": 8.6})


def test_a_modbus_answer_that_the_network_held_up_is_not_taken_for_another_register(server):
    def answer_to(request):
        body = bytes([1, 3, 2]) + {0: 3, 5: 270}[request[3]].to_bytes(2)
        return body + crc16(body, 0xFFFF).to_bytes(2, "little")

    registers = (Register(quantity="wind_speed", register=0), Register(quantity="wind_direction", register=5))
    address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
    with (
        reading(port=address, protocol="modbus", registers=registers) as readings,
        server.accept()[0] as line,
    ):
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for request in (line.recv(8), line.recv(8)):  # the first waits until the second has been sent
            line.sendall(answer_to(request))
            time.sleep(0.05)
        while not readings:
            line.sendall(answer_to(line.recv(8)))
    assert readings[0].values == {"wind_speed": 3, "wind_direction": 270}


def test_modbus_is_polled_through_a_udp_converter():
    with socket.socket(type=socket.SOCK_DGRAM) as converter:
        converter.bind(("127.0.0.1", 0))
        converter.settimeout(30)
        address = f"udp://127.0.0.1:{converter.getsockname()[1]}"
        with reading(port=address, protocol="modbus", preset="cup-anemometer") as readings:
            while not readings:
                converter.sendto(ANSWER, converter.recvfrom(8)[1])
    assert readings[0].values == approx({"wind_speed": 8.6})


@pytest.mark.parametrize("datagrams", [[WIND], [WIND.strip()], [WIND[:9], WIND[9:]]])
def test_udp_lines_may_be_whole_bare_or_cut(datagrams):
    port = free_port()
    with (
        reading(port=f"udp://127.0.0.1:{port}", protocol="nmea") as readings,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        wait_for(lambda: [sender.sendto(one, ("127.0.0.1", port)) for one in datagrams] and readings)
    assert readings[0].values == {"wind_speed": 3, "wind_direction": 270}


@pytest.mark.parametrize(
    "port", ["tcp://mast", "tcp://:4001", "http://mast:80", "tcp://a:secret@mast:1", "udp://:99999"]
)
def test_a_bad_address_is_refused_without_being_shown(port):
    with pytest.raises(ValueError, match="port must be a device") as refusal:
        Sensor(port=port, protocol="nmea")
    assert "secret" not in str(refusal.value)


def test_old_retained_and_flooding_messages_are_no_weather():
    readings = []
    settings = WeatherSettings(sensors=(Sensor(topic="weather/loop", protocol="json"),))
    (topic,) = topics_of(settings, readings.append)
    for speed, age_s, retained in ((1, None, False), (2, None, True), (3, 5, True), (4, 600, False)):
        stamp = {} if age_s is None else {"dateTime": str(time.time() - age_s)}
        topic.on_message(Message("", json.dumps({"windSpeed_mps": speed} | stamp).encode(), retained))
    assert [one.values["wind_speed"] for one in readings] == [1, 3]
    assert "600 s off" in topic.diagnosis(0)
    for _ in range(1000):
        topic.on_message(Message("", b'{"windSpeed_mps": 1}'))
    assert "over 20 messages a second" in topic.diagnosis(0)


def test_a_topic_whose_messages_hold_no_weather_is_not_taken_for_a_slow_one():
    (topic,) = topics_of(WeatherSettings(sensors=(Sensor(topic="garden", protocol="json"),)), print)
    assert not topic.has_spoken(0)
    topic.on_message(Message("", b'{"windspeedmph": 1}'))
    assert topic.has_spoken(0)
    assert "no known quantity" in topic.diagnosis(0)


def test_an_aggregator_is_read_and_its_limits_are_kept(site):
    def listing(aircraft, message="No error"):
        return 200, {}, json.dumps({"ac": aircraft, "msg": message, "now": time.time() * 1000}).encode()

    flight = {"hex": "4840d6", "flight": "KLM1023 ", "lat": 52.3, "lon": 4.7, "alt_baro": 1000, "seen_pos": 1}
    answers = [
        listing([flight]),
        (429, {}, b""),
        (429, {}, b""),
        (429, {"Retry-After": "90"}, b""),
        listing([], "Your key has expired"),
        listing(None),
    ]
    stub, heard, pauses = site.own(HttpStub(lambda *_: answers.pop(0))), [], []
    feed = AdsbFeed(
        AircraftFeed(source=f"http://{stub.address}/v2/point/52.3/4.7/5", poll_s=0.2), heard.append
    )
    while answers:
        feed.poll()
        pauses.append(feed.pause_s)
    assert pauses == [2, 10, 20, 90, 2, 2]
    assert [[fix.callsign for fix in positions.fixes] for positions in heard] == [["KLM1023"], []]
