"""Reads another meter's level log: generic CSV, NTi XL2 or Cirrus."""

import logging
import re
from array import array
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, nan
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats
from station.errors import StationError
from station.formats.table import Table, plain_name, to_number
from station.formats.timed_rows import TimedRows, TimeOptions, time_columns
from station.formats.times import zone_named
from station.records import BANDS, INVALID_FLAGS, PERCENTILES, iso_time

MAX_CELLS = 40_000_000
LEAST_STEP_MS, GREATEST_STEP_MS = 100, 3_600_000
PLAUSIBLE_DB = (-40.0, 200.0)
_RUN = 10
_RANGE_MARK = re.compile(r"(?i)over(load)?|ovl?d?|under|ol|ur")
_TAIL = r"(db|dt|t|\d+(ms|s|sec|min|m|h))*"
_HEADINGS = {
    "LAeq": rf"(laeq|leq|leqa){_TAIL}a?{_TAIL}",
    "LCeq": rf"(lceq|leq(db)?c){_TAIL}c?",
    "LZeq": rf"(lzeq|leq(db)?z){_TAIL}z?",
    "LAFmax": rf"lafmax{_TAIL}a?",
    "LAFmin": rf"lafmin{_TAIL}a?",
    "LASmax": rf"lasmax{_TAIL}a?",
    "LCpeak": rf"lc(peak|pk)(max)?{_TAIL}c?",
    **{name: rf"l(af?)?{name[3:]}" + r"(db|dba)?" for name in PERCENTILES},
}
_VAGUE = r"(dba?|spl|(noise|sound)?level|pegel)(dba?)?"


@dataclass(frozen=True)
class LogOptions:
    """What the user has said about a level log."""

    times: TimeOptions
    column: str | None = None  # that of LAeq
    stamp: str | None = None  # start, middle or end
    step_s: float | None = None


@dataclass
class LevelLog:
    """Another meter's levels.

    Rows in order, each starting at its time. Steps under a second have been merged into seconds.
    """

    times: NDArray[np.int64]
    step_s: int
    columns: dict[str, Floats]  # by field or band; NaN where empty
    overload: NDArray[np.bool_]
    notes: list[str]


def _field_of(heading: str, is_xl2: bool) -> str | None:
    name = plain_name(re.sub(r"(?i)[(\[](?:db)?[ (]*([cz])[)\]]+", r"\1", heading))
    band = re.fullmatch(r"(?i)(bands_|lzeq[ _]?)?([\d.,]+) ?(k?)(hz)?", heading)
    if band and (band[1] or band[4] or is_xl2) and re.fullmatch(r"\d+([.,]\d+)?", band[2]):
        key = f"{float(band[2].replace(',', '.')) * (1000 if band[3] else 1):g}"
        return key if key in BANDS else None
    if is_xl2 and not name.endswith("dt"):
        return None  # its other columns run from the start of the measurement
    if "." in heading and name[-1:].isdigit():
        name = plain_name(re.sub(r"\.0\b", "", heading).replace(".", "p"))  # LAF1.0% is not LAF10
    return next((field for field, pattern in _HEADINGS.items() if re.fullmatch(pattern, name)), None)


def _level_columns(table: Table, stated: str | None, is_xl2: bool) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for index, heading in enumerate(table.headings):
        if field := _field_of(heading, is_xl2):
            found.setdefault(field, []).append(index)
    listed = ", ".join(heading for heading in table.headings[:30] if heading)
    if is_xl2 and any(band in found for band in BANDS):
        above = table.titles[-1].split("\t")
        found = {
            band: [i for i in some if "LZeq_dt" in "".join(above[i : i + 1])] for band, some in found.items()
        }
        found = {band: some for band, some in found.items() if some}
    thirds = sorted(BANDS.index(field) for field in found if field in BANDS)
    if len(thirds) > 1 and all(high - low == 3 for low, high in pairwise(thirds)):
        logging.getLogger(__name__).warning(
            "%s: its bands are octaves, and only third-octaves are kept", table.path
        )
        found = {field: some for field, some in found.items() if field not in BANDS}
    if stated:
        found["LAeq"] = [
            i for i, heading in enumerate(table.headings) if heading.lower() == stated.strip().lower()
        ]
        if not found["LAeq"]:
            raise StationError(f"{table.path}: there is no column {stated!r}. It has {listed}.")
    elif "LAeq" not in found:
        if vague := [
            i for i, heading in enumerate(table.headings) if re.fullmatch(_VAGUE, plain_name(heading))
        ]:
            found["LAeq"] = vague
        elif not any(band in found for band in BANDS):
            raise StationError(f"{table.path}: which column is LAeq? Name one of {listed} with --column.")
    if len(found.get("LAeq", ())) > 1:
        rivals = ", ".join(table.headings[index] for index in found["LAeq"])
        raise StationError(f"{table.path}: {rivals} could each be LAeq. Name one with --column.")
    return {field: some[0] for field, some in found.items() if len(some) == 1}


