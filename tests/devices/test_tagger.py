"""The real runtime on a tiny model, the download, and clips with speech."""

import hashlib
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from station.acoustics.audio import AudioSecond
from station.config.events import Clips
from station.data_folder.clips import ClipStore
from station.devices.tagger import TaggerFeed, TaggerProcess
from station.devices.tagger_download import ModelFile, download
from station.errors import StationError
from station.records import Event
from station.sources.tags import Tag
from tests.support import tiny_model
from tests.support.servers import HttpStub


def tone(frequency, rate, amplitude):
    return (amplitude * np.sin(2 * np.pi * frequency * np.arange(rate) / rate)).astype(np.float32)


def test_a_sound_is_named_at_any_rate_level_and_offset(tmp_path):
    with closing(TaggerProcess(tiny_model.build(tmp_path / "tiny.tflite"))) as tagger:
        for rate, amplitude, offset in ((48_000, 0.5, 0), (44_100, 1e-4, -0.05), (16_000, 0.01, 0)):
            for source, frequency in tiny_model.TONES_HZ.items():
                tag = tagger.tag(7, rate, tone(frequency, rate, amplitude) + np.float32(offset))
                assert tag == (7, source, approx(1, abs=0.02), source == "speech")
        folds_to_a_dog = tone(14_500, 48_000, 0.5) + tone(100, 48_000, 0.01)
        for samples in (folds_to_a_dog, np.zeros(48_000, np.float32), np.full(48_000, np.nan, np.float32)):
            assert tagger.tag(0, 48_000, samples).source is None
        tagger.process.kill()
        with pytest.raises(StationError, match="process has ended"):
            tagger.tag(0, 48_000, folds_to_a_dog)


def test_a_file_that_is_no_such_model_is_refused(tmp_path):
    (tmp_path / "page.html").write_text("<html>Not found</html>")
    for path, cause in (
        (tmp_path / "missing", "station download-tagger"),
        (tmp_path / "page.html", "not a model that the tagger can use"),
        (tiny_model.build(tmp_path / "short.tflite", 8000), "must take 15600 samples"),
    ):
        with pytest.raises(StationError, match=cause):
            TaggerProcess(path)


@pytest.mark.timeout(30)
def test_a_tagger_that_takes_nothing_never_holds_up_the_meter(tmp_path):
    feed = TaggerFeed(tmp_path / "model", lambda _: None)
    for time in range(100):
        feed.hear(AudioSecond(time, 8000, np.zeros(8000)))
    assert feed._waiting.qsize() == 5


@pytest.mark.parametrize(
    ("speech", "unheard", "drop_speech", "kept"),
    [
        ((), (), True, True),
        ((), (19,), True, True),
        ((3,), (), True, True),
        ((6,), (), True, False),
        ((), (12,), True, False),
        ((), range(20), True, False),
        ((12,), (13,), False, True),
    ],
)
def test_no_clip_is_kept_that_may_hold_speech(tmp_path, speech, unheard, drop_speech, kept):
    clips = ClipStore(Clips(enabled=True, pre_roll_s=5), tmp_path, 0, drop_speech)
    for time in range(20):
        clips.hear(AudioSecond(time, 8000, np.zeros(8000)), None)
        if time not in unheard:
            clips.observe(Tag(time, None, has_speech=time in speech))
    event = Event(time=10, duration_s=8, LAE=80, LASmax=70, peak_time=12)
    clips.attach(event)
    assert (event.clip is not None) == kept


def test_a_download_is_kept_only_with_the_right_hash(site):
    content, path = b"weights" * 100, site.folder / "model.tflite"
    answers = {
        "/good": (200, {}, content),
        "/short": (200, {}, content[:-1]),
        "/long": (200, {}, content * 2),
    }
    stub = site.own(HttpStub(lambda name, _: answers.get(name, (404, {}, b""))))

    def model(name):
        return ModelFile(f"http://{stub.address}/{name}", len(content), hashlib.sha256(content).hexdigest())

    for name, cause in (("short", "SHA-256 differs"), ("long", "SHA-256 differs"), ("gone", "Not Found")):
        with pytest.raises(StationError, match=cause):
            download(model(name), path)
        assert not list(site.folder.glob("model*"))
    assert (download(model("good"), path), download(model("gone"), path)) == (True, False)
    assert path.read_bytes() == content
    path.write_bytes(b"the user's own")
    with pytest.raises(StationError, match="Remove it first"):
        download(model("good"), path)
