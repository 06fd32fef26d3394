"""What `doctor` tries of the weather sensors and the tagger, while no daemon holds them."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from station.config.settings import Settings
from station.config.weather import name_of
from station.delivery.mqtt import MqttConnection
from station.devices.sensors import SensorPort, SensorTopic, ports_of, topics_of
from station.devices.tagger import TaggerProcess, model_path_of
from station.errors import StationError
from station.journal.store import Journal
from station.pipeline.stages.weather import saved_wind_faults
from station.runtime.workers import Worker
from station.weather.readings import Reading

WAIT_S = 15
_WATCH_WIND_S = 2


class Finding(NamedTuple):
    """The outcome of trying one part."""

    part: str
    state: Literal["ok", "note", "FAIL"]
    message: str


def try_sensors(settings: Settings) -> Iterator[Finding]:
    readings: list[Reading] = []
    ports, topics = ports_of(settings.weather, readings.append), topics_of(settings.weather, readings.append)
    _listen(settings, ports, topics, readings)
    groups: dict[str, SensorPort | SensorTopic] = {port.name: port for port in ports}
    groups |= {topic.name: topic for topic in topics}
    for index, sensor in enumerate(settings.weather.sensors):
        name, group = name_of(sensor, index), groups[sensor.topic or sensor.port]
        own = [reading for reading in readings if reading.sensor == index]
        if own:
            values = {quantity: round(value, 2) for one in own for quantity, value in one.values.items()}
            yield Finding(name, "ok", f"{group.name}: {values}")
            if {one.values["wind_speed"] for one in own if "wind_speed" in one.values} == {0}:
                yield Finding(name, "note", "It reads 0 m/s. Unless the air is still, its cups are stuck.")
        else:
            may_be_slow = sensor.topic and not group.problem and not group.has_spoken(index)
            yield Finding(name, "note" if may_be_slow else "FAIL", f"{group.name}: {group.diagnosis(index)}.")
    for name, message in _still_stuck(settings, readings).items():
        yield Finding(name, "FAIL", message)


def _listen(
    settings: Settings, ports: list[SensorPort], topics: list[SensorTopic], readings: list[Reading]
) -> None:
    def all_are_decided() -> bool:
        heard, failed = {one.sensor for one in readings}, {port.name for port in ports if port.problem}
        return all(index in heard or one.port in failed for index, one in enumerate(settings.weather.sensors))

    workers = [Worker(port.name, port.run) for port in ports]
    connection = MqttConnection(settings.mqtt, "") if settings.mqtt and topics else None
    for worker in workers:
        worker.start()
    if connection:
        for topic in topics:
            connection.subscribe(topic.name, topic.on_message)
        connection.start()
    wait_until(all_are_decided, WAIT_S)
    if any("wind_speed" in one.values or "wind_direction" in one.values for one in readings):
        time.sleep(_WATCH_WIND_S)
    for worker in workers:
        worker.stop(2)
    if connection:
        for topic in topics:
            topic.problem = connection.problem and f"the broker: {connection.problem}"
        connection.stop()


def _still_stuck(settings: Settings, readings: list[Reading]) -> dict[str, str]:
    """It takes hours to know a stuck sensor, so the trial goes on from what the daemon saved."""
    with (
        suppress(StationError, sqlite3.Error),
        Journal.for_reading(Path(settings.station.data_dir)) as journal,
    ):
        return saved_wind_faults(journal.state(), settings.weather, readings)
    return {}


def wait_until(done: Callable[[], bool], timeout_s: float) -> None:
    deadline = time.monotonic() + timeout_s
    while not done() and time.monotonic() < deadline:
        time.sleep(0.05)


def try_tagger(settings: Settings) -> Iterator[Finding]:
    if settings.tagger:
        model = model_path_of(settings)
        with closing(TaggerProcess(model)) as tagger:
            tagger.tag(0, 16_000, np.zeros(16_000, np.float32))
        yield Finding("tagger", "ok", f"{model} runs.")
