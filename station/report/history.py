"""The time history that a report plots. No figure of the report rests on it."""

from math import ceil

import numpy as np

from station.acoustics.decibels import energy
from station.report.selection import HOUR_S, Selection

_MOST_STEPS = 1100
_STEPS_S = (1, 10, 60, 600, 3600, 3 * 3600, 6 * 3600, 12 * 3600)


class History:
    """The exposure, the time that counts and the time left out, over equal steps."""

    def __init__(self, selection: Selection) -> None:
        length_s = selection.end - selection.start
        self.step_s = step_s = next(
            (one for one in _STEPS_S if length_s / one <= _MOST_STEPS),
            86_400 * ceil(length_s / 86_400 / _MOST_STEPS),
        )
        self.start = selection.start - selection.start % step_s
        self.exposure, self.valid_s, self.left_out_s = np.zeros(
            (3, ceil((selection.end - self.start) / step_s))
        )
        for tile in selection.tiles(selection.start, selection.end, min(step_s, HOUR_S)):
            if tile.record.LAeq is None:
                continue
            counts = selection.cause_of(tile) is None
            for index in range(
                (tile.start - self.start) // step_s, (tile.end - 1 - self.start) // step_s + 1
            ):
                low = self.start + index * step_s
                seconds = (
                    tile.valid_s
                    * (min(tile.end, low + step_s) - max(tile.start, low))
                    / (tile.end - tile.start)
                )
                (self.valid_s if counts else self.left_out_s)[index] += seconds
                self.exposure[index] += counts * energy(tile.record.LAeq) * seconds
