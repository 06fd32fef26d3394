"""Measures how fast a sound card really delivers its samples. Pure: every time is handed in."""

from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from station.pipeline.timeline import MAX_STRETCH, NS

_USUAL_RATES = (
    8000,
    11_025,
    16_000,
    22_050,
    24_000,
    32_000,
    44_100,
    48_000,
    88_200,
    96_000,
    176_400,
    192_000,
)
STEPS = 5  # a verdict takes this many rates, each from one window to the next


class _Read(NamedTuple):
    """When a read returned, and how many samples had come by then."""

    monotonic_ns: int
    samples: int


class RateMeter:
    """Finds a rate that is further off than the timeline can make up for.

    A read can return late but never early, so each window is represented by its earliest read.
    """

    def __init__(self, nominal: int, window_s: float = 2.0) -> None:
        self.nominal = nominal
        self.wrong_rate: float | None = None  # as measured, while it is wrong
        self.has_verdict = False
        self._window_ns = round(window_s * NS)
        self._reads: deque[_Read] = deque(maxlen=STEPS + 1)
        self._window: list[_Read] = []
        self._count = 0

    def restart(self) -> None:
        """Samples were lost. The verdict stands until there is a new one."""
        self._reads.clear()
        self._window.clear()

    def add(self, samples: int, monotonic_ns: int) -> None:
        self._count += samples
        if self._window and monotonic_ns - self._window[0].monotonic_ns >= self._window_ns:
            self._close_window()
        self._window.append(_Read(monotonic_ns, self._count))

    @property
    def in_doubt(self) -> bool:
        """The rate is wrong, or is lately so and the verdict is still to come."""
        rates = self._rates()
        return self.wrong_rate is not None or (bool(rates) and self._is_off(rates[-1]))

    def fault(self) -> str | None:
        if (rate := self.wrong_rate) is None:
            return None
        usual = [one for one in _USUAL_RATES if abs(rate / one - 1) < MAX_STRETCH]
        shown = usual[0] if usual else round(rate, -1)
        cure = f"Set rate = {shown} under [microphone], or check" if usual and shown >= 16_000 else "Check"
        return (
            f"The sound card delivers {shown:.0f} Hz instead of {self.nominal} Hz "
            f"({shown / self.nominal - 1:+.1%}), so nothing is measured. {cure} its clock source and driver."
        )

    def _close_window(self) -> None:
        rates = self._rates()
        pace = median(rates) if len(rates) >= 3 else self.nominal
        self._reads.append(min(self._window, key=lambda read: read.monotonic_ns / NS - read.samples / pace))
        self._window = []
        if len(rates := self._rates()) < STEPS:
            return
        middle = median(rates)
        # A stall or a burst spoils one or two of the rates. A wrong clock shows alike in all.
        alike = sum(abs(rate - middle) < abs(middle - self.nominal) / 2 for rate in rates)
        if self._is_off(middle) and alike >= STEPS - 1:
            self.wrong_rate, self.has_verdict = middle, True
        elif abs(middle / self.nominal - 1) < MAX_STRETCH / 2:
            self.wrong_rate, self.has_verdict = None, True

    def _rates(self) -> list[float]:
        return [
            (later.samples - earlier.samples) * NS / (later.monotonic_ns - earlier.monotonic_ns)
            for earlier, later in pairwise(tuple(self._reads))
        ]

    def _is_off(self, rate: float) -> bool:
        return abs(rate / self.nominal - 1) > MAX_STRETCH
