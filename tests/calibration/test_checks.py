import numpy as np
import pytest
import soundfile
from pytest import approx

from station.acoustics.audio import AudioSecond
from station.acoustics.corrections import Responses
from station.calibration.sensitivity import Sensitivity
from station.errors import StationError
from station.pipeline.assessor import Assessor
from station.pipeline.audio_pipeline import Pipeline
from station.weather.readings import Reading
from tests.support.sound import (
    FULL_SCALE,
    NOON,
    analyze,
    assess,
    feed,
    noise,
    only,
    settings_of,
    sine,
    steady,
)

RATE = 16_000


def street(seconds, seed=1):
    return noise(45, seconds, RATE, seed)


def with_tone(tone, start_s=4.0, total_s=30):
    samples = street(total_s)
    samples[round(start_s * RATE) : round(start_s * RATE) + len(tone)] += tone
    return samples


@pytest.mark.parametrize(("level", "frequency"), [(94, 1000), (114, 1000), (94, 251.2), (114, 250)])
@pytest.mark.parametrize("start_s", [4.0, 4.5, 4.998])
def test_a_calibrator_gives_a_check_and_enters_nothing(level, frequency, start_s):
    records = analyze(
        with_tone(sine(level + 0.2, 10.3, frequency, RATE), start_s),
        RATE,
        calibration={"calibrator_db": level},
        events={"threshold_db": 55, "min_duration_s": 1},
        limits=[{"name": "loud", "quantity": "LASmax", "above_db": 50}],
    )
    (check,) = only(records, "check")
    assert (check.method, check.passed, check.level, check.deviation_db) == (
        "acoustic",
        True,
        level + 0.2,
        0.2,
    )
    minute = only(records, "interval")[0]
    assert max(minute.LAFmax, minute.LASmax) < 46.5
    assert 11 <= minute.calibration_s <= 15
    assert only(records, "event") == only(records, "alert") == only(records, "tone") == []
    assert [one.time - NOON for one in only(records, "level")] == list(range(30))


def test_a_calibrator_that_swells_is_flagged_from_its_start():
    tone = sine(94, 12, rate=RATE)
    tone[: 2 * RATE] *= np.linspace(0, 1, 2 * RATE) ** 2
    assert only(analyze(with_tone(tone, 4.3), RATE), "interval")[0].LAFmax < 46.5


def test_a_check_leaves_out_the_windscreen_and_position_but_not_the_microphones_own_response():
    responses = Responses([(100, 0.3), (8000, 0.3)], [(100, -1), (8000, -1)])
    records = analyze(with_tone(sine(94.3, 10, rate=RATE)), RATE, responses, microphone={"position": "flush"})
    assert only(records, "check")[0].level == 94


def other_sounds():
    time = np.arange(20 * RATE) / RATE
    amplitude = 2**0.5 * 10 ** ((94 - FULL_SCALE) / 20)
    yield amplitude * np.sin(2 * np.pi * 1000 * time + 1500 * np.sin(2 * np.pi * 0.2 * time))  # a siren
    yield sine(97, 20, rate=RATE) * (time % 1 < 0.5)  # a reversing beeper
    yield sine(94, 20, 250, RATE) + sine(84, 20, 500, RATE)  # an organ pipe
    yield sine(94, 20, rate=RATE) * (1 + 0.1 * np.sin(2 * np.pi * 3 * time))  # a tremolo
    yield sine(80, 20, rate=RATE)
    yield sine(94, 3, rate=RATE)


@pytest.mark.parametrize("index", range(6))
def test_other_sounds_are_noise_and_lose_no_second(index):
    records = analyze(with_tone(list(other_sounds())[index]), RATE)
    assert only(records, "check") == []
    assert [one.flags for one in only(records, "level")] == [()] * 30


def test_a_real_calibrator_is_recognised_when_looped(reference):
    samples = np.fromfile(reference / "outdoor/ref94dB_48000Hz_32bitsPCM.raw", "<i4")[::2] / 2**31
    (check,) = only(analyze(np.tile(samples, 6), microphone={"full_scale_db": 132.09}), "check")
    assert (check.passed, check.level) == (True, approx(94, abs=0.05))


def test_no_other_real_recording_is_a_calibrator_at_any_gain(reference):
    paths = [*reference.glob("outdoor/*.ogg"), *reference.glob("tonal/*.wav")]
    assert len(paths) == 6
    for path in paths:
        samples, rate = soundfile.read(path, always_2d=True)
        pipeline = Pipeline(settings_of(calibration={"steady_s": 3}))
        pipeline.checker.maintain(900)  # any level will do
        assert (
            only(
                feed(pipeline, np.tile(samples[:, 0], 3 if len(samples) < 6 * rate else 1), rate=rate),
                "check",
            )
            == []
        )


