"""The compiled kernel against the reference on scipy.signal."""

from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station.acoustics import filters, meter, reference
from station.acoustics.audio import AudioSecond
from station.acoustics.bands import band_pass
from station.acoustics.filters import LANES, FilterGroup
from station.acoustics.meter import Meter
from station.acoustics.weightings import a_weighting
from station.pipeline.audio_pipeline import Pipeline
from station.recordings.responses import read_corrections
from tests.support.sound import NOON, db, noise, settings_of, sine

RATES = [16_000, 22_050, 32_000, 44_100, 48_000, 88_200, 96_000, 192_000]


def on_the_reference():
    patches = ExitStack()
    for module in (filters, meter):
        patches.enter_context(patch.object(module, "loops", reference))
    return patches


def levels(rate, blocks):
    instrument = Meter(rate)
    sounds = [instrument.measure(block) for block in blocks]
    extremes = [[one.fast_max, one.fast_min, one.slow_max, one.peak] for one in sounds]
    squares = [[one.mean_squares, one.fast, one.half_seconds.ravel()] for one in sounds]
    # Under -170 dB re full scale lies only the rounding of the arithmetic, far below any converter's last bit.
    return np.maximum(-170, db(np.concatenate([*extremes, *map(np.concatenate, squares)])))


def assert_both_agree(rate, blocks):
    with on_the_reference():
        expected = levels(rate, blocks)
    np.testing.assert_allclose(levels(rate, blocks), expected, rtol=0, atol=0.01)


def test_the_kernel_was_built_and_is_in_use():
    assert filters.HAS_KERNEL


@pytest.mark.parametrize("rate", RATES)
def test_kernel_and_reference_agree_on_the_signals_of_the_conformance_tests(rate):
    burst = np.zeros(2 * rate)
    burst[rate + 100 : rate + 100 + rate // 500] = sine(110, 1, 4000, rate)[: rate // 500]
    steady = [sine(level, 2, hz, rate) for level, hz in ((114, 10), (94, 1000), (20, 7943))]
    for samples in (*steady, burst, sine(30, 2, 250, rate) + 0.4):
        assert_both_agree(rate, np.split(samples, 2))


@settings(max_examples=25)
@given(st.sampled_from(RATES), st.lists(st.floats(0.1, 1.05), min_size=1, max_size=3), st.integers(10, 115))
def test_kernel_and_reference_agree_on_noise_of_any_rate_level_and_block_length(rate, lengths_s, level_db):
    blocks = [noise(level_db, length_s, rate, seed) for seed, length_s in enumerate([1, *lengths_s])]
    assert_both_agree(rate, blocks)


@given(st.lists(st.integers(0, 300), min_size=1, max_size=8), st.sampled_from([1, 2, -1]))
def test_a_filter_gives_the_same_samples_however_its_input_is_cut_or_spaced(lengths, spacing):
    samples = np.random.default_rng(1).normal(size=2 * sum(lengths))[::spacing][: sum(lengths)]

    def filtered(parts):
        group = FilterGroup([a_weighting(48_000), band_pass(4000, 48_000)])
        outputs = [np.zeros((len(part), LANES)) for part in parts]
        for part, output in zip(parts, outputs, strict=True):
            group.run(part, output, np.zeros(LANES))
        return np.concatenate(outputs)

    with on_the_reference():
        expected = filtered([samples])
    np.testing.assert_allclose(filtered(np.split(samples, np.cumsum(lengths)[:-1])), expected, atol=1e-9)


def test_silence_after_a_click_leaves_no_denormal_number():
    group, outputs = FilterGroup([a_weighting(48_000), band_pass(16_000, 48_000)]), np.zeros((48_000, LANES))
    trace = np.zeros(100)
    group.run(np.eye(1, 48_000)[0], outputs, np.zeros(LANES))
    filters.loops.run_detectors(np.zeros(48_000), (0.5, 0.5), (1.0, 1.0), trace)
    for values in (outputs**2, trace):
        assert not ((values > 0) & (values < np.finfo(float).tiny)).any()
    assert np.abs(outputs[outputs != 0]).min() > 1e-150


@pytest.mark.parametrize(
    ("samples", "outputs", "error"),
    [
        (np.zeros(9), np.zeros((8, LANES)), ValueError),
        (np.zeros(8, np.float32), np.zeros((8, LANES)), TypeError),
        (np.zeros((8, 2)), np.zeros((8, LANES)), ValueError),
        (np.zeros(8), np.zeros((16, LANES))[::2], ValueError),
    ],
    ids=["short output", "single precision", "two channels", "output with holes"],
)
def test_the_kernel_refuses_arrays_that_it_would_overrun(samples, outputs, error):
    with pytest.raises(error):
        FilterGroup([]).run(samples, outputs, np.zeros(LANES))


def test_a_station_without_the_kernel_can_save_its_state():
    with on_the_reference():
        pipeline = Pipeline(settings := settings_of(), read_corrections(settings))
        pipeline.process(AudioSecond(NOON, 48_000, noise(70, 1)))
    assert pipeline.assessor.state()["continuity"]
