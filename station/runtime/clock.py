"""The system clock, and whether to believe it."""

import ctypes
import time

_TIME_ERROR = 5  # adjtimex(2): the clock is not synchronised
_libc = ctypes.CDLL(None)


def stamp() -> tuple[int, int]:
    """Wall and monotonic nanoseconds of one instant. A thread switch between them would look like a step."""
    while True:
        before, wall, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        if after - before < 5_000_000:
            return wall, before


def is_synchronised() -> bool:
    """As the kernel has it from chrony, ntpd or systemd-timesyncd. A zeroed request changes nothing."""
    return _libc.adjtimex(ctypes.create_string_buffer(512)) not in (-1, _TIME_ERROR)
