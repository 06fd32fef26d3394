"""Recursive filters run as matrix products.

A filter in state-space form turns a block of L samples and its state into L outputs and the next
state by two constant matrices. The states at all block starts follow from a doubling scan, so a whole
second through several filters costs a handful of BLAS calls. It also keeps `scipy.signal`, which is
larger than the rest of the daemon, out of memory.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.acoustics.decibels import Floats

Samples = NDArray[np.floating[Any]]

# Smaller terms are dropped: they change nothing, and would breed slow denormal numbers.
_NEGLIGIBLE = {np.float32: 1e-12, np.float64: 1e-24}
_FEW_ROWS = 300  # below this, taking rows in pairs costs more in calls than it saves in sums


class System(NamedTuple):
    """One input, one output: state' = a·state + b·x, y = c·state + d·x."""

    a: Floats
    b: Floats
    c: Floats
    d: float

    def response(self, cycles_per_sample: float) -> complex:
        z = np.exp(2j * np.pi * cycles_per_sample)
        return complex(self.c @ np.linalg.solve(z * np.eye(len(self.b)) - self.a, self.b) + self.d)

    def unity_at(self, cycles_per_sample: float) -> "System":
        gain = abs(self.response(cycles_per_sample))
        return self._replace(c=self.c / gain, d=self.d / gain)


def first_order(zero: float, pole: float) -> System:
    return System(np.array([[pole]]), np.ones(1), np.array([pole - zero]), 1.0)


def second_order(zeros: tuple[complex, complex], pole: complex) -> System:
    """A conjugate pole pair in coupled form, which stays accurate in single precision."""
    b1, b2 = -(zeros[0] + zeros[1]).real, (zeros[0] * zeros[1]).real
    c1 = b1 + 2 * pole.real
    c2 = (b2 - abs(pole) ** 2 + c1 * pole.real) / pole.imag
    a = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])
    return System(a, np.array([1.0, 0.0]), np.array([c1, c2]), 1.0)


def moving_sum(taps: Floats) -> System:
    order = len(taps) - 1
    return System(np.eye(order, k=-1), np.eye(order)[0], taps[1:], float(taps[0]))


def cascade(sections: Sequence[System], unity_at: float) -> System:
    """The sections in series, each scaled to a gain of one at the given cycles per sample."""
    a, b, c, d = np.zeros((0, 0)), np.zeros(0), np.zeros(0), 1.0
    for unscaled in sections:
        section = unscaled.unity_at(unity_at)
        a = np.block([[a, np.zeros((len(b), len(section.b)))], [np.outer(section.b, c), section.a]])
        b = np.concatenate([b, section.b * d])
        c = np.concatenate([section.d * c, section.c])
        d *= section.d
    return System(a, b, c, d)


def bilinear(pole: complex) -> complex:
    """An analogue pole, in radians per sample, as a digital one."""
    return (2 + pole) / (2 - pole)


def _carry_forward(states: Samples, leaps: Sequence[Samples]) -> None:
    """Add to each row what is left of all before it. `leaps[k]` takes a state 2**k rows on."""
    if len(states) > _FEW_ROWS and len(leaps) > 2:
        pairs = states[:-1:2] @ leaps[0] + states[1::2]
        _carry_forward(pairs, leaps[1:])
        states[1::2] = pairs
        states[2::2] += pairs[: (len(states) - 1) // 2] @ leaps[0]
        return
    for doubling, leap in enumerate(leaps[: (len(states) - 1).bit_length()]):
        reach = 1 << doubling
        states[reach:] += states[:-reach] @ leap


class BlockFilter:
    """Several filters on one signal, with their state kept from call to call."""

    def __init__(
        self, systems: Sequence[System], block: int, dtype: type[np.float32] | type[np.float64]
    ) -> None:
        ends = np.cumsum([len(system.b) for system in systems])
        order = int(ends[-1])
        a, c = np.zeros((order, order)), np.zeros((len(systems), order))
        for row, (system, end) in enumerate(zip(systems, ends, strict=True)):
            own = slice(end - len(system.b), end)
            a[own, own], c[row, own] = system.a, system.c
        b = np.concatenate([system.b for system in systems])
        powers = np.empty((block + 1, order, order))
        powers[0] = np.eye(order)
        for step in range(block):
            powers[step + 1] = a @ powers[step]

        from_state = (c @ powers[:block]).transpose(1, 2, 0)
        impulse = np.column_stack([[system.d for system in systems], (b @ from_state)[:, :-1]])
        lag = np.arange(block) - np.arange(block)[:, None]
        from_input = np.where(lag >= 0, impulse[:, lag], 0.0)

        self._block = block
        self._tiny = _NEGLIGIBLE[dtype]
        self._dtype = dtype
        self._outputs = self._cast(np.concatenate([from_input, from_state], axis=1))
        self._to_state = self._cast((powers[:block] @ b)[::-1])
        self._powers = self._cast(powers.transpose(0, 2, 1))
        self._at_rest = np.linalg.solve(np.eye(order) - a, b)
        self._leaps: list[Samples] = []
        leap = powers[block].T
        while np.abs(leap).max() > self._tiny:
            self._leaps.append(self._cast(leap))
            leap = leap @ leap
        self._state: Samples = np.zeros(order, dtype)

    def _cast(self, values: Samples) -> Samples:
        return np.ascontiguousarray(np.where(np.abs(values) < self._tiny, 0, values), self._dtype)

    def rest_at(self, constant: float) -> None:
        """Take the state that this input, held for ever, leaves."""
        self._state = self._cast(self._at_rest * constant)

    def __call__(self, samples: Samples) -> Samples:
        """One row of output for each filter."""
        block = self._block
        whole, rest = divmod(len(samples), block)
        work = np.empty((whole + 1, block + len(self._state)), self._dtype)
        work[:whole, :block] = samples[: whole * block].reshape(whole, block)
        work[whole, :rest] = samples[whole * block :]
        work[whole, rest:block] = 0

        states = np.empty((whole + 1, len(self._state)), self._dtype)
        states[0] = self._state
        np.matmul(work[:whole, :block], self._to_state, out=states[1:])
        _carry_forward(states, self._leaps)
        work[:, block:] = states

        self._state = states[whole] @ self._powers[rest] + work[whole, :rest] @ self._to_state[block - rest :]
        outputs: Samples = (work @ self._outputs).reshape(len(self._outputs), -1)
        return outputs[:, : len(samples)]
