"""Calibration without a calibrator: the station and a sound level meter beside it hear the same sound."""

from collections.abc import Collection
from math import log10

from station.errors import StationError

# Twice the standard uncertainty of the comparison.
METER_TOLERANCE_DB = 2.0
# The two instruments start and stop a second or two apart, which only a steady sound forgives.
MAX_RANGE_DB = 10.0


class MeterComparison:
    """Collects the station's LAeq over the seconds in which the user runs the other meter."""

    def __init__(self, seconds: int) -> None:
        self.remaining_s = seconds
        self._mean_squares: list[float] = []
        self._problem: str | None = None

    def add(self, mean_square: float | None, flags: Collection[str]) -> None:
        """A second's A-weighted mean square re full scale, or None if it was not measured.

        On a station that has just started, the comparison begins when the microphone has settled.
        """
        if not self.remaining_s or ("settling" in flags and not self._mean_squares):
            return
        self.remaining_s -= 1
        if mean_square is None:
            self._problem = "The microphone gave no usable sound for part of the time. Run `station doctor`."
        elif "overload" in flags:
            self._problem = "The sound clipped. Turn it down, and compare again."
        else:
            self._mean_squares.append(mean_square + 1e-30)

    def dbfs(self) -> float:
        """The LAeq of the whole time, re full scale."""
        if self.remaining_s:
            raise StationError(f"The comparison has {self.remaining_s} s still to run.")
        if self._problem:
            raise StationError(self._problem)
        range_db = 10 * log10(max(self._mean_squares) / min(self._mean_squares))
        if range_db > MAX_RANGE_DB:
            raise StationError(
                f"The sound varied by {range_db:.0f} dB, too much to compare. Use a steady sound, such as "
                "pink noise from a loudspeaker."
            )
        return 10 * log10(sum(self._mean_squares) / len(self._mean_squares))
