"""The stage that joins the weather to the sound."""

from collections.abc import Iterable

from station.config.weather import WeatherSettings, name_of
from station.levels.second import Second
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Closing, Shared, Stage
from station.records import Record, iso_time
from station.weather.accumulator import WeatherAccumulator
from station.weather.air import AirMean
from station.weather.readings import CloudReport, Reading
from station.weather.wind_screen import StuckWindDetector, describe_stuck

_OpenSpans = dict[int, tuple[int, AirMean]]
_STATE = StatePart[_OpenSpans]("weather", _OpenSpans)
_Detectors = dict[str, StuckWindDetector]
_DETECTORS = StatePart[_Detectors]("stuck_wind", _Detectors)
_FAULT_NAMES = {"wind_speed": "anemometer", "wind_direction": "vane"}


def saved_wind_faults(
    state: State, settings: WeatherSettings, since: Iterable[Reading] = ()
) -> dict[str, str]:
    """The faults of sensors that were stuck when the daemon last ran, and have not moved in these readings."""
    detectors = _saved_detectors(state, settings)
    for reading in since:
        if detector := detectors.get(name_of(settings.sensors[reading.sensor], reading.sensor)):
            for quantity, run in detector.stuck().items():
                is_comparable = run.sentence in ("", reading.sentence)
                if is_comparable and reading.values.get(quantity, run.value) != run.value:
                    run.counted_s = 0
    return _faults_of(detectors)


def _saved_detectors(state: State, settings: WeatherSettings) -> _Detectors:
    names = {name_of(sensor, index) for index, sensor in enumerate(settings.sensors)}
    return {name: detector for name, detector in (_DETECTORS.load(state) or {}).items() if name in names}


def _faults_of(detectors: _Detectors) -> dict[str, str]:
    return {
        f"{_FAULT_NAMES[quantity]}:{name}": (
            f"Sensor {name}: {describe_stuck(quantity, run)}. It has not moved since {iso_time(run.since)}, "
            "so do not rely on the windows from then on. Check it for ice, dirt and a broken wire."
        )
        for name, detector in detectors.items()
        for quantity, run in detector.stuck().items()
    }


class WeatherStage(Stage):
    """Gives each second its weather and flags, makes `weather` and `window` records, and reports stuck wind."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self.weather = WeatherAccumulator(shared.settings, shared.weather_log)

    def observe(self, observation: object) -> None:
        if isinstance(observation, Reading):
            self.weather.mast.observe(observation)
        elif isinstance(observation, CloudReport):
            self.weather.mast.observe_cloud(*observation)

    def take(self, second: Second, records: list[Record]) -> None:
        second.air = self.weather.add(second.time)
        second.flags |= self.weather.flags(second.air)
        faults, stuck = self.shared.faults, _faults_of(self.weather.mast.detectors)
        raised = {name for name in faults.active if name.partition(":")[0] in _FAULT_NAMES.values()}
        for name in sorted(raised | stuck.keys()):
            records += faults.update(second.time, name, stuck.get(name))

    def close(self, closing: Closing, records: list[Record]) -> None:
        records += self.weather.close(closing.next_time)

    def save(self) -> dict[str, bytes]:
        return _STATE.save(self.weather.open) | _DETECTORS.save(self.weather.mast.detectors)

    def restore(self, state: State) -> None:
        self.weather.open = _STATE.load(state) or {}
        self.weather.mast.detectors = _saved_detectors(state, self.settings.weather)
