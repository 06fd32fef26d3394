"""The sums that are kept by day are those of the journal, whoever changes it."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from pytest import approx

from station.history import day_cache
from station.history.day_cache import DayCache
from station.history.reader import History
from station.history.sound import Sound
from station.history.stored import Stored
from station.journal.store import FILE_NAME, Journal
from station.records import Correction
from tests.support.journals import DAY, HOUR, MONDAY, intervals, report_of, store
from tests.support.sound import db, settings_of

WEEK = MONDAY, MONDAY + 7 * DAY
LOWER = Correction(time=MONDAY, duration_s=7 * DAY, offset_db=-6, reason="gain", id="1")


@pytest.fixture
def week(tmp_path):
    return store(tmp_path, intervals(*WEEK, lambda _: 50))


def level(history):
    return Sound.joined(one.totals for one in history.summaries(*WEEK)).mean("LAeq")


def test_a_report_unpacks_each_hour_once_and_the_next_report_none(week, monkeypatch):
    unpacked, unpack = [], Stored.unpack
    monkeypatch.setattr(
        Stored, "unpack", lambda self, chunk: unpacked.append(chunk.first) or unpack(self, chunk)
    )
    limits = {"over": "night", "above_db": 45}, {"over": "24h", "above_db": 45, "ignore": ["wind"]}
    hours = list(range(MONDAY + DAY, MONDAY + 6 * DAY, HOUR))
    first = report_of(week, *limits)
    assert [one for one in unpacked if one in hours] == hours
    unpacked.clear()
    assert report_of(week, *limits) == first
    assert not set(unpacked) & set(hours)


def test_a_slow_reader_cannot_put_back_what_another_knows_to_be_old(week):
    with Journal.for_reading(week) as journal:
        slow = History(journal, settings_of(), DayCache(week))
        store(week, [LOWER])
        History(journal, settings_of(), DayCache(week))
        assert level(slow) == 50
    assert report_of(week)["LAeq"] == 44


def test_a_restored_journal_that_has_grown_again_is_summed_anew(week, tmp_path_factory):
    backup = shutil.copy(week / FILE_NAME, tmp_path_factory.mktemp("backup"))
    assert report_of(store(week, [LOWER]))["LAeq"] == 44
    shutil.copy(backup, week)
    assert report_of(store(week, intervals(WEEK[1], WEEK[1] + 5 * HOUR, lambda _: 50)))["LAeq"] == 50


def test_what_retention_removes_leaves_the_sums_too(week):
    assert report_of(week, span=WEEK)["coverage"] == 1
    with Journal.for_writing(week) as journal:
        journal.remove(range(1, 25), [], MONDAY)
    assert report_of(week, span=WEEK)["coverage"] == approx(6 / 7, abs=1e-4)


def test_a_damaged_part_is_summed_again(week):
    report_of(week)
    with closing(sqlite3.connect(week / day_cache.FILE_NAME, isolation_level=None)) as cache:
        assert cache.execute("UPDATE parts SET data = zeroblob(9)").rowcount
    assert report_of(week)["LAeq"] == 50


def test_a_logged_hour_across_midnight_is_neither_cut_nor_counted_twice(tmp_path):
    hours = intervals(
        MONDAY + 1800, MONDAY + 3 * DAY + 1800, lambda time: 80 if time % DAY > 23 * HOUR else 50
    )
    figures = report_of(store(tmp_path, hours))
    assert (figures["LAeq"], figures["coverage"]) == (approx(db((23e5 + 1e8) / 24), abs=0.006), 1)
    assert not any("cuts through" in text for text in figures["warnings"])
