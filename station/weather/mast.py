"""Turns the readings of any number of sensors into the weather of each second."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from math import log

from station.config.settings import Settings
from station.config.weather import name_of
from station.weather.air import REFERENCE_HEIGHT_M, Air, wind_at
from station.weather.readings import TEMPERATURES, Cover, Reading, Values
from station.weather.wind_screen import SPOILT_BY, SpikeFilter, StuckWindDetector, describe_stuck

SCREEN_HEIGHT_M = 2.0
# Thermometers closer than this cannot give a gradient.
LEAST_SPAN_M = 1.0
_MAX_WAITING = 20_000
AtHeight = list[tuple[float, float]]  # height and value


@dataclass(slots=True)
class _Latest:
    """A sensor's last value of one quantity."""

    time: int
    value: float
    count: int = 1
    pauses: deque[int] = field(default_factory=lambda: deque(maxlen=8))
    patience_s: int = 3

    @property
    def usual_pause_s(self) -> int:
        """The second longest of late. The longest may be an outage, and the short ones lie within bursts."""
        return sorted(self.pauses)[-2:][0]


def _nearest(found: AtHeight, height_m: float) -> tuple[float, float]:
    return min(found, key=lambda one: abs(log(one[0] / height_m))) if len(found) > 1 else found[0]


def describe_air(found: dict[str, AtHeight], thermometers: AtHeight, settings: Settings) -> Values:
    """Each quantity from the sensor nearest the height where it is wanted."""
    values = {
        name: _nearest(some, REFERENCE_HEIGHT_M if name.startswith("wind") else SCREEN_HEIGHT_M)[1]
        for name, some in found.items()
    }
    if thermometers:
        values["temperature"] = _nearest(thermometers, SCREEN_HEIGHT_M)[1]
        (low_m, low), (high_m, high) = min(thermometers), max(thermometers)
        if high_m - low_m >= LEAST_SPAN_M:
            values |= {"temperature_low": low, "temperature_high": high, "low_m": low_m, "high_m": high_m}
    if speeds := found.get("wind_speed"):

        def speed_at(height_m: float) -> float:
            measured_at_m, speed = _nearest(speeds, height_m)
            return wind_at(height_m, speed, measured_at_m, settings.weather.roughness_m)

        values["speed_10m"] = speed_at(REFERENCE_HEIGHT_M)
        values["speed_at_microphone"] = speed_at(settings.microphone.height_m)
        if "low_m" in values:
            values["speed_rise"] = speed_at(values["high_m"]) - speed_at(values["low_m"])
    return values


class Mast:
    """The latest readings of all sensors.

    A value is held for three of its sensor's usual pauses, and never longer than `stale_s`.
    Spikes and stuck values are left out.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._waiting: deque[Reading] = deque(maxlen=_MAX_WAITING)
        self._latest: dict[tuple[int, str], _Latest] = {}
        self._cover: tuple[int, Cover | None] | None = None
        self._spike_filters: defaultdict[int, SpikeFilter] = defaultdict(SpikeFilter)
        self.detectors: dict[str, StuckWindDetector] = {}  # by the sensor's name

    def observe(self, reading: Reading) -> None:
        self._waiting.append(reading)

    def observe_cloud(self, time: int, cover: Cover | None) -> None:
        self._cover = time, cover

    def air(self, time: int) -> Air:
        # A reading far ahead was stamped before the clock was set back.
        while self._waiting and not time < self._waiting[0].time < time + 90:
            self._take(self._waiting.popleft())
        found: dict[str, AtHeight] = {}
        thermometers: AtHeight = []
        for (index, quantity), latest in self._latest.items():
            if not 0 <= time - latest.time <= latest.patience_s:
                continue
            sensor = self._settings.weather.sensors[index]
            if quantity in TEMPERATURES and sensor.protocol != "gill":  # sonic temperature reads high
                height_m = sensor.low_height_m if quantity == "temperature_low" else sensor.height_m
                thermometers.append((height_m, latest.value))
            else:
                found.setdefault(quantity, []).append((sensor.height_m, latest.value))
        return Air(
            describe_air(found, thermometers, self._settings), self._cover_at(time), self._wind_fault()
        )

    def _wind_fault(self) -> str | None:
        for detector in self.detectors.values():
            for quantity, run in detector.stuck().items():
                return describe_stuck(quantity, run)
        return None

    def _cover_at(self, time: int) -> Cover | None:
        cloud = self._settings.weather.cloud
        if cloud.oktas is not None:
            return Cover(cloud.oktas, cloud.oktas, cloud.thick and cloud.oktas == 8)
        return self._cover[1] if self._cover and -600 <= time - self._cover[0] <= cloud.max_age_s else None

    def _take(self, reading: Reading) -> None:
        values = self._spike_filters[reading.sensor](reading.time, reading.values)
        self._drop_stuck(reading, values)
        if "wind_speed" in values:
            values.setdefault("wind_gust", values["wind_speed"])
        for quantity, value in values.items():
            latest = self._latest.get((reading.sensor, quantity))
            if latest is None:
                self._latest[reading.sensor, quantity] = _Latest(reading.time, value)
            elif latest.time == reading.time:
                self._blend(latest, quantity, value)
            else:
                latest.pauses.append(abs(reading.time - latest.time))
                latest.patience_s = min(self._settings.weather.stale_s, 3 * latest.usual_pause_s)
                latest.time, latest.value, latest.count = reading.time, value, 1

    def _drop_stuck(self, reading: Reading, values: Values) -> None:
        speed, direction = values.get("wind_speed"), values.get("wind_direction")
        if values.keys().isdisjoint(SPOILT_BY):
            return
        name = name_of(self._settings.weather.sensors[reading.sensor], reading.sensor)
        if name not in self.detectors:
            self.detectors[name] = StuckWindDetector()
        detector, time, sentence = self.detectors[name], reading.time, reading.sentence
        if speed is not None:
            detector.add_speed(time, speed, self._beside(time, values, "wind_direction"), sentence)
        if direction is not None:
            detector.add_direction(time, direction, self._beside(time, values, "wind_speed"), sentence)
        for quantity in detector.stuck():
            for spoilt in SPOILT_BY[quantity]:
                values.pop(spoilt, None)
                self._latest.pop((reading.sensor, spoilt), None)

    def _beside(self, time: int, values: Values, quantity: str) -> float | None:
        """A quantity from this reading or a recent one. Cups and vane may be separate sensors."""
        if quantity in values:
            return values[quantity]
        for (_, name), latest in self._latest.items():
            if name == quantity and abs(time - latest.time) <= self._settings.weather.stale_s:
                return latest.value
        return None

    @staticmethod
    def _blend(latest: _Latest, quantity: str, value: float) -> None:
        latest.count += 1
        if quantity == "wind_gust":
            latest.value = max(latest.value, value)
        elif quantity == "wind_direction":
            latest.value = (latest.value + ((value - latest.value + 180) % 360 - 180) / latest.count) % 360
        else:
            latest.value += (value - latest.value) / latest.count
