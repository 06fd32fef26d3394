import numpy as np
import pytest
from pytest import approx

from station.pipeline.assessor import Assessor
from tests.support.commands import rows, settings_file
from tests.support.sound import NOON, analyze, assess, db, noise, only, settings_of, sine

RATE = 16_000
SHAPES = {
    "gaussian": lambda t: np.exp(-((t / 7) ** 2)),
    "ramp": lambda t: 10 ** (-np.abs(t) / 8),
    "dipole": lambda t: 1 / (1 + (t / 8) ** 2) ** 2,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("peak_db", [69, 85])
@pytest.mark.parametrize("rule", [{"threshold_db": 65}, {"margin_db": 25}])
def test_a_fly_over_makes_one_event_with_its_exposure(shape, peak_db, rule):
    envelope = SHAPES[shape](np.arange(160 * RATE) / RATE - 80.5)
    samples = sine(peak_db, 160, 1000, RATE) * np.sqrt(envelope) + noise(38, 160, RATE)
    (event,) = only(analyze(samples, RATE, events=rule, tones={"enabled": False}), "event")
    assert approx(peak_db + db(envelope.sum() / RATE), abs=0.3) == event.LAE
    assert (event.peak_time, event.complete, event.gust) == (NOON + 80, True, False)
    assert (event.LAFmax, event.LASmax, event.bands["1000"]) == approx(
        (peak_db, peak_db - 0.4, peak_db), abs=0.5
    )
    assert 38 < event.residual < peak_db - 20


def events_of(levels, **rule):
    assessor = Assessor(settings_of(events={"threshold_db": 65, "min_duration_s": 3} | rule), {})
    return only(assess(assessor, NOON, [40] * 20 + levels + [40] * 20), "event")


def test_least_and_greatest_duration():
    assert [len(events_of([70] * length, max_duration_s=10)) for length in (2, 3, 10, 11, 400)] == [
        0,
        1,
        1,
        0,
        0,
    ]


def test_a_short_dip_merges_and_a_long_one_parts_without_counting_energy_twice():
    assert [one.duration_s for one in events_of([70] * 4 + [60] * 2 + [70] * 4)] == [10]
    two = events_of([70] * 4 + [63, 61, 63] + [70] * 4)
    assert [(one.duration_s, one.complete) for one in two] == [(4, False), (4, False)]
    assert db(sum(10 ** (one.LAE / 10) for one in two)) == approx(db(8e7 + 2 * 10**6.3 + 10**6.1), abs=0.01)


def test_an_event_ends_at_a_stop_and_says_that_it_is_incomplete():
    assessor = Assessor(settings_of(events={"threshold_db": 65}), {})
    assess(assessor, NOON, [40] * 5 + [70] * 10)
    assert [(one.LAE, one.complete) for one in assessor.interrupt()] == [(80, False)]


def test_rumble_is_marked_as_a_gust():
    samples = noise(35, 30, RATE)
    samples[10 * RATE : 16 * RATE] += (sine(108, 6, 12, RATE) + noise(70, 6, RATE)) * np.hanning(
        6 * RATE
    ) ** 0.2
    assert only(analyze(samples, RATE, events={"threshold_db": 60, "min_duration_s": 2}), "event")[0].gust


def test_the_real_road_gives_its_seven_pass_bys(reference, tmp_path):
    config = settings_file(tmp_path, events={"threshold_db": 71.3, "min_duration_s": 2, "merge_gap_s": 0})
    events = rows(
        "analyze",
        reference / "outdoor/traffic_50kmh_3m.ogg",
        "-c",
        config,
        "--full-scale",
        110,
        "--kind",
        "event",
    )
    assert [int(one["peak_time"][-3:-1]) + 0.5 for one in events] == approx(
        [1.75, 7.88, 13.4, 20.5, 31.6, 44.1, 58.5], abs=0.6
    )
    assert {one["duration_s"] for one in events} <= {2, 3}


def test_the_real_fly_over_gives_one_event(reference, tmp_path):
    config = settings_file(tmp_path, events={"threshold_db": 70, "min_duration_s": 8})
    arguments = (
        "analyze",
        reference / "tonal/Aircraft-App2_nonUnitaryCalib.wav",
        "-c",
        config,
        "--full-scale",
        99.98,
    )
    (event,), minute = rows(*arguments, "--kind", "event"), rows(*arguments, "--kind", "interval")[0]
    assert event["LAE"] == approx(minute["LAeq"] + db(26), abs=0.1)