def read_level_log(path: Path, options: LogOptions) -> LevelLog:
    def is_heading_row(cells: list[str]) -> bool:
        named = [cell for cell in cells if cell]
        clocks = time_columns(cells, options.times.column)
        return (
            bool(clocks)
            and len(named) > len(clocks)
            and not any(re.search(r"\d:\d|\d[-/.]\d+[-/.]\d", cell) for cell in named)
        )

    table = Table.open(path, is_heading_row, "a time and a level. Name the time's column with --time-column")
    titles, times, stamp = "".join(table.titles), options.times, options.stamp
    if is_xl2 := titles.startswith("XL2"):
        if "Reporting" in table.titles[0]:
            raise StationError(f"{path}: this is an XL2's summary. Import the _Log.txt beside it.")
        zone = re.search(r"Time Zone:\s*(UTC\S*)", titles)
        times = replace(times, zone=zone_named(zone[1])) if zone and not times.zone_is_stated else times
        stamp = stamp or "end"
    columns = _level_columns(table, options.column, is_xl2)
    marks = {plain_name(heading): index for index, heading in enumerate(table.headings)}
    stamps, cells_read, overload = array("q"), array("f"), array("b")
    rows = TimedRows(table, times, lambda line: is_xl2 and line.startswith("#"))
    for line, time_ms, cells in rows:
        flags = set(cells[marks["flags"]].split()) if "flags" in marks else set()
        unusable = bool(flags & INVALID_FLAGS) or (
            is_xl2 and "pause" in marks and bool(cells[marks["pause"]])
        )
        try:
            values = [
                inf if _RANGE_MARK.fullmatch(cells[index]) else to_number(cells[index])
                for index in columns.values()
            ]
        except ValueError as error:
            raise table.error(line, error) from error
        stamps.append(time_ms)
        cells_read.extend(nan if value is None or unusable else value for value in values)
        marked = "overload" in marks and cells[marks["overload"]].lower() not in ("", "0", "no", "false", "-")
        overload.append(marked or "overload" in flags)
        if len(cells_read) > MAX_CELLS:
            raise table.error(line, f"more than {MAX_CELLS} levels: split the log")
    matrix = np.frombuffer(cells_read, np.float32).reshape(len(stamps), -1).astype(np.float64).round(4)
    log = LevelLog(
        np.array(stamps), 0, dict(zip(columns, matrix.T, strict=True)), np.array(overload, bool), []
    )
    if rows.assumed_zone and not times.zone_is_stated:
        log.notes.append(f"its times name no zone, and are read as {rows.assumed_zone} (--timezone)")
    _screen(log)
    return _on_whole_seconds(log, path, stamp, options.step_s)


def _screen(log: LevelLog) -> None:
    """Meters write 0 or -99 for a missing level."""
    dropped = 0
    for field, values in log.columns.items():
        wrong = (
            (values < PLAUSIBLE_DB[0]) | (values > PLAUSIBLE_DB[1]) | ((values <= 0) & (field not in BANDS))
        )
        values[wrong] = nan
        dropped += int(wrong.sum())
    if dropped:
        log.notes.append(
            f"{dropped} values that are no sound level, or out of the meter's range, were left out"
        )


def _select(log: LevelLog, rows: NDArray[np.int64] | NDArray[np.bool_]) -> None:
    log.times, log.overload = log.times[rows], log.overload[rows]
    log.columns = {field: values[rows] for field, values in log.columns.items()}


