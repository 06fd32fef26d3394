"""Recursive filters as second-order sections: how they are put together, and how they are run."""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

import numpy as np

from station.acoustics.decibels import Floats


def _load_loops() -> ModuleType:
    try:
        return import_module("station.acoustics._kernel")
    except ImportError:
        return import_module("station.acoustics.reference")


loops = _load_loops()  # the inner loops: the compiled kernel or, where that was not built, the reference
HAS_KERNEL = loops.__name__.endswith("_kernel")
# The kernel runs this many filters side by side, each of this many sections.
LANES, SECTIONS = 4, 5

Sections = Floats  # a row of b0, b1, b2, 1, a1, a2 for each section, as in scipy.signal
Pair = tuple[complex, complex]  # both real, or conjugates
_PASS_THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)


def conjugates(root: complex) -> Pair:
    return root, root.conjugate()


def bilinear(pole: complex) -> complex:
    """An analogue pole, in radians per sample, as a digital one."""
    return (2 + pole) / (2 - pole)


def cascade(zeros: Sequence[Pair], poles: Sequence[Pair], unity_at: float) -> Sections:
    """A section for each pair of zeros and of poles, with a gain of one at the given cycles per sample."""
    z = np.exp(2j * np.pi * unity_at)
    sections = []
    for own_zeros, own_poles in zip(zeros, poles, strict=True):
        numerator, denominator = np.poly(own_zeros).real, np.poly(own_poles).real
        gain = abs(np.polyval(numerator, z) / np.polyval(denominator, z))
        sections.append([*(numerator / gain), *denominator])
    return np.array(sections)


class FilterGroup:
    """Up to `LANES` filters on one signal, with their state kept from call to call."""

    def __init__(self, filters: Sequence[Sections]) -> None:
        self._sections = np.tile(_PASS_THROUGH, (LANES, SECTIONS, 1))
        for lane, sections in enumerate(filters):
            self._sections[lane, : len(sections)] = sections
        self._state = np.zeros((LANES, SECTIONS, 2))

    def rest_at(self, constant: float) -> None:
        """Take the state that this input, held for ever, leaves."""
        x = np.full(LANES, constant)
        for index in range(SECTIONS):
            b0, b1, b2, _, a1, a2 = self._sections[:, index].T
            y = x * (b0 + b1 + b2) / (1 + a1 + a2)
            self._state[:, index] = np.column_stack([y - b0 * x, b2 * x - a2 * y])
            x = y

    def run(self, samples: Floats, outputs: Floats, sums: Floats) -> None:
        """Fill in a column of `outputs` for each lane, and its sum of squares in `sums`."""
        loops.run_filters(self._sections, self._state, samples, outputs, sums)
