import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from station.config.report import Traffic
from station.rating import extrapolation, uncertainty
from station.rating.verdicts import Figure, judge
from tests.support.sound import db


@pytest.mark.parametrize(
    ("residual", "level", "bound"),
    [(50, 60, False), (50.1, 59.53, False), (56.9, 57.08, False), (57, 60, True), (65, 60, True)],
)
def test_the_residual_correction_and_its_limits(residual, level, bound):
    assert uncertainty.correct_for_residual(60, residual) == (approx(level, abs=0.005), bound)


@given(st.floats(30, 100), st.floats(0.1, 9))
def test_the_correction_gives_back_the_source_and_z_is_its_slope(source, below):
    measured = float(db(10 ** (source / 10) + 10 ** ((source - below) / 10)))
    corrected, shifted = (
        uncertainty.correct_for_residual(measured, source - below - step).level for step in (0, 1e-4)
    )
    assert corrected == approx(source)
    assert uncertainty.residual_term_db(measured, source - below, 1) == approx(
        (shifted - corrected) / 1e-4, rel=0.01
    )


def test_the_budget_and_the_outcome():
    assert uncertainty.combined_db(1, uncertainty.road_traffic_term_db(25), 2, None) == 3
    assert [judge(Figure.exact(value).widened(2), 55) for value in (53, 53.1, 57, 57.1)] == [
        "met",
        "undecidable",
        "undecidable",
        "exceeded",
    ]
    assert judge(Figure.exact(70).widened(2).or_less(""), 55) == "undecidable"


@pytest.mark.parametrize(
    ("celsius", "per_km"),
    [(10, [0.1, 0.4, 1.0, 1.9, 3.7, 9.7, 32.8, 117]), (20, [0.1, 0.3, 1.1, 2.8, 5.0, 9.0, 22.9, 76.6])],
)
def test_air_absorption_against_table_2_of_iso_9613_2(celsius, per_km):
    octaves = [1000 * 10 ** (0.3 * n) for n in range(-4, 4)]
    ours = [1000 * extrapolation.air_absorption_db_per_m(hz, celsius, 70, 1013.25) for hz in octaves]
    assert ours == approx(per_km, rel=0.003, abs=0.051)


def test_ground_attenuation():
    assert extrapolation.ground_attenuation_db(500, 1, 1, 120, 0) == -4.5  # q = 0.5
    assert extrapolation.ground_attenuation_db(4000, 1, 1, 120, 1) == 0
    assert extrapolation.ground_attenuation_db(500, 0, 10, 1e4, 1) == approx(14)


@pytest.mark.parametrize(("is_line", "expected"), [(True, -3.01), (False, -6.02)])
def test_twice_the_distance(is_line, expected):
    path = extrapolation.Path(4, is_line, 0, (10, 70, 1013.25))
    assert path.changes_db({1000: 1}, (100, 4), (200, 4)) == approx([expected, -0.366, 0], abs=0.005)


def test_other_traffic_the_long_term_and_a_room():
    light, heavy = (
        Traffic(category="light", count=1000, LAE=70),
        Traffic(category="heavy", count=100, other_count=300, LAE=80),
    )
    assert extrapolation.other_traffic_db([light, heavy]) == approx(3.01, abs=0.001)
    assert extrapolation.other_traffic_db([Traffic(category="light", count=1), heavy]) is None
    assert extrapolation.long_term_level({"a": 60, "b": 50}, {"a": 0.3, "b": 0.7}) == approx(db(3.7e5))
    assert extrapolation.long_term_level({"a": 60}, {"a": 0.3, "b": 0.7}) is None
    assert extrapolation.indoor_level([40, 40, 50], empty_room=True) == approx(db(4e4) - 3)
