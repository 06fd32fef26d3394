"""Reads another meter's level log."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import inf, nan
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from station.acoustics.bands import CENTRES_HZ
from station.acoustics.decibels import Floats
from station.acoustics.weightings import a_weighting_gain
from station.errors import StationError
from station.formats.columns import ColumnMap, TableOptions
from station.formats.level_columns import A_WEIGHTED, LEVELS, map_level_columns
from station.formats.level_spool import LevelLog, SpooledLog
from station.formats.level_steps import SPAN_MS, put_on_whole_seconds
from station.formats.table import Block, plain_name, to_number
from station.formats.table_search import LogTable, find_table
from station.formats.timed_rows import TimedRows, TimeOptions
from station.records import BANDS, INVALID_FLAGS

MAX_CELLS = 100_000_000
PLAUSIBLE_DB = (-40.0, 200.0)
# Bands give an LAeq only if they reach from the first of these to the second.
_NEEDED_HZ = (125, 4000)
_RANGE_MARK = re.compile(r"(?i)over(load)?|ovl?d?|under|ol|ur")
_NO_MARK = re.compile(r"(?i)[-0.,]*|no?|nein|non|false|off")
_CLOCK_DURATION = re.compile(r"\(?(?:0+d )?(\d+):(\d\d?):(\d\d?(?:[.,]\d+)?)\)?(?: HH:MM:SS)?")
_SECONDS_IN = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}
_A_WEIGHTING_DB = dict(zip(BANDS, 10 * np.log10(a_weighting_gain(CENTRES_HZ)), strict=True))


@dataclass(frozen=True)
class LogOptions:
    """What the user has said about a level log."""

    times: TimeOptions
    table: TableOptions = TableOptions()  # noqa: RUF009 (it is frozen)
    stamp: str | None = None  # start, middle or end
    step_s: float | None = None


def holds_levels(found: LogTable, options: TableOptions) -> bool:
    try:
        mapped = map_level_columns(found, options)
    except StationError:
        return False
    return any(name in LEVELS for name in (*mapped.columns, *mapped.rivals))


def read_level_log(path: Path, options: LogOptions) -> LevelLog:
    """All of it in memory."""
    return spool_level_log(path, options).whole()


def spool_level_log(path: Path, options: LogOptions) -> SpooledLog:
    table = options.table
    found = find_table(path, options.times.column, table.sheet, lambda one: holds_levels(one, table))
    mapped = map_level_columns(found, table)
    mapped.refuse_rivals("LAeq")
    if not any(name in LEVELS for name in mapped.columns):
        raise StationError(f"{path}: which column is LAeq? Name one of {mapped.listed()} with --column.")
    rows = TimedRows(found, options.times)
    log, bands, left_out = SpooledLog(), _Bands(mapped), Counter[str]()
    log.fill(map(bands.apply, _read_rows(mapped, rows, table.station, left_out)), SPAN_MS)
    log.notes += [f"{count} {what}" for what, count in left_out.items() if count]
    if rows.assumed_zone:
        log.notes.append(f"its times name no zone, and are read as {rows.assumed_zone} (--timezone)")
    if rows.passed_over:
        log.notes.append(f"{rows.passed_over} rows without a time, such as totals, were left out")
    if mapped.rivals:
        log.notes.append(f"several columns could be {', '.join(mapped.rivals)}, so none was taken (--column)")
    log.notes += bands.notes
    log.LAeq_is_from_bands = bands.give_LAeq
    for band in bands.octaves:
        del mapped.columns[band]
    log.account += [*mapped.account(), f"zone: {rows.zone_account}"]
    clock = plain_name(found.columns[found.time_columns[0]].heading)
    stamp = "end" if clock in found.layout.end_stamp_headings else found.layout.stamp
    put_on_whole_seconds(log, path, options.stamp or stamp, options.step_s or found.layout.step_s)
    return log


def _level(cell: str) -> float | None:
    return inf if _RANGE_MARK.fullmatch(cell) else to_number(cell)


def _read_rows(
    mapped: ColumnMap, rows: TimedRows, station: str | None, left_out: Counter[str]
) -> Iterator[LevelLog]:
    """Blocks of rows as they come, with their stamps in milliseconds. Counts what it leaves out."""
    table, names = mapped.log.table, [name for name in mapped.columns if name in LEVELS]
    count = 0
    for times, block in mapped.rows_of_station(rows, station):
        if (count := count + len(times) * len(names)) > MAX_CELLS:
            raise table.error(block.lines[0], f"more than {MAX_CELLS} levels: split the log")
        unusable, overload = _marks(mapped, block)
        left_out["rows that are marked as paused or invalid count as empty"] += int(unusable.sum())
        columns = {name: table.numbers(block, mapped.columns[name].index, _level) for name in names}
        for values in columns.values():
            values[unusable | np.isin(values, mapped.log.layout.missing)] = nan
        left_out["values that are no sound level, or out of the meter's range, were left out"] += _screen(
            columns
        )
        yield LevelLog(times, 0, columns, overload, _durations_s(mapped, rows, block))


def _marks(mapped: ColumnMap, block: Block) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows are unusable, and which are overloaded."""
    unusable, overload = np.zeros((2, len(block.lines)), bool)
    for name, marked in (("pause", unusable), ("overload", overload)):
        if column := mapped.columns.get(name):
            marked[:] = [not _NO_MARK.fullmatch(cell.strip()) for cell in block.columns[column.index]]
    if column := mapped.columns.get("flags"):
        flags = [cell.split() for cell in block.columns[column.index]]
        unusable |= np.array([not INVALID_FLAGS.isdisjoint(own) for own in flags])
        overload |= np.array(["overload" in own for own in flags])
    return unusable, overload


