"""Puts other meters' logs into the journal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan

import numpy as np

from station.acoustics import meter, percentiles
from station.acoustics.decibels import Floats, energy
from station.config.settings import Settings
from station.formats.level_log import LevelLog
from station.journal import chunks
from station.journal.store import Journal
from station.journal.tiles import Tiler
from station.levels.daytime import Calendar
from station.levels.intervals import DURATIONS_S, IntervalAccumulator, Totals
from station.levels.periods import PeriodAccumulator
from station.quantities import EXTREMES, Aggregation
from station.records import BANDS, PERCENTILES, Interval, Level, Levels, Period, Record

_HOUR_S = 3600
_SHORT_STEP_S = 10  # a row this short may lie across an interval's end


@dataclass
class Imported:
    """How many rows of a log were added, known already, or empty."""

    added: int = 0
    known: int = 0  # rows for a time that the journal has already
    differing: int = 0  # of those, rows whose level there is another
    empty: int = 0


def joined(logs: Sequence[LevelLog]) -> list[LevelLog]:
    """Logs of the very same times become one, as with an XL2's broadband and band logs."""
    result: list[LevelLog] = []
    for log in logs:
        twin = next(
            (one for one in result if one.step_s == log.step_s and np.array_equal(one.times, log.times)), None
        )
        if twin:
            twin.columns, twin.overload = log.columns | twin.columns, twin.overload | log.overload
        else:
            result.append(log)
    return result


