"""Puts other meters' logs into the journal."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from station.history.stored import Stored
from station.history.tiles import Tiler
from station.importing.aggregates import aggregates, durations_over, flags_of, set_level
from station.importing.writer import ImportWriter
from station.journal import chunks
from station.journal.chunks import LEVEL_COLUMNS, SPAN_S, Chunk
from station.logs.level_bands import a_weighted_sum, has_weighted_bands
from station.logs.level_spool import LevelLog, SpooledLog
from station.ranges import RangeSet
from station.records import BANDS, Interval, Level, Levels, Record, of_kind

_SAME_DB = 0.011  # stored levels are rounded


@dataclass
class Imported:
    """How many rows of a log were added, known already, or empty."""

    added: int = 0
    known: int = 0  # rows for a time that the journal has already
    extended: int = 0  # of those, rows that gave an earlier import more columns
    differing: int = 0  # of those, rows whose level there is another
    other_length: int = 0  # of those, rows whose time is there in rows of another length
    empty: int = 0
    has_weighted_bands: bool = False  # as the LAeq of another import shows
    not_added: set[str] = field(default_factory=set)  # columns that the journal still lacks in known time


def joined(logs: Sequence[tuple[Path, SpooledLog]]) -> list[tuple[list[Path], SpooledLog]]:
    """Logs of the very same times become one, as with an XL2's broadband and band logs. A measured LAeq leads."""
    result: list[tuple[list[Path], SpooledLog]] = []
    for path, log in sorted(logs, key=lambda one: not _has_measured_LAeq(one[1])):
        for paths, twin in result:
            is_alike = (twin.step_s, twin.rows, twin.extent) == (log.step_s, log.rows, log.extent)
            if is_alike and all(map(_agree, twin.parts(), log.parts())):
                twin.fill(map(_side_by_side, twin.parts(), log.parts()), SPAN_S)
                twin.account += log.account
                paths.append(path)
                break
        else:
            result.append(([path], log))
    return result


def _has_measured_LAeq(log: SpooledLog) -> bool:
    return "LAeq" in log.names and not log.LAeq_is_from_bands


def _agree(first: LevelLog, second: LevelLog) -> bool:
    if not np.array_equal(first.times, second.times):
        return False
    if second.LAeq_is_from_bands or "LAeq" not in second.columns:
        return True
    return np.allclose(first.columns["LAeq"], second.columns["LAeq"], rtol=0, atol=_SAME_DB, equal_nan=True)


def _side_by_side(first: LevelLog, second: LevelLog) -> LevelLog:
    first.columns, first.overload = second.columns | first.columns, first.overload | second.overload
    return first


def import_log(log: SpooledLog, writer: ImportWriter) -> Imported:
    """A measured level in the journal is never replaced, so importing twice, or after a crash, adds nothing twice."""
    result = Imported()
    for hour in chain.from_iterable(map(_hours, log.parts())):
        with writer.journal.transaction():
            has_level = ~np.isnan(hour.columns["LAeq"])
            taken, there, lacking = _in_journal(hour, writer.stored)
            fresh = _rows(hour, has_level & ~taken)
            records, packed = _records_of(fresh, writer.station)
            writer.append([*records, *numbered(aggregates(fresh), writer.stored)], packed)
        extended = 0
        if taken.any():
            with writer.journal.transaction():
                extended = _extend(_rows(hour, taken), writer, result)
        if extended:
            _, there, lacking = _in_journal(hour, writer.stored)
        result.added += len(fresh.times)
        result.known += int((taken & has_level).sum())
        result.extended += extended
        result.other_length += int((taken & has_level & np.isnan(there)).sum())
        result.not_added |= {name for name in lacking if not np.isnan(hour.columns[name][taken]).all()}
        result.empty += int((~has_level & ~(taken & bool(extended))).sum())
        if not log.LAeq_is_from_bands:
            result.differing += int((np.abs(there - hour.columns["LAeq"]) > _SAME_DB).sum())
    return result


def _rows(log: LevelLog, rows: NDArray[np.int64] | NDArray[np.bool_]) -> LevelLog:
    part = copy(log)
    part.keep(rows)
    return part


