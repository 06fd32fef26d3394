"""The stage that joins the weather to the sound."""

from station.levels.second import Second
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Closing, Shared, Stage
from station.records import Record
from station.weather.accumulator import WeatherAccumulator
from station.weather.air import AirMean
from station.weather.readings import CloudReport, Reading

_OpenSpans = dict[int, tuple[int, AirMean]]
_STATE = StatePart[_OpenSpans]("weather", _OpenSpans)


class WeatherStage(Stage):
    """Gives each second its weather and flags, and makes the `weather` and `window` records."""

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

    def close(self, closing: Closing, records: list[Record]) -> None:
        records += self.weather.close(closing.next_time)

    def save(self) -> dict[str, bytes]:
        return _STATE.save(self.weather.open)

    def restore(self, state: State) -> None:
        self.weather.open = _STATE.load(state) or {}
