"""The stage that keeps a histogram of the seconds, from which the intermittency ratio of any span follows."""

import numpy as np

from station.acoustics import meter, percentiles
from station.levels.intervals import DURATIONS_S
from station.levels.second import Second
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Closing, Shared, Stage
from station.records import Distribution, Interval, Record, of_kind

_Saved = dict[int, tuple[int, Distribution | None]]
_STATE = StatePart[_Saved]("histogram", _Saved)


class HistogramStage(Stage):
    """Gives each ten minutes and each hour its `second_distribution`. Minutes go without, to save data."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._open: dict[int, tuple[int, percentiles.Counts]] = {}  # the start and the counts, by duration

    def take(self, second: Second, records: list[Record]) -> None:
        if second.share == 1 and (sound := second.valid_sound):
            own_class = percentiles.classify(sound.mean_squares[meter.A : meter.A + 1])[0]
            for duration_s in DURATIONS_S[1:]:
                self._counts(second.time - second.time % duration_s, duration_s)[own_class] += 1

    def close(self, closing: Closing, records: list[Record]) -> None:
        for interval in of_kind(records, Interval):
            if interval.duration_s in self._open:
                interval.second_distribution = percentiles.pack(
                    self._counts(interval.time, interval.duration_s)
                )
                del self._open[interval.duration_s]

    def save(self) -> dict[str, bytes]:
        return _STATE.save(
            {key: (start, percentiles.pack(counts)) for key, (start, counts) in self._open.items()}
        )

    def restore(self, state: State) -> None:
        for duration_s, (start, distribution) in (_STATE.load(state) or {}).items():
            if distribution:
                percentiles.add_to(self._counts(start, duration_s), distribution)

    def _counts(self, start: int, duration_s: int) -> percentiles.Counts:
        if duration_s not in self._open or self._open[duration_s][0] != start:
            self._open[duration_s] = start, np.zeros(percentiles.CLASSES, np.int64)
        return self._open[duration_s][1]
