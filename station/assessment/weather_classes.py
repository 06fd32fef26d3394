"""The weather class of each ten minutes, and the classes' shares of the long term."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from station.history.reader import History
from station.levels.daytime import Calendar, Name
from station.records import MeteoClass, Window
from station.weather.meteo_classes import class_of_window
from station.weather.window import WINDOW_S

SharesOrigin = Literal["settings", "weather_file", "journal", "no_weather"]


class Shares(NamedTuple):
    """The classes' parts of one period's long term."""

    of_class: dict[str, float]  # those that occur
    origin: SharesOrigin
    days: int | None = None  # on which they were counted


class _Record:
    """The classes of one series of windows: counted over all of it, and kept for a span."""

    def __init__(
        self, windows: Iterable[Window], calendar: Calendar, span: range, origin: SharesOrigin
    ) -> None:
        self.origin = origin
        self.in_span: dict[int, MeteoClass] = {}
        self.counts: dict[Name, Counter[str]] = {}
        self.dates: set[date] = set()
        for window in windows:
            if own := class_of_window(window):
                day = calendar.day_at(window.time)
                self.counts.setdefault(day.parts_at(window.time)[0], Counter())[own] += 1
                self.dates.add(day.date)
                if window.time in span:
                    self.in_span[window.time] = own


class WeatherClasses:
    """The classes from the station's whole record, and from the weather log that the settings may name."""

    def __init__(self, history: History, start: int, end: int) -> None:
        settings = history.settings
        self._stated = settings.long_term
        calendar, span = history.calendar, range(start - WINDOW_S, end)
        self._records = [_Record(history.stored.of(Window), calendar, span, "journal")]
        if self._stated.weather_file:
            from station.logs.timed_rows import TimeOptions  # slow to load, and most often not needed
            from station.logs.weather_log import read_weather_log

            path, times = Path(self._stated.weather_file), TimeOptions(settings.station.zone)
            log = read_weather_log(path, settings, times, self._stated.wind_height_m)
            self._records.append(_Record(log.windows(), calendar, span, "weather_file"))

    def of_span(self, start: int, end: int) -> MeteoClass | None:
        """The class on which the span's known windows agree. The station's own windows come first."""
        for record in self._records:
            found = {record.in_span.get(time) for time in range(start - start % WINDOW_S, end, WINDOW_S)} - {
                None
            }
            if found:
                return found.pop() if len(found) == 1 else None
        return None

    def shares(self, period: Name) -> Shares | None:
        """Those of the settings, else of the weather log, else of the station's own record."""
        if stated := getattr(self._stated, period):
            return Shares(_normalised(msgspec.structs.asdict(stated)), "settings")
        for record in reversed(self._records):
            if period in record.counts:
                return Shares(_normalised(dict(record.counts[period])), record.origin, len(record.dates))
        return None


def _normalised(amounts: dict[str, float] | dict[str, int]) -> dict[str, float]:
    total = sum(amounts.values())
    return {name: amount / total for name, amount in sorted(amounts.items()) if amount}
