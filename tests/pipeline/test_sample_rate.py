import numpy as np
import pytest

from station.pipeline.sample_rate import RateMeter


def faults(true_rate, seconds=120, stall_s=0.0, catches_up=True):
    """What the meter says after each read, with reads that return up to 30 ms late."""
    meter, said = RateMeter(48_000), []
    times = np.arange(10 * seconds) * 4800 / true_rate
    if catches_up:
        times = np.where((times > 30) & (times < 30 + stall_s), 30 + stall_s, times)
    else:
        times += stall_s * (times > 30)
    for time in np.maximum.accumulate(
        times + np.random.default_rng(1).uniform(0, 0.03, len(times)) ** 2 / 0.03
    ):
        meter.add(4800, round(time * 1e9))
        said.append(meter.fault())
    return said


@pytest.mark.parametrize(
    ("true_rate", "words"), [(44_100, "44100 Hz"), (47_040, "-2.0%"), (96_000, "96000 Hz")]
)
def test_a_wrong_rate_is_found_within_15_s_and_stays_found(true_rate, words):
    said = faults(true_rate)
    assert all(said[15 * true_rate // 4800 :])
    assert words in said[-1]


@pytest.mark.parametrize("options", [{}, {"stall_s": 3}, {"stall_s": 3, "catches_up": False}])
def test_drift_and_stalls_are_no_wrong_rate(options):
    assert not any(faults(48_010, **options))
