import json

import msgspec
import numpy as np
import pytest
from pytest import approx

from station.acoustics.audio import AudioSecond
from station.calibration.sensitivity import Adjusted
from station.config.settings import Settings
from station.errors import StationError
from station.pipeline.audio_pipeline import CHECKS_STATE, Pipeline
from tests.calibration.test_checks import RATE, Bench, with_tone
from tests.support.sound import NOON, analyze, feed, noise, only, settings_of, sine

DAY = 86_400


def put_on_calibrator(bench, level_db):
    bench.pipeline.checker.maintain(2)
    return bench.run(7, extra=lambda: sine(level_db, 1, rate=RATE)) + bench.run(25)


def month_of_electrical_checks():
    bench = Bench()
    bench.run(15)
    (good,) = only(put_on_calibrator(bench, 94), "check", method="acoustic")
    for day in (1, 2, 29):
        bench.time = NOON + day * DAY
        assert only(bench.run(15), "check")[0].passed
    return bench, good


def test_a_failed_acoustic_check_doubts_all_since_the_last_good_acoustic_check():
    bench, good = month_of_electrical_checks()
    bench.time += 7 * 3600
    (suspect,) = only(put_on_calibrator(bench, 91), "suspect")
    assert (suspect.time, suspect.deviation_db) == (good.time + 4, -3)
    assert suspect.duration_s // DAY == 29
    later = only(put_on_calibrator(bench, 94), "suspect")[0]
    assert (later.time, later.deviation_db) == (suspect.time + suspect.duration_s, -3)


@pytest.mark.parametrize("has_journal", [True, False])
def test_so_it_does_after_resuming_state_that_does_not_know_of_that_check(has_journal):
    bench, good = month_of_electrical_checks()
    history = msgspec.structs.replace(bench.pipeline.checker.history, last_good_acoustic=None)
    resumed = Bench(state=bench.pipeline.state() | CHECKS_STATE.save(history), time=bench.time + 60)
    if has_journal:
        resumed.pipeline.checker.recall(only(bench.records, "check"))
    (suspect,) = only(put_on_calibrator(resumed, 91), "suspect")
    assert suspect.time == (good.time + 4 if has_journal else NOON)


@pytest.mark.parametrize(("named_db", "read_db"), [(94, 114), (114, 94)])
def test_a_chain_that_is_20_db_off_fails_against_the_calibrator_that_was_named(named_db, read_db):
    records = analyze(with_tone(sine(read_db, 10, rate=RATE)), RATE, calibration={"calibrator_db": named_db})
    (check,) = only(records, "check")
    assert (check.passed, check.deviation_db) == (False, read_db - named_db)
    assert "--level" in check.message


def data_sheet(sensitivity_dbfs=-26):
    return Pipeline(msgspec.convert({"microphone": {"sensitivity_dbfs": sensitivity_dbfs}}, Settings))


def test_a_data_sheets_sensitivity_counts_from_a_full_scale_sine():
    pipeline = data_sheet()
    samples = 10 ** (-26 / 20) * np.sin(2 * np.pi * 1000 * np.arange(2 * RATE) / RATE)
    assert only(feed(pipeline, samples, rate=RATE) + pipeline.finish(), "level")[-1].LAeq == approx(
        94, abs=0.01
    )
    (record,) = pipeline.checker.record_full_scale_change(NOON)
    assert (record.full_scale_db, record.found_by, record.uncertainty_db) == (123.01, "data_sheet", 1.7)
    with pytest.raises(msgspec.ValidationError, match="keep one"):
        settings_of(microphone={"sensitivity_dbfs": -26})


def hear_calibrator(pipeline, level_db, start):
    pipeline.checker.maintain(60, anew=True)
    feed(pipeline, sine(level_db, 6, rate=RATE), start, RATE)


@pytest.mark.parametrize("make", [data_sheet, lambda: Pipeline(settings_of())])
def test_the_first_calibration_may_be_far_from_a_guess_and_bounds_the_next(make):
    pipeline = make()
    hear_calibrator(pipeline, 104, NOON)
    (record, *_) = pipeline.checker.adjust(pipeline.checker.proposal())
    assert (record.full_scale_db, record.found_by, record.uncertainty_db) == (110, "calibrator", 0)
    hear_calibrator(pipeline, 100, NOON + 6)
    with pytest.raises(StationError, match=r"4\.00 dB from its original 110\.00"):
        pipeline.checker.proposal()