def _step_ms(log: LevelLog, path: Path, stated_s: float | None) -> int:
    distinct, repeats = np.unique(log.times, return_counts=True)
    if stated_s:
        return round(stated_s * 1000)
    if len(distinct) < 2:
        raise StationError(
            f"{path}: one time does not show how long a row lasts. Give it with --step SECONDS."
        )
    # Rows that share a stamp divide its time, as when a spreadsheet has cut off the seconds.
    step_ms = round(
        float(np.quantile(np.diff(distinct), 0.5, method="lower") / np.quantile(repeats, 0.5, method="lower"))
    )
    if not 0.95 * LEAST_STEP_MS <= step_ms <= 1.01 * GREATEST_STEP_MS:
        raise StationError(
            f"{path}: its rows are {step_ms / 1000:g} s apart, and 0.1 s to 1 h can be read. See --step."
        )
    _refuse_another_step(distinct, step_ms * int(np.quantile(repeats, 0.5, method="lower")), path)
    return step_ms


def _refuse_another_step(times: NDArray[np.int64], step_ms: int, path: Path) -> None:
    """Holes are irregular. A run of rows that are evenly further apart, or nearer, is another step."""
    steps = np.diff(times)
    odd = (np.abs(steps - step_ms) > 0.4 * step_ms) & (np.abs(np.diff(steps, prepend=0)) <= 0.05 * steps)
    runs = np.flatnonzero(np.convolve(odd, np.ones(_RUN, int)) == _RUN) - (_RUN - 1)
    if len(runs):
        raise StationError(
            f"{path}: most rows are {step_ms / 1000:g} s apart, but from {iso_time(int(times[runs[0]]) // 1000)} they "
            f"are {steps[runs[0]] / 1000:g} s apart. Split the log there, or say how long a row lasts with --step."
        )


def _on_whole_seconds(log: LevelLog, path: Path, stamp: str | None, stated_s: float | None) -> LevelLog:
    _select(log, np.argsort(log.times, kind="stable"))
    step_ms = _step_ms(log, path, stated_s)
    same = np.flatnonzero(np.diff(log.times) == 0) + 1
    if len(same) > len(log.times) / 3:
        log.times += (np.arange(len(log.times)) - np.searchsorted(log.times, log.times)) * step_ms
    else:
        for values in log.columns.values():
            if (clash := same[np.nan_to_num(values[same]) != np.nan_to_num(values[same - 1])]).size:
                raise StationError(
                    f"{path}: {iso_time(int(log.times[clash[0]]) // 1000)} comes twice, with different levels. If "
                    "the clock went back there, name the log's zone with --timezone."
                )
        _select(log, np.diff(log.times, prepend=-1) != 0)
    if stamp is None and 2000 <= step_ms < 1_800_000 and (log.times % step_ms == step_ms // 2).all():
        stamp = "middle"
        log.notes.append(
            "its times fall midway between round ones, so they are taken as the middle of each row (--stamp)"
        )
    log.times -= {"middle": step_ms // 2, "end": step_ms}.get(stamp or "", 0)
    log.step_s = max(1, round(step_ms / 1000))
    log.times //= 1000
    if step_ms < 1500:
        _merge_into_seconds(log, step_ms)
    return log


def _merge_into_seconds(log: LevelLog, step_ms: int) -> None:
    """A second needs all of its rows. Percentiles cannot be merged."""
    starts = np.flatnonzero(np.diff(log.times, prepend=-1))
    if len(starts) == len(log.times) and step_ms > 900:
        return
    counts, merged = np.diff(starts, append=len(log.times)), {}
    for field, values in log.columns.items():
        if field.endswith(("max", "peak", "min")):
            merged[field] = (np.minimum if field.endswith("min") else np.maximum).reduceat(values, starts)
        elif field not in PERCENTILES:
            merged[field] = 10 * np.log10(np.add.reduceat(10 ** (values / 10), starts) / counts)
    log.times, log.columns, log.overload = (
        log.times[starts],
        merged,
        np.logical_or.reduceat(log.overload, starts),
    )
    _select(log, counts >= 1020 // step_ms)
