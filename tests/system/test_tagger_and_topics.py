"""The daemon with the tagger, and with weather from a real broker."""

import json
import os
import signal
import time
from pathlib import Path

from paho.mqtt.publish import single

from tests.support import tiny_model
from tests.support.servers import wait_for


def tagger_of(daemon):
    children = Path(f"/proc/{daemon.process.pid}/task").glob("*/children")
    pids = [int(pid) for path in children for pid in path.read_text().split()]
    return next(pid for pid in pids if b"tagger_process" in Path(f"/proc/{pid}/cmdline").read_bytes())


def test_the_tagger_marks_a_dog_and_its_hang_costs_no_second(site):
    model = tiny_model.build(site.folder / "tiny.tflite")
    daemon = site.daemon(source={"kind": "road"}, tagger={"model_file": model})
    site.measure(3)
    site.player.tone(75, tiny_model.TONES_HZ["dog"])
    time.sleep(2.5)
    site.player.tone(60)
    site.measure(3)
    tagger = tagger_of(daemon)
    os.kill(tagger, signal.SIGSTOP)
    try:
        wait_for(lambda: site.journal("alert", rule="fault:sensor:tagger"), what="the tagger's fault")
        site.measure(1)
    finally:
        os.kill(tagger, signal.SIGKILL)
    daemon.stop()
    assert {(mark.source, mark.basis) for mark in site.journal("mark")} == {("dog", "tagger")}
    times = [level.time for level in site.journal()]
    assert times == list(range(times[0], times[-1] + 1))


def test_weewx_on_a_topic_gives_weather_and_then_goes_stale(site):
    broker = site.broker()
    site.daemon(broker, weather={"stale_s": 3, "sensors": [{"topic": "weather/loop", "protocol": "json"}]})

    def publish_and_look():
        loop = {"dateTime": str(time.time()), "windSpeed_kph": "10.8", "windDir": "270.0", "usUnits": "16.0"}
        single("weather/loop", json.dumps(loop), hostname="127.0.0.1", port=broker.port)
        time.sleep(0.5)
        return site.journal("weather", wind_speed=3.0, wind_direction=270.0)

    wait_for(publish_and_look, what="the weather")
    began = time.time()
    wait_for(
        lambda: [
            one
            for one in site.journal("alert", rule="fault:sensor:json-1", state="raised")
            if one.time > began
        ],
        what="the stale sensor's fault",
    )
