"""The weather beside the sound: flags for each second, and the `weather` and `window` records."""

from station.config.settings import Settings
from station.records import Record, Weather
from station.weather.air import Air, AirMean
from station.weather.log import WeatherLog
from station.weather.mast import Mast
from station.weather.window import WINDOW_S, judge

RECORD_S = 10


def has_windows(settings: Settings, log: WeatherLog | None) -> bool:
    """Without any weather, the distance alone may still show that no restriction applies."""
    return bool(
        settings.weather.sensors or log is not None or (settings.source and settings.source.distance_m)
    )


class WeatherAccumulator:
    """Averages the weather of the mast or, for a recording, of a log."""

    def __init__(self, settings: Settings, log: WeatherLog | None = None) -> None:
        self.mast = Mast(settings)
        self._settings = settings
        self._log = log
        self._has_weather = bool(settings.weather.sensors) or log is not None
        self._has_windows = has_windows(settings, log)
        self.open: dict[int, tuple[int, AirMean]] = {}

    def add(self, time: int) -> Air:
        air = self._log.air(time) if self._log else self.mast.air(time)
        for duration_s, wanted in ((RECORD_S, self._has_weather), (WINDOW_S, self._has_windows)):
            if wanted:
                if duration_s not in self.open:
                    self.open[duration_s] = time - time % duration_s, AirMean()
                self.open[duration_s][1].add(air)
        return air

    def flags(self, air: Air) -> set[str]:
        flags = {"rain"} if air.values.get("rain", 0) > 0 else set()
        if air.values.get("speed_at_microphone", 0) > self._settings.weather.wind_limit:
            flags.add("wind")
        return flags

    def close(self, time: int | None) -> list[Record]:
        """Finish each span that does not hold this time; with None, all."""
        records: list[Record] = []
        for duration_s, (start, mean) in list(self.open.items()):
            if time is not None and 0 <= time - start < duration_s:
                continue
            del self.open[duration_s]
            if duration_s == RECORD_S:
                weather = Weather(time=start)
                mean.fill(weather)
                records.append(weather)
            else:
                records.append(self._log.window(start) if self._log else judge(start, mean, self._settings))
        return records
