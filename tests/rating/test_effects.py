"""The shares of people affected, and the intermittency ratio."""

import numpy as np
import pytest

from station.rating import effects
from station.rating.intermittency import intermittency_ratio


@pytest.mark.parametrize(
    ("source", "annoyed", "disturbed"),
    [
        ("road", {53: 9.84, 65: 20.87}, {45: 2.93, 55: 6.20}),
        ("rail", {54: 10.28, 65: 24.97}, {44: 3.09, 55: 10.63}),
        ("aircraft", {45: 9.37, 65: 45.54}, {40: 11.30, 55: 25.57}),
    ],
)
def test_the_curves_at_the_guideline_values_and_above(source, annoyed, disturbed):
    assert effects.GUIDELINES_DB[source] == {"Lden": min(annoyed), "Lnight": min(disturbed)}
    assert {db: effects.highly_annoyed(source, db) for db in annoyed} == pytest.approx(annoyed, abs=0.0051)
    found = {db: effects.highly_sleep_disturbed(source, db) for db in disturbed}
    assert found == pytest.approx(disturbed, abs=0.0051)


def test_there_is_no_share_outside_the_range_of_validity():
    assert [effects.highly_annoyed("road", db) for db in (44.9, 75.1)] == [None, None]
    assert [effects.highly_sleep_disturbed("road", db) for db in (39.9, 65.1)] == [None, None]


def test_a_loud_minute_in_a_quiet_hour_is_intermittent():
    assert intermittency_ratio(np.array([50, 70]), np.array([3540, 60])) == pytest.approx(62.9, abs=0.05)


def test_half_an_hour_10_db_louder_is_not_intermittent():
    assert intermittency_ratio(np.array([50, 60]), np.array([1800, 1800])) == 0


def test_no_seconds_give_no_ratio():
    assert intermittency_ratio(np.array([50]), np.array([0])) is None
