"""Really tries each part of a station."""

import os
import shutil
import sqlite3
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from station.acoustics.corrections import position_warnings
from station.acoustics.decibels import Floats
from station.calibration.sensitivity import Sensitivity
from station.config.settings import Settings
from station.daemon.health import NO_FULL_SCALE
from station.delivery import batches
from station.delivery.mqtt import MqttConnection, topic
from station.delivery.notifier import targets_of
from station.devices.adsb import AdsbFeed
from station.devices.alsa import AlsaInput
from station.devices.cloud import CloudFeed
from station.devices.sensors import name_of, ports_of
from station.errors import StationError
from station.formats.responses import read_corrections
from station.journal.data_folder import read_adjustment
from station.journal.store import FILE_NAME, Journal
from station.pipeline.audio_pipeline import OVERLOAD
from station.runtime import clock
from station.runtime.control_socket import Json, ask
from station.runtime.workers import Worker

WAIT_S = 5


class Finding(NamedTuple):
    """The outcome of trying one part."""

    part: str
    state: Literal["ok", "note", "FAIL"]
    message: str


def examine(settings: Settings) -> Iterator[Finding]:
    """While the daemon runs it holds the devices, so it is asked about them."""
    running: Json | None = None
    with suppress(StationError):
        running = ask(Path(settings.station.data_dir), "status")
    trials: dict[str, Callable[[Settings], Iterator[Finding]]] = {}
    if running:
        yield Finding("daemon", "ok", f"Running, on {running['microphone']}.")
        yield from (Finding(name, "FAIL", text) for name, text in running["faults"].items())
        if broker := running["broker"]:  # a second login under its name could throw it off
            yield Finding("broker", "ok" if broker.endswith(": connected") else "FAIL", f"{broker}.")
    elif settings.microphone.device or not settings.influxdb:
        trials |= {"microphone": _microphone, "full scale": _full_scale, "sensors": _sensors, "disk": _disk}
    trials |= {"clock": _clock, "feeds": _feeds, "influxdb": _influxdb, "notify": _notify}
    if not running:
        trials["broker"] = _broker
    for part, trial in trials.items():
        try:
            yield from trial(settings)
        except (StationError, OSError, sqlite3.Error) as error:
            yield Finding(part, "FAIL", str(error))


def _record(source: AlsaInput, into: list[Floats]) -> None:
    with suppress(StationError):
        while sum(map(len, into)) < 2 * source.rate:
            if (samples := source.read()) is not None:
                into.append(samples)


def _microphone(settings: Settings) -> Iterator[Finding]:
    if settings.microphone.device is None:
        raise StationError("[microphone] device is missing. `station init` finds yours.")
    source, blocks = AlsaInput(settings.microphone), list[Floats]()
    reader = threading.Thread(target=_record, args=(source, blocks), daemon=True)
    reader.start()
    reader.join(WAIT_S)
    if sum(map(len, blocks)) < 2 * source.rate:
        raise StationError(f"{source.name} opens but gives no samples. Check its cable and its driver.")
    with closing(source):
        samples = np.concatenate(blocks)[source.rate :]
        if not samples.max() > samples.min():
            raise StationError(source.silence_hint())
    if np.abs(samples).max() >= OVERLOAD:
        raise StationError(f"{source.name} clips. Lower the capture gain with alsamixer, then calibrate.")
    yield Finding(
        "microphone", "ok", f"{source.description}, {10 * np.log10(samples.var()):.1f} dB re full scale."
    )


def _full_scale(settings: Settings) -> Iterator[Finding]:
    read_corrections(settings)
    sensitivity = Sensitivity(
        settings.microphone.full_scale_db, read_adjustment(Path(settings.station.data_dir))
    )
    if sensitivity.full_scale_db is None:
        raise StationError(NO_FULL_SCALE)
    yield Finding("full scale", "ok", f"{sensitivity}.")
    for warning in position_warnings(
        settings.microphone, settings.source.distance_m if settings.source else None
    ):
        yield Finding("position", "note", f"Annex B: {warning}.")


def _sensors(settings: Settings) -> Iterator[Finding]:
    heard: dict[int, object] = {}
    for port in ports_of(settings.weather, lambda reading: heard.update({reading.sensor: reading.values})):
        own = {index: one for index, one in enumerate(settings.weather.sensors) if one.port == port.name}
        worker = Worker(port.name, port.run)
        worker.start()
        _wait(lambda: own.keys() <= heard.keys() or bool(port.problem), 3 * WAIT_S)  # noqa: B023 (used at once)
        worker.stop(2)
        for index, sensor in own.items():
            if index in heard:
                yield Finding(name_of(sensor, index), "ok", f"{port.name}: {heard[index]}")
            else:
                yield Finding(name_of(sensor, index), "FAIL", f"{port.name}: {port.diagnosis(index)}.")


