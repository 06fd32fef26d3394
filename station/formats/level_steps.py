"""A level log as arrays, and how its rows are put on whole seconds."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats
from station.errors import StationError
from station.records import PERCENTILES, iso_time

LEAST_STEP_MS, GREATEST_STEP_MS = 10, 3_600_000
MAX_LENGTHS = 200  # different lengths of rows
_RUN = 10
_FEW_REPEATS = 0.1  # as a share of the rows
_LEAST_MID_STAMPED_MS = 10_000  # shorter rows fall midway between round times by chance


@dataclass
class LevelLog:
    """Another meter's levels.

    Rows in order, each starting at its time. Steps under a second have been merged into seconds.
    """

    times: NDArray[np.int64]
    step_s: int
    columns: dict[str, Floats]  # by field or band; NaN where empty
    overload: NDArray[np.bool_]
    durations_s: Floats | None = None  # where the log states them; else each row lasts `step_s`
    LAeq_is_from_bands: bool = False
    account: list[str] = field(default_factory=list)  # how the file was read
    notes: list[str] = field(default_factory=list)  # what the user must not miss

    @property
    def end(self) -> int:
        return int(self.times[-1] + (self.step_s if self.durations_s is None else self.durations_s[-1]))

    def keep(self, rows: NDArray[np.int64] | NDArray[np.bool_]) -> None:
        self.times, self.overload = self.times[rows], self.overload[rows]
        self.durations_s = None if self.durations_s is None else self.durations_s[rows]
        self.columns = {name: values[rows] for name, values in self.columns.items()}


def put_on_whole_seconds(log: LevelLog, path: Path, stamp: str | None, stated_s: float | None) -> None:
    """Takes a log with its stamps in milliseconds."""
    if (np.diff(log.times) < 0).any():
        log.keep(np.argsort(log.times, kind="stable"))
    _drop_empty_twins(log)
    _check_durations(log, path, stated_s)
    if log.durations_s is None:
        step_ms = _step_ms(log, path, stated_s)
    else:
        step_ms = int(np.quantile(log.durations_s, 0.5, method="higher")) * 1000
    _settle_repeats(log, path, step_ms)
    may_be_mid_stamped = (
        stamp is None and log.durations_s is None and _LEAST_MID_STAMPED_MS <= step_ms < 1_800_000
    )
    if may_be_mid_stamped and (log.times % step_ms == step_ms // 2).all():
        stamp = "middle"
        log.notes.append(
            "its times fall midway between round ones, so they are taken as the middle of each row (--stamp)"
        )
    lengths_ms = step_ms if log.durations_s is None else log.durations_s.astype(np.int64) * 1000
    log.times -= lengths_ms * {"middle": 1, "end": 2}.get(stamp or "", 0) // 2
    log.step_s = max(1, round(step_ms / 1000))
    log.times //= 1000
    own = "" if log.durations_s is None else ", or as each row states"
    log.account.append(f"step: {step_ms / 1000:g} s{own}; a row's time is its {stamp or 'start'}")
    if step_ms < 1500 and log.durations_s is None:
        _merge_into_seconds(log, step_ms)


def _drop_empty_twins(log: LevelLog) -> None:
    """Some meters note a start or a stop in a row of its own, at the time of a row with levels."""
    empty = np.logical_and.reduce([np.isnan(values) for values in log.columns.values()])
    if empty.any():
        log.keep(~(empty & np.isin(log.times, log.times[~empty])))


def _check_durations(log: LevelLog, path: Path, stated_s: float | None) -> None:
    """A column of durations is believed only if the rows that it describes do not overlap."""
    if log.durations_s is None:
        return
    durations, log.durations_s = np.rint(log.durations_s), None
    if stated_s or not np.nanmax(np.append(durations, 0)) > 1:
        return
    room_s = np.diff(log.times) / 1000 + 1
    if (np.minimum(durations[:-1], durations[1:]) > room_s).sum() > _FEW_REPEATS * len(durations):
        log.notes.append(
            "its rows are closer together than their stated durations, which were therefore not used"
        )
        return
    if np.nanmax(durations) * 1000 > GREATEST_STEP_MS + 1000 or len(np.unique(durations)) > MAX_LENGTHS:
        raise StationError(
            f"{path}: rows may last up to 1 h, in up to {MAX_LENGTHS} different lengths. Export a time history."
        )
    log.durations_s = durations.clip(max=GREATEST_STEP_MS // 1000)
    if lacking := int((~(durations >= 1)).sum()):
        log.notes.append(f"{lacking} rows with no duration, or one under a second, were left out")
        log.keep(durations >= 1)


def _settle_repeats(log: LevelLog, path: Path, step_ms: int) -> None:
    same = np.flatnonzero(np.diff(log.times) == 0) + 1
    if not len(same):
        return
    spacing = np.diff(np.unique(log.times))
    if len(same) > len(log.times) / 3 and (not len(spacing) or np.median(spacing) > 1.5 * step_ms):
        log.times += (np.arange(len(log.times)) - np.searchsorted(log.times, log.times)) * step_ms
        log.notes.append(
            f"rows that share a time are taken to follow each other, {step_ms / 1000:g} s apart (--step)"
        )
        return
    differs = [
        np.nan_to_num(values[same]) != np.nan_to_num(values[same - 1]) for values in log.columns.values()
    ]
    clashes = log.times[same[np.logical_or.reduce(differs)]]
    within_an_hour = np.searchsorted(clashes, clashes + 3_600_000) - np.arange(len(clashes))
    is_a_whole_hour = within_an_hour.max(initial=0) >= max(2, 0.9 * 3_600_000 / step_ms)
    if len(clashes) > _FEW_REPEATS * len(log.times) or is_a_whole_hour:
        raise StationError(
            f"{path}: {iso_time(int(clashes[0]) // 1000)} comes twice, with different levels. If "
            "the clock went back there, name the log's zone with --timezone."
        )
    log.notes.append(
        f"{len(same)} rows repeat a time, first at {iso_time(int(log.times[same[0]]) // 1000)}, and "
        f"{len(clashes)} of them with other levels. The first row of each time was kept"
    )
    log.keep(np.append(True, np.diff(log.times) != 0))


def _step_ms(log: LevelLog, path: Path, stated_s: float | None) -> int:
    if stated_s:
        return round(stated_s * 1000)
    firsts = np.flatnonzero(np.append(True, np.diff(log.times) != 0))
    distinct, repeats = log.times[firsts], np.diff(firsts, append=len(log.times))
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
            f"{path}: its rows are {step_ms / 1000:g} s apart, and 0.01 s to 1 h can be read. See --step."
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


def _merge_into_seconds(log: LevelLog, step_ms: int) -> None:
    """A second needs all of its rows. Percentiles cannot be merged."""
    starts = np.flatnonzero(np.diff(log.times, prepend=-1))
    if len(starts) == len(log.times) and step_ms > 900:
        return
    merged_from = set(log.columns)
    counts, merged = np.diff(starts, append=len(log.times)), {}
    for name, values in log.columns.items():
        if name.endswith(("max", "peak", "min")):
            merged[name] = (np.minimum if name.endswith("min") else np.maximum).reduceat(values, starts)
        elif name not in PERCENTILES:
            merged[name] = 10 * np.log10(np.add.reduceat(10 ** (values / 10), starts) / counts)
    log.times, log.columns, log.overload = (
        log.times[starts],
        merged,
        np.logical_or.reduceat(log.overload, starts),
    )
    whole = counts >= int(1000 / step_ms + 0.2)
    if not whole.all():
        log.notes.append(f"{(~whole).sum()} seconds lack some of their rows, and were left out")
    if log.columns.keys() != merged_from:
        log.notes.append("its percentiles were left out, as they cannot be merged into seconds")
    log.keep(whole)
