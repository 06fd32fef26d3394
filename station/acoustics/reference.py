"""The meter's inner loops on `scipy.signal`: the definition of what `_kernel.c` computes.

The meter runs on these where the kernel could not be built.
"""

import numpy as np
from scipy import signal

from station.acoustics.decibels import Floats

Reading = tuple[float, float, float]  # a detector's last, lowest and highest mean square


def run_filters(sos: Floats, state: Floats, samples: Floats, outputs: Floats, sums: Floats) -> None:
    """Pass the samples through several filters, each a row of second-order sections in `sos`.

    `state` is carried on. Each filter's output becomes a column of `outputs`, and its sum of squares an
    element of `sums`.
    """
    sums[:] = 0
    for lane in range(len(sos) if len(samples) else 0):
        output, state[lane] = signal.sosfilt(sos[lane], samples, zi=state[lane])
        outputs[: len(samples), lane] = output
        sums[lane] = output @ output


def run_detectors(
    samples: Floats, kept: tuple[float, float], start: tuple[float, float], trace: Floats
) -> tuple[Reading, Reading]:
    """Time weightings F and S: at each sample, the reading is kept · reading + (1 - kept) · sample².

    `kept` and `start` hold F, then S. `trace` gets F at evenly spaced instants, the last at the last sample.
    """
    fast, slow = (
        signal.lfilter([1 - share], [1, -share], samples**2, zi=[share * reading])[0]
        for share, reading in zip(kept, start, strict=True)
    )
    trace[:] = np.append(start[0], fast)[np.arange(1, len(trace) + 1) * len(samples) // len(trace)]
    return _reading(fast), _reading(slow)


def _reading(squares: Floats) -> Reading:
    return float(squares[-1]), float(squares.min()), float(squares.max())


def peak_square(samples: Floats) -> float:
    return float((samples**2).max(initial=0))