def test_a_full_scale_that_a_calibrator_has_confirmed_is_no_guess():
    pipeline = data_sheet(-23)
    pipeline.checker.record_full_scale_change(NOON)
    hear_calibrator(pipeline, 94.2, NOON)
    assert pipeline.checker.record_full_scale_change(NOON + 6)[0].found_by == "calibrator"
    hear_calibrator(pipeline, 84, NOON + 6)
    with pytest.raises(StationError, match="max_adjust_db"):
        pipeline.checker.proposal()


def compared(samples, **microphone):
    pipeline = Pipeline(settings_of(microphone=microphone))
    pipeline.checker.maintain(60)
    pipeline.checker.begin_comparison(6)
    assert not any(one.valid for one in only(feed(pipeline, samples, rate=RATE), "level"))
    return pipeline.checker


@pytest.mark.parametrize("microphone", [{}, {"full_scale_db": None}, {"position": "flush"}])
def test_a_meter_beside_the_microphone_sets_the_full_scale(microphone):
    checker = compared(sine(75, 6, rate=RATE), **microphone)
    (record, *_) = checker.adjust(checker.proposal(meter_db=82))
    assert (record.full_scale_db, record.found_by, record.uncertainty_db) == (127, "reference_meter", 1)


def adjust_to_meter(pipeline, meter_db, start):
    """The sound is 75 dB by the settings' full scale of 120 dB."""
    pipeline.checker.maintain(60, anew=True)
    pipeline.checker.begin_comparison(6)
    feed(pipeline, sine(75, 6, rate=RATE), start, RATE)
    return pipeline.checker.adjust(pipeline.checker.proposal(meter_db))[0].full_scale_db


def test_a_meter_bounds_no_later_adjustment():
    pipeline = Pipeline(settings_of())
    assert [adjust_to_meter(pipeline, 76, NOON), adjust_to_meter(pipeline, 85, NOON + 6)] == [121, 130]


def test_a_calibrators_bound_outlasts_an_adjustment_against_a_meter():
    pipeline = Pipeline(settings_of())
    hear_calibrator(pipeline, 94, NOON)
    pipeline.checker.adjust(pipeline.checker.proposal())
    assert adjust_to_meter(pipeline, 76, NOON + 6) == approx(121, abs=0.02)
    with pytest.raises(StationError, match=r"10\.00 dB from its original 120\.00"):
        adjust_to_meter(pipeline, 85, NOON + 12)


@pytest.mark.parametrize(("meter_db", "passed"), [(75.2, True), (76.5, True), (78, False)])
def test_a_check_against_a_meter_allows_for_the_meters_own_error(meter_db, passed):
    (check, *_) = compared(sine(75, 6, rate=RATE)).judge_comparison(meter_db)
    assert (check.passed, check.reference_meter_db) == (passed, meter_db)
    assert check.deviation_db == approx(75 - meter_db, abs=0.01)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.concatenate([noise(60, 3, RATE), noise(80, 3, RATE)]), "steady sound"),
        (np.clip(sine(110, 6, 200, RATE), -0.2, 0.2), "clipped"),
        (np.zeros(6 * RATE), "no usable sound"),
        (noise(70, 2, RATE), "still to run"),
    ],
)
def test_a_spoilt_comparison_gives_no_full_scale(samples, cause):
    with pytest.raises(StationError, match=cause):
        compared(samples).proposal(meter_db=75)


def test_a_comparison_waits_for_a_microphone_that_is_still_settling():
    pipeline = Pipeline(settings_of())
    pipeline.checker.maintain(60)
    pipeline.checker.begin_comparison(6)
    pipeline.process(AudioSecond(NOON - 1, RATE, None, None, {"settling"}))
    feed(pipeline, sine(75, 6, rate=RATE), rate=RATE)
    assert pipeline.checker.judge_comparison(75)[0].deviation_db == approx(0, abs=0.01)


def test_no_comparison_begins_while_the_actuator_sounds():
    bench = Bench()
    checker = bench.pipeline.checker
    checker.request_check()
    bench.run(2)
    checker.maintain(60, anew=True)
    with pytest.raises(StationError, match="electrical check"):
        checker.begin_comparison(6)


def test_an_older_adjustment_was_made_with_a_calibrator():
    stored = json.dumps({"time": 1, "full_scale_db": 120.4, "settings_db": 120.0, "baseline_db": 120.0})
    assert msgspec.json.decode(stored, type=Adjusted).found_by == "calibrator"
