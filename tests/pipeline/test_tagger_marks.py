"""From tags to marks and the source's level."""

import numpy as np
import pytest
import soundfile
from pytest import approx

from station.pipeline.assessor import Assessor
from station.records import Interval, Mark, of_kind
from station.sources.tags import Tag, marks_of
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
    ("scores", "expected"),
    [
        ({10: 0.19}, []),
        ({10: 0.2}, [(9, 3)]),
        ({10: 0.12, 11: 0.09}, [(9, 4)]),
        ({5: 0.04, 8: 0.04, 10: 0.9, 13: 0.04}, [(7, 8)]),
        (dict.fromkeys(range(20), 0.09), []),
    ],
)
def test_a_faint_trace_counts_only_beside_a_clear_one(scores, expected):
    tags = {time: Tag(time, "thunder", score) for time, score in scores.items()}
    assert [(mark.time, mark.duration_s) for mark in marks_of(tags, list(range(20)))] == expected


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
