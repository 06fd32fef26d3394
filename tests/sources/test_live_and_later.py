"""The source's level as the station states it, and as marks and reassessment revise it."""

from math import hypot

import msgspec
import numpy as np
import pytest
from pytest import approx

from station.daemon.knowledge_watch import KnowledgeWatch
from station.errors import StationError
from station.history import marking
from station.history.marking import NewMark, add_mark, withdraw_mark
from station.history.reader import History
from station.history.reassessing import reassess
from station.records import Mark
from station.sources.division import source_level
from station.sources.revisions import awaiting_revisions
from tests.support.sound import NOON, db, only, utc
from tests.support.sources import NOW, Run, levels_with, site_settings

DUSK = utc("2026-06-01T19:00:00Z")
FLIGHT, DOG = (50, 20, 80), (200, 19, 85, 2)  # the flight lies half in each of two minutes
TEN_MINUTES = levels_with(600, FLIGHT, DOG)
FLIGHT_ALONE = db(20e8 / 600)
WITH_THE_DOG = db((20e8 + 10 * 10**8.5) / 600)


def levels(run, series="interval/600"):
    return [(one.LAeq_source, one.LAeq_source_max) for one in run.read(series)]


@pytest.fixture
def airport(tmp_path):
    return Run(site_settings(tmp_path, aircraft={"source": "feed"}), tmp_path)


@pytest.fixture
def without_feed(tmp_path):
    return Run(site_settings(tmp_path), tmp_path)


def test_a_flight_across_two_minutes_is_shared_between_them_and_a_dog_is_left_out(airport):
    records = airport.hear(NOON, TEN_MINUTES, flights=[NOON + 50])
    assert [(one.source, one.source_basis) for one in only(records, "event")] == [
        ("aircraft", "adsb"),
        ("other", "adsb"),
    ]
    assert only(records, "interval")[0].LAeq_source is None  # the flight was not over
    half = approx(db(10e8 / 60), abs=0.01)
    assert [level for level, _ in levels(airport, "interval/60")[:4]] == [half, half, None, None]
    assert levels(airport) == [approx((FLIGHT_ALONE, FLIGHT_ALONE + 2 * hypot(0.434, 0.25)), abs=0.01)]
    assert only(awaiting_revisions(records, 600), "interval")[0].LAeq_source == half
    assert [(one.time, one.aircraft.slant_distance_m) for one in only(records, "overflight")] == [
        (NOON + 50, 340)
    ]


def test_a_flight_across_the_days_end_is_shared_between_day_and_evening(airport):
    airport.hear(DUSK - 60, levels_with(120, (45, 20, 80)), flights=[DUSK - 15])
    (day,) = airport.read("period")
    evening = only(airport.assessor.periods_so_far(), "period", name="evening")[0]
    assert (day.LAeq_source, evening.LAeq_source) == approx((db(15e8 / 60), db(5e8 / 60)), abs=0.01)


def test_a_restart_forgets_no_flight(airport):
    airport.hear(NOON, TEN_MINUTES[:100], flights=[NOON + 50])
    airport.restart()
    airport.hear(NOON + 100, TEN_MINUTES[100:], flights=[])
    assert levels(airport)[0][0] == approx(FLIGHT_ALONE, abs=0.01)


def test_a_mark_revises_events_and_intervals_and_its_withdrawal_restores_them(without_feed):
    run = without_feed
    run.hear(NOON, TEN_MINUTES)
    assert levels(run) == [(None, None)]
    flight = add_mark(run.journal, run.settings, NewMark(NOON + 50, NOON + 55, " Aircraft"), NOW)
    assert levels(run) == [approx((FLIGHT_ALONE, WITH_THE_DOG), abs=0.01)]
    dog = add_mark(run.journal, run.settings, NewMark(NOON + 200, NOON + 219, "dog"), NOW - 10**6)
    assert levels(run) == [
        approx((FLIGHT_ALONE, FLIGHT_ALONE + db(1 + 4 * 19 / 581)), abs=0.01)
    ]  # while masked
    assert [one.source for one in run.read("event")] == ["aircraft", "dog"]
    for mark in (dog, flight):
        withdraw_mark(run.journal, run.settings, mark.id, NOW)
    assert (levels(run), [one.source for one in run.read("event")]) == ([(None, None)], [None, None])
    with pytest.raises(StationError, match="already withdrawn"):
        withdraw_mark(run.journal, run.settings, dog.id, NOW)


@pytest.mark.parametrize("restarted", [False, True])
def test_the_running_station_takes_a_mark_into_its_open_hour_period_and_limits(airport, restarted):
    airport.hear(DUSK - 1200, TEN_MINUTES, flights=[DUSK - 1150])
    add_mark(airport.journal, airport.settings, NewMark(DUSK - 1000, DUSK - 990, "aircraft"), NOW)
    if restarted:
        airport.restart()
    KnowledgeWatch(airport.settings, airport.assessor.observe).look()
    airport.hear(DUSK - 600, levels_with(600), flights=[])
    expected = approx(WITH_THE_DOG - 3.01, abs=0.015)
    assert (levels(airport, "interval/3600")[0][0], levels(airport, "period")[0][0]) == (expected, expected)
    assert (
        airport.assessor.shared.sources.weights(DUSK - 1200, DUSK).round().sum() == 30 + 9 * restarted
    )  # by its claims


def test_invisible_characters_are_taken_out_of_a_mark():
    assert marking.checked(NewMark(1, 2, "\ufeffdog\u200b", "a \u202eb"), NOW)[2:] == ("dog", "a b")
    with pytest.raises(StationError, match="names no source"):
        marking.checked(NewMark(1, 2, "\u200b"), NOW)


