"""Works out an interval or a period again under the corrections that touch it."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from math import inf
from typing import TypeVar

import numpy as np

from station import quantities
from station.acoustics import percentiles
from station.acoustics.decibels import LOWEST_BAND_DB, energy, level
from station.acoustics.prominence import tonal_bands
from station.config.events import MAX_EVENT_S
from station.config.limits import DAILY_QUANTITIES
from station.config.settings import Settings
from station.history.corrections import Corrections
from station.history.revisions import events_in
from station.history.searches import highest_threshold_db
from station.history.source_levels import Divider
from station.history.tiles import Tile, Tiler
from station.journal.store import Journal
from station.levels.daytime import Calendar
from station.levels.events import maximum_of
from station.levels.offsets import LEVEL_FIELDS
from station.levels.periods import Sums
from station.records import BANDS, PERCENTILES, Event, Interval, Period, add_flags, rounded
from station.sources.division import Parts, add_to_parts, merged, set_period_sources, source_level

R = TypeVar("R", Interval, Period)
_MEANS = (*(one.name for one in quantities.MEANS), "LZeq_low", "LAr")


class Restater:
    """Gives intervals and periods their corrected figures.

    A record that a correction covers in part is summed again from finer records. What those cannot give is
    null: its percentiles, and without `settings` also Lden and the source's levels.
    """

    def __init__(self, journal: Journal, corrections: Corrections, settings: Settings | None) -> None:
        self._journal, self._corrections, self._settings = journal, corrections, settings
        self._calendar = Calendar(settings.periods, settings.station.zone) if settings else None

    def interval(self, measured: Interval) -> Interval:
        start, end = measured.time, measured.time + measured.duration_s
        if not self._corrections.edges_within(start, end):
            return self._corrections.apply(measured, start)
        record, tiles = self._blank(measured), self._tiles(start, end)
        for name in _MEANS:
            if getattr(measured, name) is not None:
                setattr(record, name, _mean(tiles, _values(tiles, name)))
        record.bands = {band: _mean(tiles, [one.record.bands.get(band) for one in tiles]) for band in BANDS}
        for one in quantities.EXTREMES:
            extreme = min if one.aggregation is quantities.Aggregation.MINIMUM else max
            setattr(record, one.name, _extreme(_values(tiles, one.name), extreme))
        record.tonal_bands = tonal_bands(record.bands)
        if record.LCeq is not None and record.LAeq is not None:
            record.LC_minus_LA = rounded(record.LCeq - record.LAeq)
        if record.LAr is None and measured.LAr and measured.LAeq and record.LAeq:  # seconds have no LAr
            record.LAr = rounded(record.LAeq + measured.LAr - measured.LAeq)
        self._set_percentiles(record, tiles, measured)
        if self._settings:
            division = merged(map(Divider(self._journal, self._settings).divide, tiles))
            record.LAeq_source, record.LAeq_source_max = source_level(division, self._settings.source_kind)
        return record

    def period(self, measured: Period) -> Period:
        start, end = measured.time, measured.time + measured.duration_s
        if not self._corrections.touching(start, end):
            return measured
        if self._corrections.edges_within(start, end):
            record = self._summed_again(measured)
        else:
            record = copy(self._corrections.apply(measured, start))
        if measured.events is not None:
            self._count_events(record)
        return record

    def _summed_again(self, measured: Period) -> Period:
        record, tiles = self._blank(measured), self._tiles(measured.time, measured.time + measured.duration_s)
        record.LAeq, record.LAFmax = (
            _mean(tiles, _values(tiles, "LAeq")),
            _extreme(_values(tiles, "LAFmax"), max),
        )
        if not (self._settings and self._calendar):
            return record
        calendar, divider = self._calendar, Divider(self._journal, self._settings)
        sums, parts = Sums(), Parts()
        for tile in tiles:
            division = divider.divide(tile)
            division.sought |= measured.LAeq_source_max is not None  # by evidence elsewhere in its day
            for time, share in calendar.stretches(tile.start, tile.end):
                names = calendar.day_at(time).parts_at(time)
                sums.add(names, energy(tile.record.LAeq or 0) * tile.valid_s * share, tile.valid_s * share)
                add_to_parts(parts, names, division, share)
        for name in DAILY_QUANTITIES if record.name == "24h" else ():
            setattr(record, name, sums.level(calendar.weights[name]))
        set_period_sources(record, parts, calendar, self._settings.source_kind)
        return record

    def _count_events(self, record: Period) -> None:
        start, end = record.time, record.time + record.duration_s
        events = [
            one for one in corrected_events(self._journal, self._corrections, start, end) if not one.gust
        ]
        times = (start, *self._corrections.edges_within(start, end))
        raised_db = max(0.0, *map(self._corrections.offset_at, times))
        threshold_db = inf
        if raised_db and self._settings:
            threshold_db = highest_threshold_db(self._journal, self._settings, start, end)
        counts = dict.fromkeys(record.counts)
        for name, count in record.counts.items():
            above_db = int(name[1:])
            # Raised levels bring sounds over the mark that were under the threshold, and made no event.
            none_missed = not raised_db or above_db - raised_db >= threshold_db
            if count is not None and none_missed and len(events) == record.events:
                counts[name] = sum((maximum_of(one) or 0) > above_db for one in events)
        record.counts = counts
        if record.LAeq is not None and record.coverage and len(events) == record.events:
            mean_square = sum(energy(one.LAE) for one in events) / (record.coverage * record.duration_s)
            record.events_share = round(min(1.0, mean_square / energy(record.LAeq)), 4)
            record.events_LAeq = level(min(mean_square, energy(record.LAeq)))

    def _tiles(self, start: int, end: int) -> list[Tile]:
        def crosses_a_period(interval: Interval) -> bool:
            calendar = self._calendar
            return calendar is not None and interval.time + interval.duration_s > calendar.next_cut(
                interval.time
            )

        tiles = Tiler(self._journal, crosses_a_period, self._corrections).tiles(start, end)
        return [tile for tile in tiles if tile.valid_s and tile.record.LAeq is not None]

    @staticmethod
    def _blank(measured: R) -> R:
        record = copy(measured)
        for name in LEVEL_FIELDS[type(record)]:
            setattr(record, name, None)
        add_flags(record, ["corrected"])
        return record

    @staticmethod
    def _set_percentiles(record: Interval, tiles: list[Tile], measured: Interval) -> None:
        record.distribution = None
        parts = [getattr(tile.record, "distribution", None) for tile in tiles]
        if not parts or None in parts:
            return
        counts = np.zeros(percentiles.CLASSES, np.int64)
        for part in filter(None, parts):
            percentiles.add_to(counts, part)
        record.distribution = percentiles.pack(counts)
        found = percentiles.percentiles(counts, record.LAFmin, record.LAFmax)
        for name, value in zip(PERCENTILES, found, strict=True):
            setattr(record, name, None if getattr(measured, name) is None else value)


def corrected_events(journal: Journal, corrections: Corrections, start: int, end: int) -> Iterator[Event]:
    """The events that peak in [start, end), as they now stand. Each takes the offset of its peak."""
    for event in events_in(journal, start - MAX_EVENT_S, end):
        if start <= event.peak_time < end:
            yield corrections.apply(event, event.peak_time)


def _values(tiles: list[Tile], name: str) -> list[float | None]:
    return [getattr(tile.record, name, None) for tile in tiles]


def _mean(tiles: list[Tile], values: list[float | None]) -> float | None:
    if not tiles or None in values:
        return None
    exposure = sum(energy(value or 0) * tile.valid_s for tile, value in zip(tiles, values, strict=True))
    return level(exposure / sum(tile.valid_s for tile in tiles), LOWEST_BAND_DB)


def _extreme(values: list[float | None], choose: Callable[[Iterable[float]], float]) -> float | None:
    known = [value for value in values if value is not None]
    return choose(known) if known else None
