"""Tones after ISO 20065, against the engine of its annex E and constructed spectra."""

import numpy as np
import pytest

from station.rating import iso20065
from station.rating.iso20065 import MaskingNoise, RatedTone, Spectrum

STEP_HZ, ALLOWED_DB = 2.6917, 0.03
# The critical band about 137.3 Hz, from 96.9 Hz up.
ENGINE_DB = [
    49.4, 50.68, 50.09, 53.37, 44.47, 50.91, 51.41, 59.4, 64.54, 57.57, 51.02, 50.76, 59.93, 62.94, 58.49,
    65.87, 62.66, 50.25, 51.32, 52.3, 52.58, 53.15, 67.04, 67.27, 57.4, 57.17, 52.56, 51.39, 52.49, 47.68,
    51.26, 49.03, 61.42, 59.52, 48.43, 50.84, 48.2, 55.95,
]  # fmt: skip
ENGINE = Spectrum(10 ** (np.array(ENGINE_DB) / 10), STEP_HZ, first_line=36)
# Frequency, LS, LT, LG, av, ΔL and U: the first spectrum's tones, then each spectrum's decisive one.
TONES = [
    (118.4, 48.91, 64.56, 64.66, -2.01, 1.92, 3.66),
    (137.3, 49.22, 67.96, 64.98, -2.02, 4.99, 2.79),
    (158.8, 50.5, 68.63, 66.28, -2.02, 4.37, 3.51),
    (314.9, 52.85, 68.5, 68.84, -2.12, 1.78, 2.46),
    (433.4, 58.29, 73.17, 74.52, -2.23, 0.87, 3.09),
    (592.2, 59.53, 78.31, 76.16, -2.4, 4.55, 2.82),
    (629.8, 59.71, 75.0, 76.44, -2.44, 1.01, 2.67),
    (643.3, 61.98, 79.75, 78.74, -2.46, 3.47, 3.56),
    (1582.7, 54.16, 71.07, 73.6, -3.27, 0.73, 2.27),
]
DECISIVE = [
    (137.3, 49.22, 72.15, 64.98, -2.02, 9.18, 3.21),
    (430.7, 55.06, 75.11, 71.29, -2.23, 6.04, 2.95),
    (137.3, 50.4, 71.61, 66.16, -2.02, 7.46, 2.44),
    (433.4, 55.12, 71.79, 71.35, -2.23, 2.67, 2.52),
    (137.3, 50.7, 71.61, 66.46, -2.02, 7.17, 2.14),
]


def printed(row):
    return RatedTone(row[0], row[2], MaskingNoise(row[1], 0), 0, STEP_HZ)


def flat_with(tones_db):
    """Lines of 30 dB, 3 Hz apart, and single lines at these frequencies."""
    levels = np.full(2000, 30.0)
    for frequency, level_db in tones_db.items():
        levels[frequency // 3] = level_db
    return Spectrum(10 ** (levels / 10), 3.0)


def test_the_engine_s_tone_at_137_hz():
    tone = iso20065.tone_at(ENGINE, 15)
    assert sorted(round(ENGINE.frequency(line), 1) for line in tone.lines) == [
        129.2,
        131.9,
        134.6,
        137.3,
        140,
    ]
    found = (tone.noise.LS, tone.LT, tone.LG, tone.audibility, tone.uncertainty)
    assert found == pytest.approx((49.22, 67.96, 64.98, 4.99, 2.79), abs=ALLOWED_DB)
    assert iso20065.critical_band(137.3) == pytest.approx((95.67, 197.04), abs=0.03)


def test_the_engine_s_three_tones_as_a_group():
    group = iso20065.group([printed(TONES[0]), iso20065.tone_at(ENGINE, 15), printed(TONES[2])])
    assert group.frequency == pytest.approx(137.3, abs=0.05)
    assert (group.LT, group.audibility, group.uncertainty) == pytest.approx(
        (72.15, 9.18, 3.21), abs=ALLOWED_DB
    )


def test_the_cut_spectrum_run_blindly_rates_the_group_at_159_hz():
    decisive = iso20065.with_groups(iso20065.audible_tones(ENGINE))[0]
    assert (decisive.frequency, decisive.audibility) == pytest.approx((158.8, 9.04), abs=ALLOWED_DB)


@pytest.mark.parametrize("row", TONES + DECISIVE)
def test_each_printed_audibility_follows_from_its_levels(row):
    tone = printed(row)
    found = (tone.LG, iso20065.masking_index(tone.frequency), tone.audibility)
    assert found == pytest.approx(row[3:6], abs=ALLOWED_DB)


def test_the_mean_of_the_engine_s_five_spectra():
    audibility, uncertainty = iso20065.mean_audibility([row[5:] for row in DECISIVE])
    assert (audibility, uncertainty) == pytest.approx((6.96, 1.38), abs=ALLOWED_DB)
    assert iso20065.tonal_adjustment(audibility) == 4


def test_the_bandwidth_and_the_separation():
    assert iso20065.critical_bandwidth(1000) == pytest.approx(162.22, abs=0.005)
    assert iso20065.separation_hz(137.3) == pytest.approx(24.09, abs=0.005)


def test_each_step_of_kt_includes_its_upper_end():
    audibilities = [-10, 0, 0.01, 2, 2.01, 4, 6, 9, 9.01, 12, 12.01, 40]
    assert [iso20065.tonal_adjustment(one) for one in audibilities] == [0, 0, 1, 1, 2, 2, 3, 4, 5, 5, 6, 6]


@pytest.mark.parametrize(
    ("tones_db", "members"),
    [
        ({210: 60, 228: 59}, 2),
        ({210: 60, 240: 59}, 0),
        ({2100: 60, 2199: 59}, 2),
        ({180: 59, 210: 60, 240: 59}, 3),
    ],
)
def test_only_two_low_tones_far_enough_apart_stay_out_of_a_group(tones_db, members):
    assert len(iso20065.with_groups(iso20065.audible_tones(flat_with(tones_db)))[0].members) == members


@pytest.mark.parametrize("tones_db", [{48: 70}, dict.fromkeys(range(300, 345, 3), 60) | {321: 61}])
def test_a_line_under_50_hz_or_a_broad_hump_is_no_tone(tones_db):
    assert iso20065.audible_tones(flat_with(tones_db)) == []


@pytest.mark.parametrize("seed", range(6))
def test_the_shortcut_finds_the_tones_that_trying_every_maximum_finds(seed):
    random = np.random.default_rng(seed)
    energies = random.gamma(random.choice([2, 17]), size=900) * 10 ** (random.normal(0, 0.03, 900).cumsum())
    energies[random.integers(20, 880, 40)] *= 10 ** random.uniform(0.5, 3, 40)
    spectrum = Spectrum(energies, 3.0)
    maxima = [line for line in range(17, 899) if energies[line - 1] < energies[line] >= energies[line + 1]]
    tones = [tone for line in maxima if (tone := iso20065.tone_at(spectrum, line)) and tone.audibility > 0]
    assert tones and iso20065.audible_tones(spectrum) == tones
