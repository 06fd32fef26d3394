"""A sound too long to be an event may be the source's, so it widens the upper bound."""

import json

import pytest
from pytest import approx

from station.history.marking import NewMark, add_mark
from station.history.reassessing import reassess
from station.records import iso_time
from tests.support.commands import rows, settings_file, station
from tests.support.sound import NOON, db
from tests.support.sources import NOW, Run, levels_with, site_settings

TRAIN, SLOW_TRAIN = (100, 20, 80), (1000, 900, 80)
HOUR = levels_with(3600, TRAIN, SLOW_TRAIN)
NAMED_ALONE, WITH_THE_SLOW_ONE = db(20e8 / 3600), db(920e8 / 3600)


def hour_of(run):
    (hour,) = run.read("interval/3600")
    return hour.LAeq_source, hour.LAeq_source_max


@pytest.fixture
def railway(tmp_path):
    run = Run(site_settings(tmp_path, "rail"), tmp_path)
    run.hear(NOON, HOUR)
    assert hour_of(run) == (None, None), "a long sound is no evidence on any source"
    add_mark(run.journal, run.settings, NewMark(NOON + 100, NOON + 120, "rail"), NOW)
    return run


def test_the_bound_includes_a_long_sound_also_when_a_person_says_that_it_masks_the_source(railway):
    marks = [(one.time - NOON, one.duration_s) for one in railway.read("mark/duration")]
    assert marks == [(1000, 200), (1200, 600), (1800, 100)]
    assert hour_of(railway) == approx((NAMED_ALONE, WITH_THE_SLOW_ONE), abs=0.01)
    add_mark(railway.journal, railway.settings, NewMark(NOON + 1000, NOON + 1900, "mower"), NOW)
    assert hour_of(railway) == approx((NAMED_ALONE, WITH_THE_SLOW_ONE), abs=0.01)


def test_reassessing_adds_no_second_mark_and_an_event_takes_the_marks_place(railway, tmp_path):
    reassess(railway.journal, railway.settings, None, None, NOW)
    assert len(list(railway.read("mark/duration"))) == 3
    longer = site_settings(tmp_path, "rail", events={"threshold_db": 60, "max_duration_s": 1000})
    reassess(railway.journal, longer, None, None, NOW)
    add_mark(railway.journal, longer, NewMark(NOON + 1000, NOON + 1010, "rail"), NOW)
    assert hour_of(railway) == approx((WITH_THE_SLOW_ONE, WITH_THE_SLOW_ONE), abs=0.01)


def test_a_road_gets_no_such_mark(tmp_path):
    run = Run(site_settings(tmp_path, "road"), tmp_path)
    run.hear(NOON, HOUR[:2000])
    assert list(run.read("mark")) == []


def test_an_imported_slow_train_leaves_a_limit_undecided_and_goes_with_its_import(tmp_path):
    limit = {"name": "trains", "quantity": "LAeq", "over": "15min", "above_db": 72, "of": "source"}
    config = settings_file(tmp_path, source={"kind": "rail"}, events={"threshold_db": 60}, limits=[limit])
    log = tmp_path / "log.csv"
    log.write_text("time,LAeq\n" + "".join(f"{iso_time(NOON + n)},{one}\n" for n, one in enumerate(HOUR)))
    station("import", "-c", config, log)
    station("mark", "-c", config, iso_time(NOON + 100), iso_time(NOON + 120), "rail")
    report = json.loads(station("report", "-c", config, "--format", "json").stdout)
    source = report["source"]
    assert (source["LAeq"], source["upper"]["LAeq"]) == approx((NAMED_ALONE, WITH_THE_SLOW_ONE), abs=0.01)
    assert report["limits"][0]["outcome"] == "undecidable"
    station("import", "-c", config, "--withdraw", "log.csv")
    assert [one["basis"] for one in rows("export", "-c", config, "--kind", "mark")] == ["person"]
