"""Puts a weather log into the journal, as windows and `weather` records."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from station.config.settings import Settings
from station.importing.weather_additions import completed_weather, completed_window, has_quantity_to_add
from station.importing.writer import ImportWriter
from station.journal.chunks import SPAN_S
from station.logs.weather_log import WeatherFile
from station.ranges import RangeSet
from station.records import Record, Weather, Window, add_flags, of_kind
from station.weather.accumulator import RECORD_S, WeatherAccumulator
from station.weather.air import AirMean
from station.weather.readings import Cover
from station.weather.window import WINDOW_S

_DAY_S = 24 * SPAN_S


@dataclass
class ImportedWeather:
    """How many windows of a log were added, or known already."""

    added: int = 0
    known: int = 0
    extended: int = 0  # of those, windows of an earlier import that gained a quantity
    differing: int = 0  # of those, windows whose wind there is another
    without_cloud: int = 0  # of those, windows that could not be judged again under this log's cloud


def import_weather(file: WeatherFile, settings: Settings, writer: ImportWriter) -> ImportedWeather:
    """A value in the journal is never replaced, so importing twice changes nothing."""
    result = ImportedWeather()
    for day, windows in groupby(file.weather.windows(), lambda window: window.time // _DAY_S * _DAY_S):
        with writer.journal.transaction():
            taken = {window.time: window for window in writer.stored.of(Window, day, day + _DAY_S)}
            flagged = {
                one.time // WINDOW_S * WINDOW_S for one in writer.stored.of(Weather, day, day + _DAY_S)
            }
            records: list[Record] = []
            known = []
            for window in windows:
                if window.time in taken:
                    if _has_data(window) or has_quantity_to_add(window):
                        known.append(window)
                elif _has_data(window) and (file.has_wind or window.rain is not None):
                    result.added += 1
                    records += [window, *_weather_in(window.time, file, settings)]
                elif window.time not in flagged:  # it lies between the rows of a sparse log
                    records += [one for one in _weather_in(window.time, file, settings) if one.flags]
            for record in records:
                add_flags(record, ["imported"])
            writer.append(records)
        result.known += len(known)
        result.differing += sum(_has_other_wind(window, taken[window.time]) for window in known)
        for hour, own in groupby(known, lambda window: window.time // SPAN_S * SPAN_S):
            with writer.journal.transaction():
                _extend(hour, list(own), file, settings, writer, result)
    return result


def _has_other_wind(one: Window, other: Window) -> bool:
    winds = [(window.wind_speed, window.wind_direction) for window in (one, other)]
    return one.wind_speed is not None and other.wind_speed is not None and winds[0] != winds[1]


def _extend(
    hour: int,
    new: list[Window],
    file: WeatherFile,
    settings: Settings,
    writer: ImportWriter,
    result: ImportedWeather,
) -> None:
    """Writes an earlier import's hour anew, if some of its windows gain a quantity."""
    found = {
        chunk_id: records
        for series in ("window", "weather")
        for chunk_id, records in writer.imported_chunks(series, hour, hour + SPAN_S)
    }
    stored = [record for records in found.values() for record in records]
    windows = {one.time: one for one in of_kind(stored, Window)}
    weather = list(of_kind(stored, Weather))
    count = 0
    for window in (one for one in new if one.time in windows):
        old, span = windows[window.time], range(window.time, window.time + WINDOW_S)
        cover = (
            _cover_in(window.time, file)
            if old.cloud_oktas is None and window.cloud_oktas is not None
            else None
        )
        completed = completed_window(old, window, cover, settings)
        result.without_cloud += cover is not None and completed.cloud_oktas is None
        if completed != old:
            own = [one for one in weather if one.time in span]
            added = list(_weather_in(window.time, file, settings))
            weather = [one for one in weather if one.time not in span] + completed_weather(
                own, added, old, completed
            )
            windows[window.time], count = completed, count + 1
    if count:
        records = sorted([*windows.values(), *weather], key=lambda one: one.time)
        writer.append([writer.withdrawal(RangeSet.of(found), hour, hour + SPAN_S, "replaced"), *records])
    result.extended += count


def _has_data(window: Window) -> bool:
    """Rain or a variable wind gives no verdict, but still spoils the sound."""
    is_judged = window.coverage or window.verdict != "unknown"
    return bool(is_judged) or window.wind_speed is not None or window.rain is not None


def _cover_in(start: int, file: WeatherFile) -> Cover | None:
    """The cloud that holds for longest in a window."""
    covers = Counter(file.weather.air(time).cover for time in range(start, start + WINDOW_S, RECORD_S))
    return next((cover for cover, _ in covers.most_common() if cover), None)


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
