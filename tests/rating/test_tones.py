import numpy as np
import pytest
from pytest import approx

from station.acoustics.prominence import tonal_bands
from station.rating import tones
from station.records import BANDS
from tests.support.conformance import design_goals
from tests.support.sound import analyze, noise, only, sine

RATE = 16_000
NOISE_DB = 60


def tone_level_for(audibility, frequency):
    """The unweighted level of a sine with this audibility in the white noise, by arithmetic."""
    low, high = (frequency - 50, frequency + 50) if frequency <= 500 else (0.9 * frequency, 1.1 * frequency)
    weighting = 10 ** (design_goals(np.linspace(low, high, 200))[0] / 10)
    masking = NOISE_DB + 10 * np.log10((high - low) / (RATE / 2) * weighting.mean())
    return audibility + masking - 2 - np.log10(1 + (frequency / 502) ** 2.5) - design_goals(frequency)[0]


@pytest.mark.parametrize(
    ("centre", "tone", "masking", "expected"),
    [(4000, 46.7, 37.3, 13.7), (430, 54.1, 45.2, 11.1), (755, 53.6, 45.5, 10.7)],
)
def test_the_worked_examples(centre, tone, masking, expected):
    assert tones.audibility(centre, tone, masking) == approx(expected, abs=0.051)
    assert tones.tonal_adjustment(expected) == 6


@pytest.mark.parametrize("frequency", [150, 150.75, 151.5, 999, 1000.5, 3999.75])
@pytest.mark.parametrize("audibility", [3, 5, 7, 9, 12])
def test_sines_in_noise_read_as_arithmetic_says_on_and_between_lines(frequency, audibility):
    samples = noise(NOISE_DB, 60, RATE, seed=audibility) + sine(
        tone_level_for(audibility, frequency), 60, frequency, RATE
    )
    records = analyze(samples, RATE)
    (tone,), minute = only(records, "tone"), only(records, "interval")[0]
    assert (tone.audibility, tone.Kt) == approx((audibility, min(6, max(0, audibility - 4))), abs=1)
    assert tone.frequency == approx(frequency, abs=1)
    assert minute.LAr == approx(minute.LAeq + tone.Kt, abs=0.011)


@pytest.mark.parametrize("seed", range(4))
def test_plain_noise_has_no_penalty(seed):
    white = noise(NOISE_DB, 60, RATE, seed)
    records = analyze(white if seed % 2 else np.cumsum(white) / 300, RATE)
    assert only(records, "tone") == []
    assert only(records, "interval")[0].Kt == 0


def test_two_tones_in_one_band_add_and_a_third_has_its_own():
    samples = noise(NOISE_DB, 60, RATE) + sum(
        sine(db, 60, hz, RATE) for db, hz in ((55, 960), (55, 1080), (50, 3000))
    )
    (tone,) = only(analyze(samples, RATE), "tone")
    assert (tone.frequency, tone.Lpt) == (approx(1020, abs=1), approx(58, abs=0.9))
    assert [round(other.frequency) for other in tone.other_bands] == [3000]
    spectrum = tone.spectrum
    assert spectrum.from_hz + spectrum.step_hz * np.argmax(spectrum.levels) == approx(1080, abs=1)


def test_a_tone_below_the_threshold_of_hearing_is_ignored():
    assert only(analyze(noise(-10, 20, RATE) + sine(15, 20, 60, RATE), RATE), "tone") == []


def test_the_rating_level_takes_the_larger_adjustment_not_both():
    minute = only(
        analyze(sine(60, 20, 500, RATE) + noise(40, 20, RATE), RATE, source={"impulsive": "high"}), "interval"
    )[0]
    assert (minute.Kt, minute.Ki, minute.LAr - minute.LAeq) == approx((6, 12, 12), abs=0.011)
    assert minute.LC_minus_LA == approx(3.2, abs=0.1)


@pytest.mark.parametrize(
    ("band", "step"), [("25", 15), ("125", 15), ("160", 8), ("400", 8), ("500", 5), ("10000", 5)]
)
def test_annex_d_needs_its_step_over_both_neighbours(band, step):
    flat = dict.fromkeys(BANDS, 40.0)
    assert tonal_bands(flat | {band: 40 + step}) == (band,)
    assert tonal_bands(flat | {band: 39.9 + step}) == ()
    assert tonal_bands(flat | {band: 40 + step, BANDS[BANDS.index(band) + 1]: 41}) == ()
