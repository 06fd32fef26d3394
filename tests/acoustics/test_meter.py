import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import signal

from station.acoustics import bands
from station.acoustics.corrections import Equaliser, Responses, position_warnings
from station.acoustics.decibels import energy_mean
from station.records import BANDS, BROADBAND, as_json
from tests.support.sound import RATE, analyze, noise, only, settings_of, sine


@pytest.mark.parametrize("rate", [16_000, 44_100, 48_000, 192_000])
def test_the_equaliser_leaves_no_joint_within_or_between_seconds(rate):
    responses = Responses([(10, -7), (100, 0), (20_000, 2)])
    samples = np.random.default_rng(1).normal(size=3 * rate)
    taps = Equaliser(responses, rate)(signal.unit_impulse(rate // 4))
    equaliser = Equaliser(responses, rate)
    result = np.hstack([equaliser(part) for part in np.split(samples, [7, rate + 9, 2 * rate - 3])])
    np.testing.assert_allclose(result, signal.fftconvolve(samples, taps)[: len(samples)], atol=1e-10)


def test_the_halving_filter_is_scipys_elliptic_design():
    zeros, poles, _ = signal.ellip(10, 0.001, 95, 0.4, output="zpk")
    assert np.array(bands.HALVING_FILTER) == approx(
        np.column_stack([zeros[zeros.imag > 0], poles[poles.imag > 0]])
    )


@pytest.mark.parametrize("block", [7, 1024, 4800, 50_001])
def test_any_block_size_gives_the_same_records(block):
    samples = noise(70, 2.5) + sine(70, 2.5, 63)
    assert analyze(samples, block=block) == analyze(samples)


def test_a_burst_across_a_boundary_reads_as_table_4_says():
    samples = noise(0, 3)
    samples[round(0.9 * RATE) : round(1.1 * RATE)] += sine(90, 0.2, 4000)
    minute = only(analyze(samples), "interval")[0]
    assert (minute.LAFmax - 90.96, minute.LASmax - 90.96) == approx((-1.0, -7.4), abs=0.05)


@pytest.mark.parametrize("frequency", [31.5, 250, 997, 8000])
@pytest.mark.parametrize("phase", [0, 1, 2.5])
def test_the_first_second_reads_like_the_third(frequency, phase):
    first, _, third = only(analyze(sine(80, 3, frequency, phase=phase) + 0.2), "level")
    for name in ("LAeq", "LZeq", "LAFmax", "LAFmin", "LASmax", "LCpeak"):
        assert getattr(first, name) == approx(getattr(third, name), abs=0.2), name


@pytest.mark.parametrize(
    ("rate", "top"),
    [(16_000, "6300"), (22_050, "8000"), (44_100, "16000"), (96_000, "20000"), (192_000, "20000")],
)
def test_other_rates_read_true_with_null_for_bands_out_of_reach(rate, top):
    level = only(analyze(sine(80, 2, rate=rate), rate), "level")[-1]
    assert (level.LAeq, level.bands["1000"], level.LCpeak) == approx((80, 80, 83.01), abs=0.2)
    assert [band for band, value in level.bands.items() if value is None and float(band) > 1000] == list(
        BANDS[BANDS.index(top) + 1 :]
    )


@pytest.mark.parametrize(
    ("spoil", "flag"),
    [(np.nan, "gap"), (np.inf, "gap"), (1e30, "gap"), (0.0, "no_signal"), (0.3, "no_signal")],
)
def test_a_spoilt_second_has_no_level_and_poisons_nothing(spoil, flag):
    samples = sine(70, 4)
    samples[RATE : 2 * RATE] = spoil
    records = analyze(samples)
    before, spoilt, *after = only(records, "level")
    assert (spoilt.flags, spoilt.LAeq, spoilt.LAFmax) == ((flag,), None, None)
    assert [(one.LAeq, one.LAFmin, one.LASmax) for one in (before, *after)] == [
        approx((70, 70, 70), abs=0.02)
    ] * 3
    assert (only(records, "interval")[0].LAeq, only(records, "interval")[0].coverage) == (70, 0.05)


def test_clipping_is_flagged_and_still_counts():
    level = only(analyze(sine(130, 2).clip(-1, 1)), "level")[-1]
    assert level.flags == ("overload",)
    assert 117 < level.LZeq < 120


def test_a_dc_offset_is_not_sound():
    level = only(analyze(sine(30, 1) + 0.4), "level")[0]
    assert (level.LZeq, level.LCeq, level.LCpeak) == approx((30, 30, 33), abs=0.1)
    assert level.bands["10"] is None  # below the lowest level that is reported


def test_digital_silence_inside_a_second_gives_null_rather_than_minus_infinity():
    level = only(analyze(np.concatenate([np.zeros(RATE // 2), sine(70, 0.5)])), "level")[0]
    assert (level.LAeq, level.LAFmin, level.LAF90) == (approx(66.99, abs=0.02), None, None)
    assert b"NaN" not in as_json(level)


def test_an_interval_merges_distributions_and_energy():
    minute = only(analyze(np.concatenate([sine(50, 16), sine(80, 4)])), "interval")[0]
    assert (minute.LAF10, minute.LAF50, minute.LAF90) == (80, 50, 50)
    assert minute.LAeq == approx(10 * np.log10(0.8e5 + 0.2e8), abs=0.01)


def test_an_offset_has_the_right_sign_in_the_bands_too():
    level = only(analyze(sine(94.7, 2), microphone={"offset_db": -0.7}), "level")[-1]
    assert (level.LAeq, level.bands["1000"]) == approx((94, 94), abs=0.02)


@pytest.mark.parametrize(("band", "gain_db"), [("31.5", -3), ("1000", 0), ("8000", 2)])
@pytest.mark.parametrize("whose", ["microphone", "windscreen"])
def test_a_response_is_subtracted_from_bands_and_broadband_alike(band, gain_db, whose):
    response = [(10, -3), (100, -3), (400, 0), (2000, 0), (5000, 2), (20_000, 2)]
    samples = sine(80, 3, float(band))
    plain, corrected = (
        only(analyze(samples, responses=one), "level")[-1] for one in (None, Responses(**{whose: response}))
    )
    assert corrected.bands[band] - plain.bands[band] == approx(-gain_db, abs=0.05)
    assert [getattr(corrected, name) - getattr(plain, name) for name in BROADBAND[:6]] == approx(
        [-gain_db] * 6, abs=0.05
    )


@pytest.mark.parametrize(("position", "expected"), [("free_field", 70), ("facade", 67), ("flush", 64)])
def test_the_position_is_corrected_to_the_free_field(position, expected):
    assert only(analyze(sine(70, 1), microphone={"position": position}), "level")[0].LAeq == expected


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({}, None),
        ({"edge_horizontal_m": 3.9}, "at least 4 m away"),
        ({"edge_vertical_m": 1.9}, "at least 2 m away"),
        ({"source_distance_m": 9}, "at least 10 m from"),
        ({"view_angle_deg": 50, "source_distance_m": 19}, "at least 20 m from"),
        ({"unevenness_m": 0.4}, "flat within 0.3 m"),
        ({"edge_vertical_m": None}, "unchecked"),
    ],
)
def test_annex_b_geometry_is_checked(change, warning):
    facade = {"distance_m": 1, "edge_horizontal_m": 4, "edge_vertical_m": 2, "source_distance_m": 10} | change
    found = position_warnings(
        settings_of(microphone={"position": "facade", "facade": facade}).microphone, None
    )
    assert [warning in text for text in found] == [True] * bool(warning)


@given(st.lists(st.floats(0, 140), min_size=1, max_size=30))
def test_an_energy_mean_lies_between_the_plain_mean_and_the_maximum(levels):
    assert np.mean(levels) - 0.006 <= energy_mean(levels) <= max(levels) + 0.006
