"""The quick ways of reading `level` chunks must give what the records hold."""

import numpy as np
import pytest

from station.journal import chunks
from station.records import Level


@pytest.mark.parametrize(
    "heads",
    [
        [(1_800_000_000, ("imported",), 0)],
        [(1_800_000_000 + 7 * place, ("imported",), 0) for place in range(300)],
        [(1_800_000_000 + place, (), 2) for place in range(5)],
        [(1_800_000_000, (), 1), (1_800_000_001, (), 2)],
        [(1_800_000_000, ("wind",), 0), (1_800_000_001, ("rain",), 0)],
        [(9, (), 0), (10, (), 0), (100, (), 0)],
        [(10, (), 0), (9, (), 10)],
        [(-20, (), 0), (-19, (), 0)],
    ],
)
def test_arrays_hold_what_was_packed(heads):
    levels = np.random.default_rng(1).choice([np.nan, -3.5, 40.01, 140.0], len(heads))
    records = [
        Level(time=time, flags=flags, repeat=repeat, LAeq=None if np.isnan(level) else level, LCeq=70.0)
        for (time, flags, repeat), level in zip(heads, levels.tolist(), strict=True)
    ]
    [chunk] = chunks.pack(records)
    seconds = chunks.unpack_seconds(chunk.data)
    assert list(zip(seconds.times, seconds.flags, seconds.repeats, strict=True)) == heads
    np.testing.assert_equal(seconds.levels("LAeq", "LCeq", "LZeq"), [[one, 70, np.nan] for one in levels])
