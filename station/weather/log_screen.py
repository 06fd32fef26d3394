"""Screens the wind of a whole log. With hindsight, a stuck run is left out from its first row."""

from collections.abc import Iterator, Mapping, Sequence
from math import isnan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.weather.wind_screen import (
    SPIKE_FACTOR_AND_MARGIN,
    SPOILT_BY,
    Run,
    StuckWindDetector,
    describe_stuck,
    is_spike,
)

Columns = Mapping[str, NDArray[np.float64]]  # NaN where a row has no value
# A temperature this far above or below both of its neighbours is a glitch. Rows may be an hour apart.
TEMPERATURE_SPIKE_K = 10.0


class StuckSpan(NamedTuple):
    """The rows from `first_time` to `last_time`, in which a quantity was stuck."""

    first_time: int
    last_time: int
    quantity: str
    cause: str


def drop_wind_spikes(columns: Columns) -> int:
    """Blanks each lone spike, and gives their number."""
    count = 0
    for quantity, (_, margin) in SPIKE_FACTOR_AND_MARGIN.items():
        rows = np.flatnonzero(~np.isnan(columns[quantity]))
        values = columns[quantity][rows]
        jumps = np.flatnonzero(np.abs(np.diff(values)) > margin)
        for at in np.union1d(jumps, jumps + 1).tolist():
            before = values[at - 1] if at else None
            after = values[at + 1] if at + 1 < len(values) else None
            if is_spike(quantity, before, values[at], after) and not _lies_between_spikes(
                quantity, values, at
            ):
                count += 1
                for name in SPOILT_BY[quantity]:
                    columns[name][rows[at]] = np.nan
    return count


def _lies_between_spikes(quantity: str, values: NDArray[np.float64], at: int) -> bool:
    """A true value between two spikes is far below both of its neighbours too."""
    return bool(at >= 2 and values[at] < values[at - 1]) and is_spike(
        quantity, values[at - 2], values[at - 1], values[at]
    )


def drop_temperature_spikes(column: NDArray[np.float64]) -> int:
    rows = np.flatnonzero(~np.isnan(column))
    steps = np.diff(column[rows])
    large = np.abs(steps) > TEMPERATURE_SPIKE_K
    spikes = rows[1:-1][large[:-1] & large[1:] & (steps[:-1] * steps[1:] < 0)]
    column[spikes] = np.nan
    return len(spikes)


def drop_stuck_wind(times: Sequence[int], columns: Columns) -> list[StuckSpan]:
    """Blanks each stuck run, and gives the runs in the order of their starts."""
    spans = [
        StuckSpan(run.since, run.last_time, quantity, describe_stuck(quantity, run))
        for quantity, run in list(_stuck_runs(times, columns))
    ]
    ordered = np.asarray(times)
    for span in spans:
        first, end = np.searchsorted(ordered, (span.first_time, span.last_time + 1))
        for name in SPOILT_BY[span.quantity]:
            columns[name][first:end] = np.nan
    return sorted(spans)


def _stuck_runs(times: Sequence[int], columns: Columns) -> Iterator[tuple[str, Run]]:
    """Each run once, as soon as it counts as stuck. It grows until the iteration has passed its end."""
    detector = StuckWindDetector()
    reported: dict[str, Run] = {}
    speeds, directions = (map(float, columns[name]) for name in ("wind_speed", "wind_direction"))
    for time, speed, direction in zip(times, speeds, directions, strict=True):
        if not isnan(speed):
            detector.add_speed(time, speed, None if isnan(direction) else direction)
        if not isnan(direction):
            detector.add_direction(time, direction, None if isnan(speed) else speed)
        for quantity, run in detector.stuck().items():
            if reported.get(quantity) is not run:
                reported[quantity] = run
                yield quantity, run
