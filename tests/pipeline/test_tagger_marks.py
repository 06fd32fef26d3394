"""From tags to marks and the source's level."""

import numpy as np
import pytest
import soundfile
from pytest import approx

from station.pipeline.assessor import Assessor
from station.records import Interval, Mark, of_kind
from station.sources.tags import Tag, intruders, marks_of, naming_tags
from station.sources.usual_sound import UsualSound
from tests.support import tiny_model
from tests.support.commands import refusal, rows, settings_file
from tests.support.servers import HttpStub
from tests.support.sound import NOON, RATE, noise, settings_of, sine, steady

SETTINGS = settings_of(source={"kind": "road"}, tagger={})


def listen(assessor, seconds, heard, lag_s=1, flags=None):
    """A road of 50 dB, with 80 dB in the seconds in which an intruder is heard."""
    records = []
    for second in seconds:
        assessor.observe(Tag(NOON + second - lag_s, heard.get(second - lag_s), 0.9))
        own_flags = (flags or {}).get(second, ())
        records += assessor.assess(steady(NOON + second, 80 if second in heard else 50, *own_flags))
    return records


def spans(records):
    return [(mark.time - NOON, mark.duration_s, mark.source) for mark in of_kind(records, Mark)]


@pytest.mark.parametrize("lag_s", [-30, -1, 1, 2])
def test_early_and_late_tags_give_the_same_marks_and_the_roads_own_level(lag_s):
    heard = {40: "dog", 43: "dog", 44: "birds", 50: "siren"}
    records = listen(Assessor(SETTINGS, {}), range(75), heard, lag_s)
    assert spans(records) == [(39, 5, "dog"), (44, 2, "birds"), (49, 3, "siren")]
    (minute,) = of_kind(records, Interval)
    assert (minute.LAeq, minute.LAeq_source) == approx((10 * np.log10((56e5 + 4e8) / 60), 50), abs=0.01)


@pytest.mark.parametrize(
    ("scores", "loud", "expected"),
    [
        ({10: 0.9}, [], []),
        ({}, [10], []),
        ({10: 0.04}, [10], [(9, 3)]),
        ({10: 0.2}, [13], [(12, 3)]),
        ({10: 0.19}, [13], []),
        ({10: 0.12, 11: 0.09}, [13], [(12, 3)]),
        ({10: 0.04}, range(5, 16), [(4, 13)]),
    ],
)
def test_a_tag_takes_only_the_seconds_that_stand_out(scores, loud, expected):
    tags = {time: Tag(time, "thunder", score) for time, score in scores.items()}
    taken = intruders(naming_tags(tags, range(20)), tags, set(loud), set())
    assert [(mark.time, mark.duration_s) for mark in marks_of(taken, list(range(20)))] == expected


@pytest.mark.parametrize(
    ("source", "score", "is_marked"), [("speech", 0.95, False), ("rain", 0.4, False), ("rain", 0.9, True)]
)
def test_a_road_keeps_its_own_seconds_whatever_is_heard_in_them_but_for_steady_rain(source, score, is_marked):
    assessor, records = Assessor(SETTINGS, {}), []
    for second in range(200):  # with a car every 20 s
        assessor.observe(Tag(NOON + second, source, score))
        records += assessor.assess(steady(NOON + second, 50 + 8 * np.cos(second * np.pi / 10)))
    assert spans(records) == [(start, 60, source) for start in (0, 60, 120) if is_marked]


def test_a_dawn_chorus_makes_one_mark_a_minute():
    records = listen(Assessor(SETTINGS, {}), range(135), dict.fromkeys(range(0, 135, 3), "birds"))
    assert spans(records) == [(0, 60, "birds"), (60, 60, "birds")]


def test_a_calibrators_tone_marks_nothing():
    assessor, tone = Assessor(SETTINGS, {}), range(5, 10)
    records = listen(
        assessor, range(20), dict.fromkeys(tone, "siren"), flags=dict.fromkeys(tone, ("calibration",))
    )
    assert spans(records + assessor.finish()) == []


def test_the_open_minutes_marks_outlast_a_power_cut():
    assessor = Assessor(SETTINGS, {})
    assert spans(listen(assessor, range(20), {10: "dog"})) == []
    assert spans(listen(Assessor(SETTINGS, assessor.state()), range(200, 270), {})) == [(9, 3, "dog")]


def test_without_tags_the_roads_level_is_unknown():
    assessor = Assessor(SETTINGS, {})
    records = [record for second in range(60) for record in assessor.assess(steady(NOON + second, 50))]
    assert of_kind(records, Interval)[0].LAeq_source is None


def test_analyze_takes_the_dog_out_of_the_road(tmp_path):
    road, bark = noise(50, 20), sine(75, 2, tiny_model.TONES_HZ["dog"])
    sound = road.copy()
    sound[8 * RATE : 10 * RATE] += bark
    soundfile.write(tmp_path / "a.wav", sound, RATE, "FLOAT")
    config = settings_file(tmp_path, source={"kind": "road"}, tagger={"model_file": "tiny.tflite"})
    arguments = ("analyze", tmp_path / "a.wav", "-c", config, "--full-scale", 120)
    assert "station download-tagger" in refusal(*arguments)
    tiny_model.build(tmp_path / "tiny.tflite")
    records = rows(*arguments)
    marks = [
        (one["time"], one["duration_s"], one["source"], one["basis"])
        for one in records
        if one["kind"] == "mark"
    ]
    assert marks == [("1970-01-01T00:00:07Z", 4, "dog", "tagger")]
    first_second = next(one for one in records if one["kind"] == "level")
    minute = next(one for one in records if one["kind"] == "interval")
    assert minute["LAeq_source"] == approx(first_second["LAeq"], abs=0.2)
    assert minute["LAeq"] > minute["LAeq_source"] + 10


def test_the_download_command_refuses_another_file(site):
    stub = site.own(HttpStub(lambda *_: (200, {}, b"not the model")))
    config = settings_file(site.folder, tagger={"model_file": "model.tflite"})
    assert "SHA-256 differs" in refusal(
        "download-tagger", "-c", config, "--url", f"http://{stub.address}/model"
    )
    assert not list(site.folder.glob("model*"))


@pytest.mark.parametrize(
    ("score", "strange", "expected"), [(0.015, {10}, ["unknown"]), (0.005, {10}, []), (0.015, set(), [])]
)
def test_a_strange_sound_with_the_faintest_trace_is_of_unknown_origin(score, strange, expected):
    taken = intruders({}, {10: Tag(10, None, score)}, {10, 11}, strange)
    assert [mark.source for mark in marks_of(taken, list(range(20)))] == expected


def test_a_bark_in_the_first_seconds_of_a_hissing_site_is_taken():
    hiss, bark = np.eye(22, dtype=np.float32)[20] + 1e-6, 1000 * np.eye(22, dtype=np.float32)[10] + 1e-6
    spectra = {time: bark if time == 3 else hiss for time in range(6)}
    assert 3 in UsualSound().standing_out(spectra, set(spectra))[0]