def test_a_tone_in_the_street_never_changes_the_sensitivity_but_casts_doubt():
    pipeline = Pipeline(settings_of())
    records = feed(pipeline, with_tone(sine(92, 10, rate=RATE)), rate=RATE)
    assert pipeline.checker.sensitivity.full_scale_db == FULL_SCALE
    (suspect,), (alert,) = only(records, "suspect"), only(records, "alert")
    assert (suspect.time, suspect.duration_s, alert.rule, alert.state) == (
        NOON,
        8,
        "fault:calibration",
        "raised",
    )
    assert only(records, "level")[-1].flags == ("suspect",)


class Bench:
    """A pipeline with an actuator that obeys it, as the daemon would make it."""

    def __init__(self, frequencies=(1000,), state=None, time=NOON, **calibration):
        actuator = {"kind": "tone", "device": "x"}
        options = {
            "actuator": actuator,
            "at": ["12:00"],
            "frequencies": frequencies,
            "retry_s": 5,
        } | calibration
        self.pipeline = Pipeline(settings_of(calibration=options, tones={"enabled": False}), state=state)
        self.time, self.tones, self.records = time, dict.fromkeys(frequencies, 80.0), []

    def run(self, seconds, extra=lambda: 0, stuck=False):
        electrical, records = self.pipeline.checker.electrical, []
        for _ in range(seconds):
            electrical.switched_on = electrical.wanted
            sounding = self.tones.items() if electrical.wanted or stuck else ()
            samples = street(1, self.time) + extra() + sum(sine(level, 1, hz, RATE) for hz, level in sounding)
            records += self.pipeline.process(AudioSecond(self.time, RATE, samples, street(0.2)))
            self.time += 1
        self.records += records
        return records

    def check(self, **options):
        self.pipeline.checker.request_check()
        return self.run(15, **options)


def test_sinking_sensitivity_alerts_when_it_passes_the_tolerance():
    bench = Bench()
    for day in range(7):
        bench.time, bench.tones[1000] = NOON + day * 86_400, 80 - 0.12 * day
        bench.run(15)
    checks = only(bench.records, "check")
    assert [check.outcome for check in checks] == ["reference", *["passed"] * 4, "failed", "failed"]
    assert [check.deviation_db for check in checks[1:]] == approx(
        [-0.12 * day for day in range(1, 7)], abs=0.011
    )
    (alert,) = only(bench.records, "alert", rule="fault:calibration")
    first, second = only(bench.records, "suspect")
    assert (first.time - checks[4].time, first.time + first.duration_s) == (8, alert.time)
    assert second.time == alert.time
    assert bench.pipeline.checker.sensitivity.full_scale_db == FULL_SCALE
    assert max(one.LASmax for one in only(bench.records, "level") if one.valid) < 46.5


def test_a_passing_aircraft_means_another_try():
    bench = Bench()
    bench.run(15)
    bench.check(extra=lambda: noise(95, 1, RATE, bench.time + 1))
    bench.run(20)
    assert [check.outcome for check in only(bench.records, "check")] == ["reference", "disturbed", "passed"]
    assert only(bench.records, "alert") == []


def test_a_dead_actuator_is_a_fault_of_its_own():
    bench = Bench()
    bench.run(15)
    bench.tones = {}
    records = bench.check()
    assert [(one.outcome, one.passed) for one in only(records, "check")] == [("no_tone", None)]
    assert ([one.rule for one in only(records, "alert")], only(records, "suspect")) == (
        ["fault:actuator"],
        [],
    )


def test_a_stuck_actuator_spoils_no_level_and_is_reported():
    bench = Bench()
    bench.run(2)
    records = bench.run(50, stuck=True)
    assert not any(one.valid for one in only(records, "level"))
    assert "does not stop" in only(records, "alert")[0].message
    assert only(bench.run(5), "level")[-1].valid


@pytest.mark.parametrize("has_reference", [False, True])
def test_a_tone_that_outlasts_a_restart_spoils_no_level(has_reference):
    before = Bench()
    before.run(15 * has_reference)
    before.pipeline.checker.request_check()
    before.run(3)
    after = Bench(state=before.pipeline.state(), time=before.time + 5, at=[])
    assert {one.flags for one in only(after.run(10, stuck=True), "level")} == {("calibration",)}
    assert [one.valid for one in only(after.run(4), "level")] == [False, False, True, True]
    again = Bench(state=after.pipeline.state(), time=after.time + 5, at=[])
    assert [one.valid for one in only(again.run(2), "level")] == [True, True]


def test_several_frequencies_show_a_changed_response():
    bench = Bench((250, 1000, 4000))
    bench.run(15)
    bench.tones[4000] -= 1.5
    (check,) = only(bench.check(), "check")
    assert (check.passed, check.frequency) == (False, 4000)
    assert check.deviations == approx({"250": 0, "1000": 0, "4000": -1.5}, abs=0.02)


