"""Bounds that must hold however the doubtful or missing time lies in the records."""

from station.records import Mark
from tests.support.journals import DAY, HOUR, MONDAY, flight, intervals, report_of, store

SEVEN = MONDAY + 7 * HOUR


def test_records_that_are_wholly_of_unknown_origin_raise_a_roads_upper_bound(tmp_path):
    loud = MONDAY + DAY + 23 * HOUR
    records = intervals(SEVEN, SEVEN + 3 * DAY, lambda time: 75 if loud <= time < loud + HOUR else 50, 600)
    store(tmp_path, [*records, Mark(time=loud, duration_s=HOUR, source="unknown", id="1")])
    limits = [
        {"over": over, "above_db": 57, "of": "source", "applies_to": "each"} for over in ("night", "20min")
    ]
    found = report_of(tmp_path, *limits, source={"kind": "road"})["limits"]
    assert [one["outcome"] for one in found] == ["undecidable"] * 2
    assert found[0]["high"] > 66 and found[1]["high"] >= 77


def test_an_hour_that_is_lost_daily_across_two_clock_hours_is_not_guessed(tmp_path):
    def level_at(time):
        return None if 5.5 * HOUR <= time % DAY < 6.5 * HOUR else 47

    store(tmp_path, intervals(SEVEN, SEVEN + 7 * DAY, level_at, 1800))
    for limit in report_of(tmp_path, *({"over": over, "above_db": 55} for over in ("night", "2h")))["limits"]:
        assert limit["outcome"] == "undecidable" and "05:00–07:00" in limit["note"]


def test_the_lower_bound_of_a_count_is_no_more_than_was_counted(tmp_path):
    records = intervals(SEVEN, SEVEN + 3000, lambda time: 50, 600)
    store(tmp_path, records + [flight(SEVEN + 100 * n) for n in range(30)])
    limit = {"quantity": "events", "over": "day", "above_count": 100}
    (found,) = report_of(tmp_path, limit, events={"threshold_db": 65})["limits"]
    assert found["answers"]["average"]["low"] == 30
