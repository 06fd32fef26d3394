"""Joins imported weather to imported levels as they are read, so that either can come first or be withdrawn."""

from collections.abc import Callable, Iterable
from copy import copy

from station.records import Interval, Record, add_flags, of_kind


def with_weather_flags(
    intervals: list[Record], read_series: Callable[[str, int, int], Iterable[Record]]
) -> list[Record]:
    """These intervals, in order of time. Imported ones get the flags of their minutes of wind and rain."""
    imported = [one for one in of_kind(intervals, Interval) if "imported" in one.flags]
    if not imported:
        return intervals
    start, end = imported[0].time // 60 * 60, imported[-1].time + imported[-1].duration_s
    minutes: dict[str, set[int]] = {"wind": set(), "rain": set()}
    for weather in read_series("weather", start, end + -end % 60):
        for flag in minutes.keys() & weather.flags if "imported" in weather.flags else ():
            minutes[flag].add(weather.time // 60 * 60)
    if not any(minutes.values()):
        return intervals

    def flagged(interval: Record) -> Record:
        if not isinstance(interval, Interval) or "imported" not in interval.flags:
            return interval
        interval = copy(interval)
        own = range(interval.time // 60 * 60, interval.time + interval.duration_s, 60)
        for flag, spoilt in minutes.items():
            if count := len(spoilt.intersection(own)):
                add_flags(interval, [flag])
                setattr(
                    interval, f"{flag}_s", min(60 * count, round(interval.coverage * interval.duration_s))
                )
        return interval

    return [flagged(one) for one in intervals]