def _durations_s(mapped: ColumnMap, rows: TimedRows, block: Block) -> Floats | None:
    log = mapped.log
    if column := mapped.columns.get("duration"):
        named = re.search(r"[_(\[ ](ms|s|min|h)\b", " ".join((column.heading, *column.below)))
        unit = mapped.units.setdefault("duration", named[1] if named else "s")
        if unit not in _SECONDS_IN:
            raise StationError(f"--column: a duration is in {', '.join(_SECONDS_IN)}, not in {unit!r}.")
        factor = _SECONDS_IN[unit]

        def read(cell: str) -> float | None:
            if clock := _CLOCK_DURATION.fullmatch(cell):
                return (
                    int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
                ) / factor
            return to_number(cell)

        return log.table.numbers(block, column.index, read) * factor
    if column := mapped.columns.get("end"):
        name, ends = plain_name(column.heading), [column.index]
        if len(log.time_columns) == 2 and name.endswith("date"):
            ends.append(min(column.index + 1, len(log.columns) - 1))
        elif len(log.time_columns) == 2:
            ends.insert(0, log.time_columns[0])  # a time of day, which may lie after midnight
        seconds = np.array(rows.seconds_until(block, ends))
        return seconds if ends[0] == column.index else seconds % 86_400
    return None


def _screen(columns: dict[str, Floats]) -> int:
    """Blanks and counts what is no level. Meters write 0 or -99 for a missing one."""
    dropped = 0
    for field, values in columns.items():
        wrong = (
            (values < PLAUSIBLE_DB[0]) | (values > PLAUSIBLE_DB[1]) | ((values <= 0) & (field not in BANDS))
        )
        values[wrong] = nan
        dropped += int(wrong.sum())
    return dropped


def a_weighted_sum(bands: dict[str, Floats]) -> Floats:
    """The LAeq of unweighted bands. NaN in a row that lacks one of the bands that weigh most."""
    total = np.zeros(len(next(iter(bands.values()))))
    for band, values in bands.items():
        squares = 10 ** ((values + _A_WEIGHTING_DB[band]) / 10)
        total += squares if _NEEDED_HZ[0] <= float(band) <= _NEEDED_HZ[1] else np.nan_to_num(squares)
    return 10 * np.log10(np.where(total > 0, total, nan))


class _Bands:
    """Takes off an A-weighting, finds LAeq where the log has none, and leaves out octaves."""

    def __init__(self, mapped: ColumnMap) -> None:
        self._names = [band for band in BANDS if band in mapped.columns]
        self._weighted = [band for band in self._names if mapped.units.get(band) == A_WEIGHTED]
        steps = {BANDS.index(high) - BANDS.index(low) for low, high in pairwise(self._names)}
        self.give_LAeq = (
            "LAeq" not in mapped.columns
            and steps in ({1}, {3})
            and float(self._names[0]) <= _NEEDED_HZ[0]
            and float(self._names[-1]) >= _NEEDED_HZ[1]
        )
        self.octaves = self._names if steps == {3} else []
        if self.octaves and not (self.give_LAeq or "LAeq" in mapped.columns):
            raise StationError(
                f"{mapped.log.table.sheet}: its few octaves give no LAeq. Name one with --column."
            )
        self.notes: list[str] = []
        if self._weighted:
            self.notes.append("its bands are A-weighted, and are stored with that weighting taken off")
        if self.octaves:
            self.notes.append("its bands are octaves, and only third-octaves are kept")

    def apply(self, part: LevelLog) -> LevelLog:
        for band in self._weighted:
            part.columns[band] -= _A_WEIGHTING_DB[band]
        if self.give_LAeq:
            part.columns["LAeq"] = a_weighted_sum({band: part.columns[band] for band in self._names})
        for band in self.octaves:
            del part.columns[band]
        return part