def test_a_check_missed_while_off_is_made_up_once_and_none_is_repeated():
    bench = Bench()
    bench.run(15)
    assert only(Bench(state=bench.pipeline.state(), time=NOON + 3600).run(20), "check") == []
    later = Bench(state=bench.pipeline.state(), time=NOON + 3 * 86_400 + 3600).run(40)
    assert [check.outcome for check in only(later, "check")] == ["passed"]
    assert [(one.rule, one.state) for one in only(later, "alert")] == [
        ("fault:check_overdue", state) for state in ("raised", "cleared")
    ]


def test_the_reference_is_retaken_after_an_acoustic_check_and_carries_its_deviation():
    bench = Bench()
    bench.run(15)
    bench.pipeline.checker.maintain(2)
    bench.run(7, extra=lambda: sine(93.6, 1, rate=RATE))
    bench.run(25)
    bench.check()
    outcomes = [(one.method, one.outcome, one.deviation_db) for one in only(bench.records, "check")[1:]]
    assert outcomes == [
        ("acoustic", "passed", -0.4),
        ("electrical", "reference", None),
        ("electrical", "passed", approx(-0.4, abs=0.011)),
    ]


def test_adjustments_are_bounded_around_the_original_and_yield_to_new_settings():
    sensitivity = Sensitivity(120.0)
    sensitivity.adjusted = sensitivity.proposal(NOON, 122.0, 3)
    assert (
        str(sensitivity) == "122.00 dB, adjusted at 2026-06-01T12:00:00Z, in place of the settings' 120.00 dB"
    )
    with pytest.raises(StationError, match=r"4\.00 dB from its original"):
        sensitivity.proposal(NOON, 124.0, 3)
    assert str(Sensitivity(119.0, sensitivity.adjusted)) == "119.00 dB, from the settings"


def test_a_moved_mixer_gain_is_alerted_across_a_restart():
    before = Pipeline(settings_of())
    before.checker.see_mixer({"Mic,0": "20"})
    after = Pipeline(settings_of(), state=before.state())
    after.checker.see_mixer({"Mic,0": "26"})
    records = feed(after, street(2), rate=RATE)
    assert "Mic,0 from 20 to 26" in only(records, "alert", rule="fault:mixer")[0].message
    assert only(records, "level")[0].flags == ("suspect",)


def test_a_wet_microphone_reading_flat_is_suspect_but_a_road_is_not():
    random = np.random.default_rng(1)
    wet = assess(Assessor(settings_of(), {}), NOON, 47 + 0.2 * random.normal(size=11_000))
    road = assess(Assessor(settings_of(), {}), NOON, 47 + 20 * (random.random(11_000) < 0.02))
    assert [(one.rule, one.time - NOON) for one in only(wet, "alert")] == [("fault:flat", 10_799)]
    assert only(road, "alert") == []


def test_a_level_near_the_noise_floor_is_under_range():
    levels = only(
        assess(Assessor(settings_of(microphone={"noise_floor_db": 28}), {}), NOON, [32.9, 33.1]), "level"
    )
    assert [one.flags for one in levels] == [("under_range",), ()]
    assert levels[0].valid


@pytest.mark.parametrize(("grade", "alerts"), [(1, 0), (2, 1)])
def test_frost_is_outside_class_2_only(grade, alerts):
    sensors = [{"port": "a", "protocol": "text"}]
    assessor, records = (
        Assessor(settings_of(microphone={"instrument_class": grade}, weather={"sensors": sensors}), {}),
        [],
    )
    for time in range(NOON, NOON + 90):
        assessor.observe(Reading(time, 0, {"temperature": -5.0}))
        records += assessor.assess(steady(time, 50))
    assert len(only(records, "alert", rule="fault:temperature")) == alerts


@pytest.mark.parametrize(("full_scale_db", "gain_db", "deviation"), [(130, 0, 10), (126, -6, 0)])
def test_the_check_is_of_the_level_reported_so_it_follows_the_full_scale(full_scale_db, gain_db, deviation):
    bench = Bench()
    bench.run(15)
    bench.pipeline.checker.sensitivity.settings_db, bench.tones[1000] = full_scale_db, 80 + gain_db
    assert only(bench.check(), "check")[0].deviation_db == approx(deviation, abs=0.03)


def test_a_microphone_that_has_drifted_does_not_become_its_own_reference():
    bench = Bench()
    bench.run(15)
    bench.tones[1000] = 77
    bench.check()
    changed = Bench((1000, 4000), bench.pipeline.state(), bench.time)
    changed.check()
    assert (only(changed.check(), "check")[0].passed, changed.pipeline.checker.in_doubt) == (True, True)

    late = Bench()
    late.run(15)
    late.tones = {}
    late.pipeline.checker.maintain(2)
    late.run(7, extra=lambda: sine(94, 1, rate=RATE))
    late.run(25)
    late.time, late.tones = late.time + 30 * 86_400, {1000: 77}
    assert only(late.run(15), "check")[0].deviation_db == approx(-3, abs=0.03)