def _disk(settings: Settings) -> Iterator[Finding]:
    folder = Path(settings.station.data_dir)
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as file:
            file.write(bytes(4096))
            os.fsync(file.fileno())
    except OSError as error:
        raise StationError(
            f"{existing} cannot be written: {error.strerror}. Mend it, or set data_dir."
        ) from error
    if (folder / FILE_NAME).exists():
        with Journal.for_reading(folder) as journal:
            if (verdict := journal.value("PRAGMA quick_check(1)")) != "ok":
                raise StationError(f"The journal is damaged: {verdict}. Move it away, and replace the card.")
    free_mb = shutil.disk_usage(existing).free / 1e6
    if free_mb < settings.retention.min_free_mb:
        raise StationError(f"{existing} has only {free_mb:.0f} MB free. Make room.")
    yield Finding("disk", "ok", f"{folder} can be written, with {free_mb:.0f} MB free.")


def _clock(settings: Settings) -> Iterator[Finding]:
    if clock.is_synchronised() or settings.station.trust_clock:
        yield Finding(
            "clock", "ok", "Synchronised." if clock.is_synchronised() else "Trusted, by the settings."
        )
    else:
        yield Finding(
            "clock", "note", "Not synchronised, so seconds get `clock`. Try `timedatectl set-ntp true`."
        )


def _feeds(settings: Settings) -> Iterator[Finding]:
    cloud = settings.weather.cloud
    feeds: list[AdsbFeed | CloudFeed] = (
        [CloudFeed(cloud, lambda _: None)] if cloud.metar_url or cloud.metar_file else []
    )
    for feed in feeds + ([AdsbFeed(settings.aircraft, lambda _: None)] if settings.aircraft else []):
        feed.poll()
        problem = feed.problem or feed.states()[feed.name].problem
        yield Finding(feed.name, "FAIL" if problem else "ok", problem or "Its source gives current data.")


def _broker(settings: Settings) -> Iterator[Finding]:
    if settings.mqtt is None:
        yield Finding("broker", "note", "No [mqtt] section: the journal alone keeps the records.")
        return
    connection, station, token = MqttConnection(settings.mqtt, ""), settings.station.id, uuid.uuid4().hex
    answered = threading.Event()
    connection.subscribe(
        topic(station, "ack"), lambda message: answered.set() if token.encode() in message.payload else None
    )
    connection.start()
    try:
        _wait(lambda: connection.problem != "not connected yet", 2 * WAIT_S)
        if connection.problem:
            raise StationError(
                f"{connection.address}: {connection.problem}. Check url under [mqtt], and that the broker runs."
            )
        yield Finding("broker", "ok", f"{connection.address}: connected.")
        if settings.microphone.device:
            connection.publish(topic(station, "journal"), batches.encode(batches.Batch(token, 0, 0, [])))
            if answered.wait(WAIT_S):
                yield Finding("bridge", "ok", "A bridge answers.")
            else:
                yield Finding(
                    "bridge", "note", "No bridge answers: start `station bridge`, and check the ACL."
                )
    finally:
        connection.stop()


def _influxdb(settings: Settings) -> Iterator[Finding]:
    if settings.influxdb:
        from station.bridge.influx import Influx, RejectedError, UnavailableError

        influx = Influx(settings.influxdb)
        try:
            influx.write([f"bridge doctor=true {int(time.time())}"])
        except (RejectedError, UnavailableError) as error:
            raise StationError(f"{settings.influxdb.url}: {error}") from error
        yield Finding("influxdb", "ok", f"{settings.influxdb.url} takes writes.")
        try:
            influx.ask('SELECT "doctor" FROM "bridge" WHERE time > now() - 1h LIMIT 1')
        except UnavailableError as error:
            yield Finding(
                "influxdb", "note", f"Let the bridge read too, or a lost journal leaves no gap: {error}"
            )


def _notify(settings: Settings) -> Iterator[Finding]:
    if targets := targets_of(settings):
        yield Finding(
            "notify", "ok", f"{len(targets)} URLs are well formed. `station test-alert` tries them."
        )


def _wait(done: Callable[[], bool], timeout_s: float) -> None:
    deadline = time.monotonic() + timeout_s
    while not done() and time.monotonic() < deadline:
        time.sleep(0.05)
