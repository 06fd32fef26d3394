"""The source's figures where the journal has minutes or hours, but no seconds."""

import pytest
from msgspec.structs import replace
from pytest import approx

from station.history.marking import NewMark, add_mark
from station.history.reader import History
from station.history.reassessing import reassess
from station.history.records import CurrentRecords
from station.history.stored import Stored
from station.journal import chunks
from station.journal.store import Journal
from station.records import Correction, Interval, Period, Setup
from station.sources.division import source_level
from tests.support.journals import DAY, HOUR, MONDAY, flight, intervals, report_of, revised, store
from tests.support.sound import db, settings_of

ROAD = {"kind": "road", "bearing_deg": 270, "distance_m": 50}
START = MONDAY + 7 * HOUR
BARK = START + 5 * HOUR  # the start of a minute of 70 dB, in a day of 50 dB
SPANS = {"day": (0, 12), "evening": (12, 4), "night": (16, 8), "24h": (0, 24)}


@pytest.fixture
def journal(tmp_path):
    minutes = intervals(START, START + DAY, lambda time: 70 if time == BARK else 50, 60)
    periods = [
        Period(time=START + first * HOUR, name=name, duration_s=hours * HOUR, coverage=1.0)
        for name, (first, hours) in SPANS.items()
    ]
    with Journal.for_writing(store(tmp_path, minutes + periods)) as opened:
        yield opened


def mark(journal, start, end, name, **sections):
    add_mark(journal, settings_of(**sections), NewMark(start, end, name), START + DAY)


def period_levels(journal):
    return {one.name: one.LAeq_source for one in revised(journal, Stored(journal).of(Period))}


def test_a_mark_gives_each_period_of_its_day_the_level_that_the_days_lden_rests_on(journal):
    mark(journal, BARK, BARK + 60, "dog", source=ROAD)
    assert period_levels(journal) == dict.fromkeys(SPANS, 50.0)


def test_settings_without_a_source_do_not_wipe_its_levels(journal):
    mark(journal, BARK + 60, BARK + 120, "birds", source=ROAD)
    mark(journal, BARK, BARK + 60, "dog")
    assert period_levels(journal) == dict.fromkeys(SPANS, 50.0)


def test_a_bark_within_a_minute_is_not_left_in_the_roads_level(journal):
    mark(journal, BARK + 20, BARK + 26, "dog", source=ROAD)
    own = source_level(
        History(journal, settings_of(source=ROAD)).sound([(BARK, BARK + 600)], ["sources"]).division, "road"
    )
    assert own[:2] == approx((50, db((54 * 1e7 + 540 * 1e5) / 594 * (594 + 4 * 6) / 600)), abs=0.02)
    (minute,) = revised(journal, Stored(journal).of(Interval, BARK, BARK + 60))
    assert (minute.LAeq_source, minute.LAeq_source_max) == (None, 70.0)


def test_a_mark_on_a_log_of_minutes_is_one_flight_of_unknown_maximum(tmp_path):
    minutes = [
        replace(one, events_sought=False)
        for one in intervals(START, START + HOUR, lambda time: 60 if time < START + 120 else 50, 60)
    ]
    sections = {"source": {"kind": "aircraft"}, "events": {"threshold_db": 55}}
    with Journal.for_writing(store(tmp_path, minutes)) as journal:
        mark(journal, START, START + 120, "aircraft", **sections)
    airport = report_of(tmp_path, **sections)["airport"]
    assert (airport["flights"], set(airport["day"].values())) == (1, {1, None})
    assert airport["aircraft"]["LAeq"] == approx(db(9e5 * 2 / 60), abs=0.01)


def test_flights_in_the_rain_count_in_the_airports_table(tmp_path):
    dry, wet = (
        intervals(start, start + 600, lambda time: 75, 60, flags=flags)
        for start, flags in ((START, ()), (START + 600, ("rain",)))
    )
    flights = [flight(START + after_s, source="aircraft", source_basis="adsb") for after_s in (20, 620, 740)]
    sections = {"source": {"kind": "aircraft"}, "events": {"threshold_db": 55}}
    airport = report_of(store(tmp_path, dry + wet + flights), **sections)["airport"]
    assert (airport["flights"], airport["flights_left_out"]) == (3, 0)


def test_flights_from_before_there_were_sources_count_for_a_limit_as_for_the_table(tmp_path):
    flights = [flight(START + 600 * n + 20, aircraft_match="matched") for n in range(5)]
    store(tmp_path, intervals(START, START + DAY, lambda time: 70) + flights)
    limit = {"quantity": "events", "over": "day", "above_count": 3, "of": "source"}
    figures = report_of(tmp_path, limit, source={"kind": "aircraft"}, events={"threshold_db": 55})
    assert (figures["limits"][0]["outcome"], figures["limits"][0]["value"]) == ("exceeded", 5)
    assert figures["airport"]["flights"] == 5


def test_a_lower_threshold_gives_no_count_of_events_that_it_could_not_seek(journal):
    setup = Setup(
        time=START,
        position="free_field",
        position_correction_db=0,
        offset_db=0,
        microphone_response_corrected=False,
        windscreen_corrected=False,
        event_threshold_db=65,
    )
    journal.append(chunks.pack([setup, flight(BARK)]), START + DAY)
    settings = settings_of(events={"threshold_db": 50})

    def counts():
        periods = CurrentRecords(History(journal, settings)).of(Stored(journal).of(Period))
        return next(one.counts for one in periods if one.name == "day")

    reassess(journal, settings, None, None, START + DAY)
    assert counts() == {"N60": None, "N65": 1, "N70": 1}
    raised = Correction(time=START, duration_s=DAY, offset_db=3, reason="", id="1")
    journal.append(chunks.pack([raised]), START + DAY)
    assert counts() == {"N60": None, "N65": None, "N70": 1}
