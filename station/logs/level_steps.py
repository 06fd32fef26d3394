"""Puts the rows of a level log on whole seconds. Each step goes through the log a part at once."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from station.errors import StationError
from station.logs.level_spool import LevelLog, SpooledLog
from station.records import PERCENTILES, iso_time

LEAST_STEP_MS, GREATEST_STEP_MS = 10, 3_600_000
MAX_LENGTHS = 200  # different lengths of rows
SPAN_MS = 600_000  # a log is cut into parts at multiples of this, and at whole hours once it is in seconds
_HOUR_S, _HOUR_MS = 3600, 3_600_000
_RUN = 10
_LEAST_UNMERGED_MS = 1500  # shorter rows become seconds
_FEW_REPEATS = 0.1  # as a share of the rows
_LONGEST_CUT_MS = 60_000  # a stamp may lack its seconds, but not its minutes
_LEAST_MID_STAMPED_MS = 10_000  # shorter rows fall midway between round times by chance


class _Histogram(Counter[int]):
    """How often each whole number occurs."""

    def add(self, numbers: NDArray[np.int64]) -> None:
        values, counts = np.unique(numbers, return_counts=True)
        self.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))

    def medians(self) -> tuple[int, int]:
        """The lower and the higher one."""
        values = sorted(self)
        reached, total = np.cumsum([self[value] for value in values]), self.total()
        lower, higher = np.searchsorted(reached, [(total - 1) // 2, total // 2], side="right")
        return values[lower], values[higher]


class _Spacing:
    """How far apart a log's different times are, and how many rows each of them has."""

    def __init__(self, log: SpooledLog) -> None:
        self.gaps_ms, self.rows_per_time = _Histogram(), _Histogram()
        before = np.zeros(0, np.int64)
        for part in log.parts():
            firsts = np.flatnonzero(_is_first_of_its_time(part))
            self.gaps_ms.add(np.diff(part.times[firsts], prepend=before))
            self.rows_per_time.add(np.diff(firsts, append=len(part.times)))
            before = part.times[-1:]
        self.repeats = log.rows - self.rows_per_time.total()