def _hours(log: LevelLog) -> Iterator[LevelLog]:
    """The rows of each hour, apart by their length. Each part has a column for LAeq."""
    for rows in np.split(np.arange(len(log.times)), np.flatnonzero(np.diff(log.times // SPAN_S)) + 1):
        hour = _rows(log, rows)
        hour.columns.setdefault("LAeq", np.full(len(rows), np.nan))
        if hour.durations_s is None:
            yield hour
            continue
        for duration_s in np.unique(hour.durations_s)[::-1]:
            part = _rows(hour, hour.durations_s == duration_s)
            part.step_s, part.durations_s = int(duration_s), None
            yield part


def _in_journal(log: LevelLog, stored: Stored) -> tuple[NDArray[np.bool_], NDArray[np.float64], set[str]]:
    """For each row: whether its time is taken, and the LAeq of a record of the same length there.

    Also the log's columns that no record there has.
    """
    start, end, lacking = int(log.times[0]), log.end, set(log.columns)
    taken, there = np.zeros(end - start, bool), np.full(end - start, np.nan)
    for tile in Tiler(stored).tiles(start, end, lambda one: one.coverage < 1 or one.duration_s > log.step_s):
        taken[tile.start - start : tile.end - start] = True
        lacking = {name for name in lacking if _level_of(tile.record, name) is None}
        length_s = tile.record.duration_s if isinstance(tile.record, Interval) else 1
        if length_s == log.step_s and tile.record.LAeq is not None:
            there[tile.start - start : tile.end - start] = tile.record.LAeq
    middles = log.times - start + log.step_s // 2
    return taken[middles], there[middles], lacking


def _level_of(record: Levels, name: str) -> float | None:
    return record.bands.get(name) if name in BANDS else getattr(record, name)


def _records_of(log: LevelLog, station: str) -> tuple[list[Record], list[Chunk]]:
    """Seconds are packed straight from the arrays. Longer rows become intervals."""
    flags = list(map((flags_of(False), flags_of(True)).__getitem__, log.overload.tolist()))
    if log.step_s == 1:
        return [], chunks.pack_seconds(station, log.times, flags, log.columns)
    records = [
        Interval(time=time, duration_s=log.step_s, coverage=1.0, flags=own)
        for time, own in zip(log.times.tolist(), flags, strict=True)
    ]
    for name, values in log.columns.items():
        for record, value in zip(records, values.tolist(), strict=True):
            set_level(record, name, value)
    return list(records), []


def numbered(intervals: Iterable[Interval], stored: Stored) -> list[Interval]:
    """Another import may have filled another part of an interval. This one then gets the next `repeat`."""
    new = list(intervals)
    if new:
        there = stored.of(Interval, min(one.time for one in new), max(one.time for one in new) + 1)
        last = {(one.time, one.duration_s): one.repeat for one in sorted(there, key=lambda one: one.repeat)}
        for one in new:
            one.repeat = last.get((one.time, one.duration_s), -1) + 1
    return new


def _is_a_logged_row(record: Levels) -> bool:
    """Not so for what was worked out from a recording, or from finer rows."""
    if isinstance(record, Interval):
        return record.coverage == 1 and record.distribution is None and record.LAeq is not None
    return isinstance(record, Level) and record.valid and (record.LAF50 is None or record.LAF99 is None)


def _as_log(records: list[Levels], step_s: int) -> LevelLog:
    columns = {name: np.array([_level_of(one, name) for one in records], float) for name in LEVEL_COLUMNS}
    columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    overload = np.array(["overload" in one.flags for one in records])
    return LevelLog(np.array([one.time for one in records]), step_s, columns, overload)


def _extend(log: LevelLog, writer: ImportWriter, result: Imported) -> int:
    """Adds this hour's columns to the rows of an earlier import. Returns how many rows gained something."""
    start = int(log.times[0]) // SPAN_S * SPAN_S
    series = "level" if log.step_s == 1 else f"interval/{log.step_s}"
    found = dict(writer.imported_chunks(series, start, start + SPAN_S))
    stored = sorted(
        of_kind((one for part in found.values() for one in part), Levels), key=lambda one: one.time
    )
    if not stored or not all(map(_is_a_logged_row, stored)):
        return 0
    merged = _as_log(stored, log.step_s)
    if not (count := _add_columns(merged, log)):
        return 0
    result.has_weighted_bands |= bool(has_weighted_bands(merged))
    records, packed = _records_of(merged, writer.station)
    renewed = {(one.time, one.duration_s): one for one in aggregates(merged)}
    for duration_s in durations_over(log.step_s):
        for chunk_id, part in writer.imported_chunks(f"interval/{duration_s}", start, start + SPAN_S):
            if any((one.time, duration_s) in renewed for one in part):
                found[chunk_id] = part
                records += [one for one in part if (one.time, duration_s) not in renewed]
    replacement = writer.withdrawal(RangeSet.of(found), start, start + SPAN_S, "replaced")
    writer.append([replacement, *records, *renewed.values()], packed)
    return count


def _add_columns(stored: LevelLog, log: LevelLog) -> int:
    """Fills the blanks of rows whose LAeq does not contradict. A measured LAeq replaces one from bands."""
    _, own, other = np.intersect1d(stored.times, log.times, return_indices=True)
    old, new = stored.columns["LAeq"][own], log.columns["LAeq"][other]
    gained = np.zeros(len(own), bool)
    if not log.LAeq_is_from_bands:
        differs = np.abs(old - new) > _SAME_DB
        bands = {band: stored.columns[band][own] for band in BANDS if band in stored.columns}
        if bands and (np.abs(a_weighted_sum(bands) - old) <= _SAME_DB).all():
            stored.columns["LAeq"][own[differs]], gained = new[differs], differs
        else:
            own, other, gained = own[~differs], other[~differs], gained[~differs]
    for name, values in log.columns.items():
        column = stored.columns.setdefault(name, np.full(len(stored.times), np.nan))
        fills = np.isnan(column[own]) & ~np.isnan(values[other])
        column[own[fills]] = values[other[fills]]
        gained |= fills
    stored.overload[own[gained]] |= log.overload[other[gained]]
    return int(gained.sum())
