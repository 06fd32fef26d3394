"""The arithmetic of ISO 1996-2:2017, against its table G.2 and constructed examples."""

import pytest

from station.rating import budget_2017, facade_2017, long_term, residual_2017, uncertainty
from station.rating.long_term import Estimate

# Period, class, share, L′, u′, Lres, u_res, and the expected Lk, uk, cL and cp.
CELLS = [
    ("day", "M1", 0.2, 50, 0.8, 43, 1, 49.033, 1.03, 0.035, -8.634),
    ("day", "M2", 0.4, 55, 0.5, 43, 0.7, 54.717, 0.536, 0.262, -6.559),
    ("day", "M3", 0.2, 58, 0.5, 43, 1, 57.86, 0.517, 0.27, -3.54),
    ("day", "M4", 0.2, 60, 0.5, 43, 1, 59.912, 0.511, 0.433, 0.0),
    ("evening", "M1", 0.1, 47, 0.9, 40, 1.4, 46.033, 1.177, 0.014, -6.807),
    ("evening", "M2", 0.3, 52, 0.6, 40, 0.8, 51.717, 0.643, 0.155, -5.172),
    ("evening", "M3", 0.3, 55, 0.5, 40, 0.8, 54.86, 0.517, 0.319, -2.791),
    ("evening", "M4", 0.3, 57, 0.5, 40, 0.8, 56.912, 0.51, 0.512, 0.0),
    ("night", "M1", 0.3, 43, 0.7, 36, 0.8, 42.033, 0.897, 0.042, -5.327),
    ("night", "M4", 0.7, 52, 0.4, 36, 0.6, 51.89, 0.411, 0.958, 0.0),
]
PERIODS = {"day": (56.56, 0.644), "evening": (54.59, 0.555), "night": (50.53, 0.476)}


def cells_of(period):
    rows = [row for row in CELLS if row[0] == period]
    cells = [long_term.cell_level(Estimate(*row[3:5]), Estimate(*row[5:7])) for row in rows]
    return rows, cells, [row[2] for row in rows]


def test_the_published_budget_of_an_hour_by_a_road():
    corrected = residual_2017.correct(58, 50)
    terms = [
        corrected.measured_coefficient * budget_2017.CLASS_1_METER_DB,
        uncertainty.road_traffic_term_db(1000),
        budget_2017.favourable_weather_db(100),
        facade_2017.uncertainty_db("flush"),
        corrected.residual_coefficient * 2,
    ]
    assert corrected.level == pytest.approx(57.25, abs=0.005)
    assert terms == pytest.approx([0.59, 0.32, 2, 0.4, 0.38], abs=0.005)
    assert uncertainty.combined_db(*terms) == pytest.approx(2.18, abs=0.005)


def test_the_correction_goes_on_past_10_db_and_stops_at_3_db():
    assert residual_2017.correct(60, 47).level == pytest.approx(59.78, abs=0.005)
    assert residual_2017.correct(53.1, 50.1) == (53.1, True, 0)


def test_residual_sound_from_percentiles():
    assert residual_2017.from_percentiles(50, 45) == pytest.approx(51.75, abs=0.005)
    assert residual_2017.from_percentiles(50, 44, 95) == pytest.approx(51.52, abs=0.005)


def test_repeats_spread_as_energies():
    assert budget_2017.repeats([58, 59, 57, 60]) == pytest.approx((58.64, 1.121, 0.560), abs=0.005)
    assert budget_2017.repeats([50, 60, 70])[:2] == pytest.approx((65.68, 3.944), abs=0.005)


def test_the_weather_term_grows_beyond_400_m():
    assert [budget_2017.favourable_weather_db(metres) for metres in (50, 400, 800)] == [2, 2, 3]


@pytest.mark.parametrize("period", PERIODS)
def test_each_cell_and_period_of_the_long_term_example(period):
    rows, cells, shares = cells_of(period)
    for row, cell, coefficients in zip(rows, cells, long_term.coefficients(cells, shares), strict=True):
        assert (*cell, *coefficients) == pytest.approx(row[7:], abs=0.001)
    level, uncertainty_db = long_term.period_level(cells, shares, 0.05)
    assert (round(level, 2), round(uncertainty_db, 3)) == PERIODS[period]


def test_the_long_term_lden_takes_the_meter_and_the_position_once():
    periods = [long_term.period_level(*cells_of(period)[1:], 0.05) for period in PERIODS]
    lden = long_term.day_evening_night(periods, [12 / 24, 4 / 24 * 10**0.5, 8 / 24 * 10])
    assert (round(lden.level, 2), round(lden.uncertainty_db, 3)) == (58.78, 0.326)
    assert long_term.with_common_terms(lden, 0.5, 0.4).uncertainty_db == pytest.approx(0.719, abs=0.0005)


def test_other_traffic_adds_its_correction_and_its_uncertainty():
    assert long_term.for_yearly_traffic(Estimate(60, 0.3), Estimate(1, 0.4)) == pytest.approx((61, 0.5))