def test_a_mark_made_ahead_names_the_event_when_it_comes(without_feed):
    run = without_feed
    run.hear(NOON - 60, levels_with(60))
    add_mark(run.journal, run.settings, NewMark(NOON, NOON + 100, "mower"), NOW)
    KnowledgeWatch(run.settings, run.assessor.observe).look()
    assert [one.source for one in only(run.hear(NOON, TEN_MINUTES), "event")] == ["mower", None]


def test_a_taggers_late_mark_takes_a_dog_out_of_a_roads_closed_minute(tmp_path):
    run = Run(site_settings(tmp_path, "road", events=None), tmp_path)
    sources = run.assessor.shared.sources
    sources.tagger_listens = True
    run.hear(NOON, levels_with(62, (50, 10, 85), background_db=60))
    sources.add_mark(Mark(time=NOON + 50, duration_s=10, source="dog", basis="tagger"))
    run.hear(NOON + 62, levels_with(58, background_db=60))
    assert levels(run, "interval/60") == [approx((60, 60 + db((50 + 4 * 10) / 60)), abs=0.01), (60, 60)]


def test_any_span_agrees_with_the_records_also_when_the_seconds_have_expired(airport):
    airport.hear(NOON, TEN_MINUTES, flights=[NOON + 50])

    def level_of(start, end):
        return source_level(
            History(airport.journal, airport.settings).sound([(start, end)], ["sources"]).division, "aircraft"
        ).level

    assert level_of(NOON + 55, NOON + 255) == approx(db(15e8 / 200), abs=0.01)
    airport.journal._db.execute("DELETE FROM chunks WHERE series = 'level'")
    assert level_of(NOON, NOON + 600) == approx(FLIGHT_ALONE, abs=0.01)
    add_mark(airport.journal, airport.settings, NewMark(NOON + 200, NOON + 210, "aircraft"), NOW)
    assert level_of(NOON, NOON + 600) == approx(WITH_THE_DOG, abs=0.01)
    assert reassess(airport.journal, airport.settings, None, None, NOW).withdrawn == 0


def test_reassessing_changes_nothing_until_the_settings_change(airport):
    airport.hear(DUSK - 600, TEN_MINUTES, flights=[DUSK - 550])
    last_id = airport.journal.last_id
    assert reassess(airport.journal, airport.settings, None, None, NOW).events == 2
    assert airport.journal.last_id == last_id

    def with_threshold(threshold_db):
        events = msgspec.structs.replace(airport.settings.events, threshold_db=threshold_db)
        reassess(airport.journal, msgspec.structs.replace(airport.settings, events=events), None, None, NOW)
        return [one.source for one in airport.read("event")], airport.read("period")[0].events

    assert with_threshold(82) == (["other"], 1)
    assert with_threshold(60) == (["aircraft", "other"], 2)
    assert levels(airport)[0][0] == approx(FLIGHT_ALONE, abs=0.01)


def test_reassessing_leaves_an_open_event_to_the_running_station(without_feed):
    without_feed.hear(NOON, TEN_MINUTES[:60])
    assert reassess(without_feed.journal, without_feed.settings, None, None, NOW).events == 0


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        (NewMark(NOON, NOON, "dog"), "later than its start"),
        (NewMark(NOON, NOON + 40 * 86_400, "dog"), "31 days"),
        (NewMark(NOON, NOON + 1, " \n"), "names no source"),
        (NewMark(NOON, NOON + 1, "d" * 65), "64 characters"),
        (NewMark(NOON, NOON + 1, "dog", "n" * 1001), "Shorten it to 1000"),
        (NewMark(2**40, 2**40 + 1, "dog"), "a year ahead"),
    ],
)
def test_one_bad_mark_stores_none(without_feed, new, cause):
    with pytest.raises(StationError, match=cause):
        marking.add_marks(
            without_feed.journal, without_feed.settings, [NewMark(NOON, NOON + 1, "dog"), new], NOW
        )
    assert without_feed.read("mark") == []


def test_a_flood_of_marks_is_refused_for_a_minute(without_feed):
    def note(now):
        return marking.add_diary_note(without_feed.journal, without_feed.settings, "loud", now)

    for _ in range(marking.MAX_WRITES_PER_MINUTE):
        note(NOW)
    with pytest.raises(marking.TooManyMarksError):
        note(NOW + 59)
    assert note(NOW + 60).source == ""


def test_stored_seconds_give_the_events_that_the_live_station_found(tmp_path):
    too_short, across_the_hour, too_long = (100, 3, 70), (997, 8, 75), (1500, 320, 70)
    sounds = [too_short, (500, 9, 65), across_the_hour, (1040, 6, 63), too_long, (1850, 12, 66)]
    scatter_db = np.random.default_rng(1).normal(size=2400)
    run = Run(site_settings(tmp_path, events={"threshold_db": 60, "background_s": 100}), tmp_path)
    live = only(
        run.hear(NOON - 1000, (levels_with(2400, *sounds, background_db=50) + scatter_db).round(2)), "event"
    )
    run.journal._db.execute("DELETE FROM chunks WHERE series = 'event'")
    reassess(run.journal, run.settings, None, None, NOW)
    found, expected = (
        [(one.time, one.duration_s, one.exposure_s, one.LAE, one.residual) for one in events]
        for events in (run.read("event"), live)
    )
    assert (found, len(found)) == (expected, 4)