def import_log(log: LevelLog, journal: Journal, settings: Settings, now: int) -> Imported:
    """What the journal has is never replaced, so importing twice, or after a crash, adds nothing twice."""
    result = Imported()
    filled = np.zeros(len(log.times), bool)
    for field, values in log.columns.items():
        filled |= ~np.isnan(values) & (field == "LAeq" or (field in BANDS and "LAeq" not in log.columns))
    result.empty = int((~filled).sum())
    rows = np.flatnonzero(filled)
    if not len(rows):
        return result
    for hour_rows in np.split(rows, np.flatnonzero(np.diff(log.times[rows] // _HOUR_S)) + 1):
        with journal.db:
            journal.db.execute("BEGIN IMMEDIATE")
            fresh, differing = _not_yet_known(log, hour_rows.tolist(), journal)
            records: list[Record] = [*(_record(log, row) for row in fresh), *_aggregates(log, fresh, journal)]
            journal.append(chunks.pack(_stamped(records, settings)), now)
        result.added, result.known = result.added + len(fresh), result.known + len(hour_rows) - len(fresh)
        result.differing += differing
    periods = _periods(int(log.times[rows[0]]), int(log.times[rows[-1]]), journal, settings)
    journal.append(chunks.pack(_stamped(list(periods), settings)), now)
    return result


def _stamped(records: list[Record], settings: Settings) -> list[Record]:
    for record in records:
        record.station = settings.station.id
    return records


def _not_yet_known(log: LevelLog, rows: list[int], journal: Journal) -> tuple[list[int], int]:
    """The rows whose time is free, and how many of the others disagree with what is there."""
    start, end = int(log.times[rows[0]]), int(log.times[rows[-1]]) + log.step_s
    taken, there = np.zeros(end - start, bool), np.full(end - start, np.nan)
    tiler = Tiler(journal, lambda interval: interval.coverage < 1 or interval.duration_s > log.step_s)
    for tile in tiler.tiles(start, end):
        taken[tile.start - start : tile.end - start] = True
        if tile.end - tile.start == log.step_s and tile.record.LAeq is not None:
            there[tile.start - start : tile.end - start] = tile.record.LAeq
    middles = log.times[rows] - start + log.step_s // 2
    differing = (
        int((np.abs(there[middles] - log.columns["LAeq"][rows]) > 0.011).sum())
        if "LAeq" in log.columns
        else 0
    )
    return [row for row, known in zip(rows, taken[middles].tolist(), strict=True) if not known], differing


def _record(log: LevelLog, row: int) -> Levels:
    time, flags = int(log.times[row]), ("imported", "overload") if log.overload[row] else ("imported",)
    record = Level(time=time) if log.step_s == 1 else Interval(time=time, duration_s=log.step_s, coverage=1.0)
    record.flags = flags
    for field, values in log.columns.items():
        value = None if isnan(values[row]) else round(float(values[row]), 2)
        if field in record.bands:
            record.bands[field] = value
        else:
            setattr(record, field, value)
    return record


def _aggregates(log: LevelLog, rows: list[int], journal: Journal) -> Iterator[Interval]:
    """The usual intervals, where the log's rows fit into them."""
    every = np.array(rows, np.int64)
    if log.step_s > _SHORT_STEP_S and (log.times[every] % log.step_s).any():
        return
    for duration_s in DURATIONS_S:
        if not rows or duration_s <= log.step_s or duration_s % log.step_s:
            continue
        for part in np.split(every, np.flatnonzero(np.diff(log.times[every] // duration_s)) + 1):
            time = int(log.times[part[0]]) // duration_s * duration_s
            squares = {field: 10 ** (values[part] / 10) for field, values in log.columns.items()}
            record = _accumulate(
                Totals(time, duration_s, len(part) * log.step_s, events_sought=False), squares, log.step_s
            ).record()
            record.flags = ("imported", "overload") if log.overload[part].any() else ("imported",)
            for name in PERCENTILES:  # the distribution is of 1 s LAeq, not of LAF
                setattr(record, name, None)
            # Another log may have filled another part of this interval.
            record.repeat = len(list(journal.read_series(f"interval/{duration_s}", time, time + 1)))
            yield record


def _accumulate(totals: Totals, squares: dict[str, Floats], step_s: int) -> IntervalAccumulator:
    accumulator, unknown = IntervalAccumulator(totals), np.array([np.nan])
    accumulator.exposure[:] = np.nan
    for field in meter.PLACES.keys() & squares.keys():
        if np.isnan(squares[field]).mean() <= 0.05:  # a stray blank does not void the rest
            accumulator.exposure[meter.PLACES[field]] = np.nanmean(squares[field]) * totals.valid_s
    for one in EXTREMES:
        extreme = np.fmin if one.aggregation is Aggregation.MINIMUM else np.fmax
        accumulator.extremes[one.name] = float(extreme.reduce(squares.get(one.name, unknown)))
    if step_s == 1 and not np.isnan(accumulator.exposure[meter.A]):
        np.add.at(accumulator.counts, percentiles.classify(squares["LAeq"]), percentiles.SAMPLES_PER_SECOND)
    return accumulator


def _periods(first: int, last: int, journal: Journal, settings: Settings) -> Iterator[Period]:
    """Those that the journal's sound now outlasts. A later log may still complete the others."""
    calendar = Calendar(settings.periods, settings.station.zone)
    tiler = Tiler(
        journal, lambda interval: interval.time + interval.duration_s > calendar.next_cut(interval.time)
    )
    start, end = calendar.day_at(first).edges[0], calendar.day_at(last).edges[-1]
    accumulator = PeriodAccumulator(calendar, None, {})
    for tile in tiler.tiles(start, end):
        if (level := tile.record.LAeq) is not None:
            loudest = 0.0 if tile.record.LAFmax is None else energy(tile.record.LAFmax)
            for time, share in calendar.stretches(tile.start, tile.end):
                accumulator.add(
                    time,
                    energy(level) * tile.valid_s * share,
                    tile.valid_s * share,
                    loudest,
                    tile.record.flags,
                )
    known = {(period.time, period.name) for period in journal.of(Period, start, end)}
    sound_ends = (tiler.extent or (0, 0))[1]
    for period in accumulator.close(None):
        if period.time + period.duration_s <= sound_ends and (period.time, period.name) not in known:
            yield period
