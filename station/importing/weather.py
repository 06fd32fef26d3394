"""Puts a weather log into the journal, as windows and `weather` records."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from station.config.settings import Settings
from station.formats.weather_log import WeatherFile
from station.importing.writer import ImportWriter
from station.journal.chunks import SPAN_S
from station.records import Record, Weather, Window, add_flags
from station.weather.accumulator import RECORD_S, WeatherAccumulator
from station.weather.air import AirMean
from station.weather.window import WINDOW_S

_DAY_S = 24 * SPAN_S


def import_weather(file: WeatherFile, settings: Settings, writer: ImportWriter) -> tuple[int, int]:
    """Returns how many windows were added, and how many the journal had already. Those stay as they are."""
    added = known = 0
    with_data = (
        window
        for window in file.weather.windows()
        if window.coverage or window.verdict != "unknown" or _has_weather_without_direction(window)
    )
    for day, windows in groupby(with_data, lambda window: window.time // _DAY_S * _DAY_S):
        with writer.transaction():
            taken = {window.time for window in writer.journal.of(Window, day, day + _DAY_S)}
            records: list[Record] = []
            for window in windows:
                if window.time in taken:
                    known += 1
                else:
                    added += 1
                    records += [window, *_weather_in(window.time, file, settings)]
            for record in records:
                add_flags(record, ["imported"])
            writer.append(records)
    return added, known


def _has_weather_without_direction(window: Window) -> bool:
    """Rain or a variable wind gives no verdict, but still spoils the sound."""
    return window.wind_speed is not None or window.rain is not None


def _weather_in(start: int, file: WeatherFile, settings: Settings) -> Iterator[Weather]:
    """A record for each row, at most one in ten seconds, and one for each further minute of wind or rain."""
    low, high = np.searchsorted(file.times, [start, start + WINDOW_S])
    rows, flagger = set(file.times[low:high].tolist()), WeatherAccumulator(settings)
    moments = sorted(rows.union(range(start, start + WINDOW_S, 60)))
    for time, own in groupby(moments, lambda moment: moment // RECORD_S * RECORD_S):
        mean, flags, has_row = AirMean(), set[str](), False
        for moment in own:
            mean.add(air := file.weather.air(moment))
            flags |= flagger.flags(air)
            has_row |= moment in rows
        if has_row or flags:
            mean.fill(weather := Weather(time=time, flags=tuple(sorted(flags))))
            yield weather
