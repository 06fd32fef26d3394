"""Serial ports with weather sensors on them."""

import logging
import termios
import time
from collections.abc import Callable, Sequence

import minimalmodbus
import serial

from station.config.sensor_models import PRESETS, PROTOCOLS
from station.config.weather import Sensor, WeatherSettings
from station.devices.feeds import FeedState
from station.formats.protocols import modbus, vaisala
from station.formats.protocols.decoder import Decoder
from station.formats.protocols.frames import LineSplitter
from station.runtime.workers import Worker
from station.weather.readings import Reading, Values

# With this pause between reads, a port that floods costs no more than 80 kB of parsing a second.
_READ_BYTES, _READ_PAUSE_S = 4096, 0.05
log = logging.getLogger(__name__)


def name_of(sensor: Sensor, index: int) -> str:
    return sensor.name or f"{sensor.protocol}-{index + 1}"


def _baud_of(sensor: Sensor) -> int:
    return sensor.baud or (PRESETS[sensor.preset].baud if sensor.preset else PROTOCOLS[sensor.protocol])


def ports_of(settings: WeatherSettings, deliver: Callable[[Reading], None]) -> list["SensorPort"]:
    numbered = list(enumerate(settings.sensors))
    return [
        SensorPort([(index, one) for index, one in numbered if one.port == port], settings.stale_s, deliver)
        for port in dict.fromkeys(sensor.port for sensor in settings.sensors)
    ]


class SensorPort:
    """One port, opened again for as long as it takes."""

    def __init__(
        self, sensors: Sequence[tuple[int, Sensor]], stale_s: int, deliver: Callable[[Reading], None]
    ) -> None:
        self._decoders = {index: Decoder(sensor) for index, sensor in sensors}
        self._first = sensors[0][1]
        self._stale_s = stale_s
        self._deliver = deliver
        self._heard: dict[int, float] = {}
        self._began = time.monotonic()
        self.name = self._first.port
        self.problem: str | None = None

    def states(self) -> dict[str, FeedState]:
        states = {}
        for index, decoder in self._decoders.items():
            name, problem = name_of(decoder.sensor, index), None
            age_s = time.monotonic() - self._heard.get(index, self._began)
            if age_s > max(self._stale_s, 3 * (decoder.sensor.poll_s or 0)):
                problem = f"The sensor {name} on {self.name} gives no readings: {self.diagnosis(index)}."
            dropped = decoder.bad + decoder.screen.dropped
            states[name] = FeedState(age_s if index in self._heard else None, problem, dropped)
        return states

    def diagnosis(self, index: int) -> str:
        decoder = self._decoders[index]
        if self.problem:
            return self.problem
        if decoder.bad or decoder.other or decoder.good:
            cause = decoder.last_fault or (
                "implausible values" if decoder.screen.dropped else "no frames now"
            )
            return f"{cause}; check its power, and protocol, baud and framing"
        return "nothing arrives; check its power and wiring, and whether it needs poll_s"

    def run(self, worker: Worker) -> None:
        bits, parity, stops = self._first.framing[0], self._first.framing[1], self._first.framing[2]
        while worker.running():
            try:
                with serial.Serial(
                    self.name,
                    _baud_of(self._first),
                    int(bits),
                    parity,
                    int(stops),
                    0.5,
                    write_timeout=2,
                    exclusive=True,
                ) as port:
                    if self.problem:
                        log.info("%s: open again", self.name)
                    self.problem = None
                    (self._poll if self._first.protocol == "modbus" else self._listen)(port, worker)
            except (OSError, termios.error) as error:
                if self.problem is None:
                    log.warning("%s: %s. Trying again until it is back.", self.name, error)
                self.problem = str(error)
                worker.sleep(1)

    def _pass_on(self, index: int, values: Values | None) -> None:
        if values:
            self._heard[index] = time.monotonic()
            self._deliver(Reading(int(time.time()), index, values))

    def _listen(self, port: serial.Serial, worker: Worker) -> None:
        ((index, decoder),), sensor = self._decoders.items(), self._first
        # Text has no checksum, so the end of a line whose start was missed could pass for a reading.
        splitter = LineSplitter(in_mid_line=sensor.protocol == "text")
        polls = vaisala.polls(sensor) if sensor.protocol == "vaisala" and sensor.poll_s else []
        next_poll, count = 0.0, 0
        port.timeout = 0.1
        while worker.running():
            if polls and time.monotonic() >= next_poll:
                port.write(polls[count % len(polls)])
                next_poll, count = time.monotonic() + (sensor.poll_s or 0) / len(polls), count + 1
            for line in splitter.feed(port.read(min(_READ_BYTES, port.in_waiting or 1))):
                self._pass_on(index, decoder.line(line))
            time.sleep(_READ_PAUSE_S)

    def _poll(self, port: serial.Serial, worker: Worker) -> None:
        due = dict.fromkeys(self._decoders, 0.0)
        while worker.running():
            index = min(due, key=due.__getitem__)
            worker.sleep(max(0.0, due[index] - time.monotonic()))
            decoder = self._decoders[index]
            sensor = decoder.sensor
            due[index] = time.monotonic() + (sensor.poll_s or 1.0)
            if port.baudrate != _baud_of(sensor):
                port.baudrate = _baud_of(sensor)
            device = minimalmodbus.Instrument(port, sensor.address or 1)
            try:
                words = {
                    (function, first + offset): word
                    for function, first, count in modbus.requests_of(sensor)
                    for offset, word in enumerate(device.read_registers(first, count, function))
                }
            except minimalmodbus.ModbusException as error:
                decoder.reject(str(error)[:100])
            else:
                self._pass_on(index, decoder.accept(modbus.values_of(words, sensor)))