def put_on_whole_seconds(log: SpooledLog, path: Path, stamp: str | None, stated_s: float | None) -> None:
    """Takes a log with its stamps in milliseconds."""
    if any(_is_empty_twin(part).any() for part in log.parts()):
        _keep(log, lambda part: ~_is_empty_twin(part))
    usual_s = _usual_duration_s(log, path, stated_s)
    spacing = _Spacing(log)
    step_ms = usual_s * 1000 if usual_s else _step_ms(log, spacing, path, stated_s)
    times_repeat = not (usual_s or stated_s) and spacing.rows_per_time.medians()[0] > 1
    if times_repeat and (gap_ms := spacing.gaps_ms.medians()[0]) > _LONGEST_CUT_MS:
        _refuse_rows_side_by_side(log, path)
        step_ms = gap_ms
    _settle_repeats(log, spacing, path, step_ms)
    may_be_mid_stamped = stamp is None and not usual_s and _LEAST_MID_STAMPED_MS <= step_ms < 1_800_000
    if may_be_mid_stamped and all((part.times % step_ms == step_ms // 2).all() for part in log.parts()):
        stamp = "middle"
        log.notes.append(
            "its times fall midway between round ones, so they are taken as the middle of each row (--stamp)"
        )
    if not usual_s and stamp != "middle" and step_ms >= _LEAST_UNMERGED_MS:
        _shorten_overlapping_rows(log, spacing, step_ms, stamp == "end")
    if halves := {"middle": 1, "end": 2}.get(stamp or ""):
        log.fill((_moved_back(part, step_ms, halves) for part in log.parts()), SPAN_MS)
    log.step_s = max(1, round(step_ms / 1000))
    own = ", or as each row states" if usual_s else ""
    log.account.append(f"step: {step_ms / 1000:g} s{own}; a row's time is its {stamp or 'start'}")
    if step_ms < _LEAST_UNMERGED_MS and not usual_s and (step_ms <= 900 or _has_rows_in_one_second(log)):
        _merge_into_seconds(log, step_ms)
    else:
        log.fill(map(_in_seconds, log.parts()), _HOUR_S)


def _keep(log: SpooledLog, choose: Callable[[LevelLog], NDArray[np.bool_]]) -> None:
    def chosen(part: LevelLog) -> LevelLog:
        part.keep(choose(part))
        return part

    log.fill(map(chosen, log.parts()), SPAN_MS)


def _is_first_of_its_time(part: LevelLog) -> NDArray[np.bool_]:
    return np.append(True, np.diff(part.times) != 0)


def _is_empty_twin(part: LevelLog) -> NDArray[np.bool_]:
    """Some meters note a start or a stop in a row of its own, at the time of a row with levels."""
    empty: NDArray[np.bool_] = np.logical_and.reduce([np.isnan(values) for values in part.columns.values()])
    return empty & np.isin(part.times, part.times[~empty]) if empty.any() else empty


def _usual_duration_s(log: SpooledLog, path: Path, stated_s: float | None) -> int | None:
    """A column of durations is believed only if the rows that it describes do not overlap. Else it goes."""
    lengths_s, overlaps = _Histogram(), 0
    times, durations = np.zeros(0, np.int64), np.zeros(0)
    for part in log.parts() if log.has_durations and not stated_s else ():
        assert part.durations_s is not None
        own = np.rint(part.durations_s)
        lengths_s.add(np.nan_to_num(own).clip(0, _HOUR_S + 2).astype(np.int64))
        times, durations = np.append(times[-1:], part.times), np.append(durations[-1:], own)
        overlaps += int((np.minimum(durations[:-1], durations[1:]) > np.diff(times) / 1000 + 1).sum())
    log.has_durations = max(lengths_s, default=0) > 1
    if log.has_durations and overlaps > _FEW_REPEATS * log.rows:
        log.has_durations = False
        log.notes.append(
            "its rows are closer together than their stated durations, which were therefore not used"
        )
    if not log.has_durations:
        return None
    if max(lengths_s) * 1000 > GREATEST_STEP_MS + 1000 or len(lengths_s) > MAX_LENGTHS:
        raise StationError(
            f"{path}: rows may last up to 1 h, in up to {MAX_LENGTHS} different lengths. Export a time history."
        )
    if lacking := lengths_s.pop(0, 0):
        log.notes.append(f"{lacking} rows with no duration, or one under a second, were left out")
    log.fill(map(_with_whole_durations, log.parts()), SPAN_MS)
    return min(lengths_s.medians()[1], GREATEST_STEP_MS // 1000)


def _with_whole_durations(part: LevelLog) -> LevelLog:
    assert part.durations_s is not None
    part.durations_s = np.rint(part.durations_s).clip(max=GREATEST_STEP_MS // 1000)
    part.keep(part.durations_s >= 1)
    return part


def _settle_repeats(log: SpooledLog, spacing: _Spacing, path: Path, step_ms: int) -> None:
    if not spacing.repeats:
        return
    has_room = not spacing.gaps_ms or sum(spacing.gaps_ms.medians()) / 2 > 1.5 * step_ms
    if spacing.repeats > log.rows / 3 and has_room:
        log.fill((_spread_out(part, step_ms) for part in log.parts()), SPAN_MS)
        log.notes.append(
            f"rows that share a time are taken to follow each other, {step_ms / 1000:g} s apart (--step)"
        )
        # More rows may share a time than fit before the next. Merging into seconds settles that too.
        spacing = _Spacing(log)
        if step_ms < _LEAST_UNMERGED_MS or not spacing.repeats:
            return
    clashes, most_in_an_hour, recent = 0, 0, np.zeros(0, np.int64)
    for own in _clashes(log):
        clashes += len(own)
        recent = np.append(recent[recent > own[0] - _HOUR_MS], own)
        within_an_hour = np.searchsorted(recent, recent + _HOUR_MS) - np.arange(len(recent))
        most_in_an_hour = max(most_in_an_hour, int(within_an_hour.max()))
    if clashes > _FEW_REPEATS * log.rows or most_in_an_hour >= max(2, 0.9 * _HOUR_MS / step_ms):
        raise StationError(
            f"{path}: {iso_time(int(next(_clashes(log))[0]) // 1000)} comes twice, with different levels. If "
            "the clock went back there, name the log's zone with --timezone."
        )
    first = next(int(time) for part in log.parts() for time in part.times[~_is_first_of_its_time(part)])
    log.notes.append(
        f"{spacing.repeats} rows repeat a time, first at {iso_time(first // 1000)}, and "
        f"{clashes} of them with other levels. The first row of each time was kept"
    )
    _keep(log, _is_first_of_its_time)


def _refuse_rows_side_by_side(log: SpooledLog, path: Path) -> None:
    """Long rows that share their times cannot be following each other."""
    if (clashes := next(_clashes(log), None)) is not None:
        raise StationError(
            f"{path}: {iso_time(int(clashes[0]) // 1000)} and most other times come twice or more, with different "
            "levels. If it holds several places, use --column HEADING=station and --station. If such rows follow "
            "each other, give their length with --step."
        )


def _shorten_overlapping_rows(log: SpooledLog, spacing: _Spacing, step_ms: int, is_end_stamped: bool) -> None:
    """Where a meter was stopped or started again, a row lasts only as long as its neighbour leaves room for."""
    least_ms, shortened = 0.9 * step_ms - 1000, 0  # less than this is more than a clock's jitter
    if min(spacing.gaps_ms, default=step_ms) >= least_ms:
        return

    def with_lengths() -> Iterator[LevelLog]:
        nonlocal shortened
        before = -np.inf
        for part, following in pairwise(chain(log.parts(), [None])):
            assert part is not None
            gaps_ms = np.diff(part.times, prepend=before, append=following.times[0] if following else np.inf)
            room_ms, before = gaps_ms[:-1] if is_end_stamped else gaps_ms[1:], part.times[-1]
            shortened += int((room_ms < least_ms).sum())
            part.durations_s = np.where(room_ms < least_ms, room_ms, step_ms) / 1000
            yield _with_whole_durations(part)

    log.fill(with_lengths(), SPAN_MS)
    log.notes.append(f"{shortened} rows lie less than a step from their neighbour, and last only that long")


def _spread_out(part: LevelLog, step_ms: int) -> LevelLog:
    part.times += (np.arange(len(part.times)) - np.searchsorted(part.times, part.times)) * step_ms
    return part


def _clashes(log: SpooledLog) -> Iterator[NDArray[np.int64]]:
    """For each part that has some: the times of rows that repeat a time with other levels."""
    for part in log.parts():
        same = np.flatnonzero(~_is_first_of_its_time(part))
        differs = [np.nan_to_num(one[same]) != np.nan_to_num(one[same - 1]) for one in part.columns.values()]
        if len(times := part.times[same[np.logical_or.reduce(differs)]]):
            yield times


def _step_ms(log: SpooledLog, spacing: _Spacing, path: Path, stated_s: float | None) -> int:
    if stated_s:
        return round(stated_s * 1000)
    if not spacing.gaps_ms:
        raise StationError(
            f"{path}: one time does not show how long a row lasts. Give it with --step SECONDS."
        )
    # Rows that share a stamp divide its time, as when a spreadsheet has cut off the seconds.
    sharing = spacing.rows_per_time.medians()[0]
    step_ms = round(spacing.gaps_ms.medians()[0] / sharing)
    if not 0.95 * LEAST_STEP_MS <= step_ms <= 1.01 * GREATEST_STEP_MS:
        raise StationError(
            f"{path}: its rows are {step_ms / 1000:g} s apart, and 0.01 s to 1 h can be read. See --step."
        )
    if len(spacing.gaps_ms) > 1:
        _refuse_another_step(log, step_ms * sharing, path)
    return step_ms


def _refuse_another_step(log: SpooledLog, step_ms: int, path: Path) -> None:
    """Holes are irregular. A run of rows that are evenly further apart, or nearer, is another step."""
    times = np.zeros(0, np.int64)
    for part in log.parts():
        times = np.append(times[-_RUN - 1 :], part.times[_is_first_of_its_time(part)])
        if not len(steps := np.diff(times)):
            continue
        odd = (np.abs(steps - step_ms) > 0.4 * step_ms) & (np.abs(np.diff(steps, prepend=0)) <= 0.05 * steps)
        runs = np.flatnonzero(np.convolve(odd, np.ones(_RUN, int)) == _RUN) - (_RUN - 1)
        if len(runs):
            raise StationError(
                f"{path}: most rows are {step_ms / 1000:g} s apart, but from "
                f"{iso_time(int(times[runs[0]]) // 1000)} they are {steps[runs[0]] / 1000:g} s apart. "
                "Split the log there, or say how long a row lasts with --step."
            )


def _moved_back(part: LevelLog, step_ms: int, halves: int) -> LevelLog:
    """By so many halves of each row's length."""
    lengths_ms = step_ms if part.durations_s is None else part.durations_s.astype(np.int64) * 1000
    part.times -= lengths_ms * halves // 2
    return part


def _in_seconds(part: LevelLog) -> LevelLog:
    part.times //= 1000
    return part


def _has_rows_in_one_second(log: SpooledLog) -> bool:
    return not all(np.diff(part.times // 1000).all() for part in log.parts())


def _merge_into_seconds(log: SpooledLog, step_ms: int) -> None:
    """A second needs all of its rows. Percentiles cannot be merged."""
    lacking, merged_from = 0, log.names

    def merged(part: LevelLog) -> LevelLog:
        nonlocal lacking
        starts = np.flatnonzero(_is_first_of_its_time(part))
        counts, columns = np.diff(starts, append=len(part.times)), {}
        for name, values in part.columns.items():
            if name.endswith(("max", "peak", "min")):
                columns[name] = (np.minimum if name.endswith("min") else np.maximum).reduceat(values, starts)
            elif name not in PERCENTILES:
                columns[name] = 10 * np.log10(np.add.reduceat(10 ** (values / 10), starts) / counts)
        seconds = LevelLog(part.times[starts], 1, columns, np.logical_or.reduceat(part.overload, starts))
        seconds.keep(counts >= int(1000 / step_ms + 0.2))
        lacking += len(starts) - len(seconds.times)
        return seconds

    log.fill((merged(_in_seconds(part)) for part in log.parts()), _HOUR_S)
    if lacking:
        log.notes.append(f"{lacking} seconds lack some of their rows, and were left out")
    if log.names != merged_from:
        log.notes.append("its percentiles were left out, as they cannot be merged into seconds")
