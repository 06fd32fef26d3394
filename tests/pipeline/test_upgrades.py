"""What the first release stored must open and resume, whatever has been added since."""

import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest

from station.acoustics import meter
from station.data_folder.folder import read_adjustment
from station.journal.store import FILE_NAME, Journal
from station.pipeline.assessor import Assessor
from station.pipeline.saved_state import StatePart
from tests.support.sound import assess, db, only, settings_of

FORMAT_1 = Path(__file__).parents[1] / "journal/format_1"
LIMITS = [
    {"name": "loud", "over": "5s", "above_db": 70, "hold_off_s": 2},
    {"name": "whole day", "over": "24h", "above_db": 90},
]


@pytest.fixture
def left_by_release(tmp_path):
    """The released daemon measured twelve seconds of 80.9 dB, raised `loud`, and was killed."""
    shutil.copy(FORMAT_1 / "in_mid_interval" / FILE_NAME, tmp_path)
    with Journal.for_writing(tmp_path) as journal:
        return journal.state(), [one for one in journal.read("level") if one.valid]


def resumed(state):
    return Assessor(settings_of(events={"threshold_db": 90}, limits=LIMITS), state)


def test_the_released_daemons_interval_period_and_alert_go_on(left_by_release):
    state, before = left_by_release
    assessor, stopped = resumed(state), before[-1].time + 1
    records = assess(assessor, stopped + 3, [60] * 12) + assess(assessor, stopped + 86_400, [60])
    both = db(np.mean([10 ** (one.LAeq / 10) for one in before] + [1e6] * 12))
    minute, day = only(records, "interval")[0], only(records, "period", name="24h")[0]
    assert (minute.coverage, minute.LAeq, day.LAeq) == pytest.approx((24 / 60, both, both), abs=0.011)
    assert minute.LAFmax == max(one.LAFmax for one in before)
    assert [(one.rule, one.state) for one in only(records, "alert")] == [("loud", "cleared")]
    assert (only(records, "gap")[0].time, only(records, "gap")[0].duration_s) == (stopped, 3)


def test_one_more_mean_square_is_unknown_in_the_open_interval_and_known_after_it(
    left_by_release, monkeypatch
):
    monkeypatch.setattr(meter, "MEAN_SQUARES", (*meter.MEAN_SQUARES, "LBeq"))
    monkeypatch.setattr(meter, "QUANTITIES", meter.QUANTITIES + 1)
    state, before = left_by_release
    assessor = resumed(state)
    assess(assessor, before[-1].time + 1, [60])
    assert np.isnan(assessor.shared.intervals.open[60].exposure[-1])
    assess(assessor, before[-1].time // 60 * 60 + 60, [60])
    assert resumed(assessor.state()).shared.intervals.open[60].exposure[-1] == pytest.approx(1e6)


def test_one_more_broadband_name_leaves_stored_seconds_readable(tmp_path):
    shutil.copy(FORMAT_1 / "in_mid_interval" / FILE_NAME, tmp_path)
    program = (
        "import pathlib, station.records as records; records.BROADBAND = ('LBeq', *records.BROADBAND);"
        "from station.journal.store import Journal;"
        "*_, last = Journal.for_reading(pathlib.Path()).read('level'); print(last.LAeq)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("80.91\n", "")


def test_a_part_of_the_state_is_upgraded_step_by_step_and_never_misread_by_an_older_release():
    first = StatePart("length", int)
    second = StatePart("length", dict[str, int], (lambda metres: {"m": metres},))
    third = StatePart("length", dict[str, int], (*second.upgrades, lambda old: {"cm": 100 * old["m"]}))
    for state in (first.save(3), second.save({"m": 3}), third.save({"cm": 300})):
        assert third.load(state) == {"cm": 300}
    assert second.load(third.save({"cm": 300})) is None
    assert first.load({"length": msgspec.msgpack.encode("damaged")}) is None


def test_the_released_adjustment_file_is_read():
    adjusted = read_adjustment(FORMAT_1)
    assert (adjusted.full_scale_db, adjusted.settings_db, adjusted.baseline_db) == (120.4, 120.0, 120.0)
