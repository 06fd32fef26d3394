"""Situations in which a lack of evidence was once taken for evidence. The expected levels are sums of the seconds."""

import numpy as np
import pytest
from pytest import approx

from station.pipeline.assessor import Assessor
from station.records import Window
from tests.support.journals import DAY, HOUR, hour_of, intervals, report_of, store
from tests.support.sites import (
    AS_INIT,
    DAWN,
    NIGHT,
    NIGHT_S,
    ROAD,
    Flight,
    Site,
    count_limit,
    every,
    night_limit,
    squares,
)
from tests.support.sound import assess, db, settings_of


def near(level_db, within_db=0.1):
    return approx(level_db, abs=within_db)


def level_of(flights, length_s=NIGHT_S):
    return db(squares([one.LAE for one in flights]).sum() / length_s)


# Sound that made no event


def test_a_night_of_flights_under_the_threshold_is_open_without_tracks_and_measured_with_them(tmp_path):
    site = Site(tmp_path, night_limit(40))
    flights = [Flight(time, 59, 1500) for time in every(430, 64)] + [Flight(NIGHT + 28_300, 63, 1500)]
    site.fly(flights)
    site.import_levels()
    site.mark("aircraft", [(NIGHT + 28_270, 60)])
    assert (site.verdicts()[0][0], site.report()["effects"]) == ("undecidable", None)
    site.import_tracks(flights)
    assert site.verdicts() == [("exceeded", near(level_of(flights)))]


def test_a_marked_helicopter_that_is_too_long_for_an_event_has_its_whole_exposure(tmp_path):
    site = Site(tmp_path, {"quantity": "LAE", "above_db": 90}, length_s=HOUR)
    site.add(NIGHT + 600, 240, 85)
    site.add(NIGHT + 2000, 20, 70)
    site.import_levels()
    site.mark("aircraft", [(NIGHT + 2000, 20)])
    assert site.verdicts()[0][0] == "undecidable"
    site.mark("aircraft", [(NIGHT + 600, 240)])
    assert site.verdicts() == [("exceeded", near(85 + db(240)))]


@pytest.mark.parametrize(
    ("level_db", "background_db", "events"), [(61.5, 30, AS_INIT), (68, 55, {"margin_db": 15})]
)
def test_flights_that_made_no_event_count_once_they_are_marked_and_leave_the_count_open_before(
    tmp_path, level_db, background_db, events
):
    site, times = Site(tmp_path, count_limit(6), background_db=background_db, events=events), every(1200, 20)
    for time in times:
        site.add(time, 7, level_db)
    site.import_levels()
    site.mark("aircraft", [(times[0], 7)])
    assert site.verdicts() == [("undecidable", 1)]
    site.mark("aircraft", [(time, 7) for time in times[1:]])
    assert site.verdicts() == [("exceeded", 20)]


# Wind and rain


def test_flights_in_drizzle_count(tmp_path):
    site = Site(tmp_path, night_limit(45), {"quantity": "LASmax", "above_db": 80})
    flights = [Flight(time, 86, 300) for time in every(240, 27)]
    site.fly(flights)
    site.import_levels()
    site.import_weather(rain=lambda time: 0.5 * (time < NIGHT + 2 * HOUR))
    site.mark("aircraft", [(one.time - 30, 60) for one in flights])
    assert site.verdicts() == [("exceeded", near(level_of(flights))), ("exceeded", near(86))]


def test_an_hourly_row_of_a_gale_spoils_its_whole_hour(tmp_path):
    limit = night_limit(45, of="all")
    site = Site(tmp_path, limit, start=DAWN, length_s=3 * DAY, background_db=40, kind="industry")
    site.add(NIGHT + DAY, NIGHT_S, 60)
    site.import_levels(60)
    site.import_weather(HOUR, wind=lambda time: 2 + 12 * (0 <= time - NIGHT - DAY < NIGHT_S))
    report = site.report()
    assert (report["Lnight"], report["time"]["left_out_s"]["wind"]) == (40, NIGHT_S)
    assert report["limits"][0]["answers"]["each"]["outcome"] == "undecidable"


def test_a_count_that_ignores_rain_ignores_imported_rain(tmp_path):
    site = Site(tmp_path, count_limit(3, of="all", ignore=["rain"]))
    for time in every(300, 10):
        site.add(time, 10, 70)
    site.import_levels()
    site.import_weather(rain=lambda time: 5 * (time < NIGHT + HOUR))
    assert site.verdicts() == [("met", 0)]


# Weak evidence


@pytest.mark.parametrize(
    ("sections", "outcome"),
    [({}, "undecidable"), ({"source": ROAD}, "exceeded"), ({"report": {"residual_db": 40}}, "exceeded")],
)
def test_a_steady_level_is_the_roads_only_by_the_users_word_or_a_residual_level(tmp_path, sections, outcome):
    site = Site(
        tmp_path, night_limit(45), start=DAWN, length_s=DAY, background_db=52, kind="road", **sections
    )
    site.import_levels(60)
    site.mark("dog", [(DAWN + HOUR, 60), (NIGHT + HOUR, 60)])
    assert site.verdicts()[0][0] == outcome


def test_a_motorbike_is_not_the_airliner_that_is_far_away(tmp_path):
    site = Site(
        tmp_path, {"quantity": "LAE", "above_db": 85}, length_s=HOUR, events=AS_INIT | {"min_duration_s": 3}
    )
    airliner = Flight(NIGHT + 900, 48, 2000, 4350)
    site.fly([airliner])
    site.sound += squares(93 - 10 / 3 * np.abs(site.times - airliner.time))
    site.import_levels()
    site.import_tracks([airliner])
    assert [(one["source"], one["aircraft_match"]) for one in site.export("event")] == [("other", "none")]
    assert site.verdicts()[0][0] != "exceeded"


def test_a_loud_flight_without_a_transponder_is_open_under_a_known_sky(tmp_path):
    site = Site(tmp_path, night_limit(45))
    tracked, untracked = [Flight(time, 60) for time in every(1500, 12)], [Flight(NIGHT + 25_000, 90, 400)]
    site.fly(tracked + untracked)
    site.import_levels()
    site.import_tracks(tracked)
    (limit,) = site.report()["limits"]
    assert (limit["outcome"], limit["value"]) == ("undecidable", near(level_of(tracked), 0.2))
    assert limit["high"] == near(level_of(tracked + untracked) + 2, 0.2)


# Masked time


def test_marking_a_party_does_not_unmark_the_flights(tmp_path):
    site, flights = (
        Site(tmp_path, night_limit(50), count_limit(6)),
        [Flight(time, 80) for time in every(600, 26)],
    )
    site.fly(flights)
    site.add(NIGHT, 4 * HOUR, 45)
    site.import_levels()
    site.mark("aircraft", [(one.time - 40, 80) for one in flights])
    site.mark("party", [(NIGHT, 4 * HOUR)])
    assert site.verdicts() == [("exceeded", near(level_of(flights))), ("exceeded", 26)]


def test_hours_that_are_masked_daily_are_at_most_as_loud_as_all_sound(tmp_path):
    limits = {"over": "1h", "above_db": 55}, night_limit(51), night_limit(60), {"over": "1h", "above_db": 65}
    site = Site(tmp_path, *limits, start=DAWN, length_s=3 * DAY, background_db=47, source=ROAD)
    dawns = [(DAWN + 22 * HOUR + day * DAY, 2 * HOUR) for day in range(3)]
    for span in dawns:
        site.add(*span, 61.86)
    site.import_levels(60)
    site.mark("birds", dawns)
    assert [outcome for outcome, _ in site.verdicts()] == ["undecidable", "undecidable", "met", "met"]


def test_a_flight_while_the_microphone_is_off_is_estimated_and_not_called_unheard(tmp_path):
    site, flights = Site(tmp_path, night_limit(45)), [Flight(time, 75) for time in every(600, 47)]
    site.fly(flights)
    site.sound[: 2 * HOUR] = np.nan
    site.import_levels()
    site.import_tracks(flights)
    report = site.report()
    assert [
        report["airport"][name] for name in ("flights", "passed", "heard", "not_measured", "estimated")
    ] == [47, 35, 35, 12, 12]
    assert (report["limits"][0]["outcome"], report["limits"][0]["value"]) == (
        "exceeded",
        near(level_of(flights), 0.2),
    )


# The long term


def test_minutes_of_loud_flights_decide_no_year_unless_even_a_silent_year_is_too_loud(tmp_path):
    limits = [{"quantity": "Lden", "above_db": above_db, "applies_to": "average"} for above_db in (45, 20)]
    site = Site(tmp_path, *limits, length_s=390)
    site.fly([Flight(NIGHT + 200, 95, 300)])
    site.import_levels()
    site.mark("aircraft", [(NIGHT + 150, 100)])
    who, absurd = site.report()["limits"]
    assert (who["outcome"], who["needs"][0], absurd["outcome"]) == (
        "undecidable",
        "more days of measurement: at least 7",
        "exceeded",
    )


@pytest.mark.parametrize(
    ("days", "runways", "outcome"), [(3, 2, "undecidable"), (8, 1, "undecidable"), (8, 2, "met")]
)
def test_a_runway_that_was_not_seen_in_use_is_not_silent(tmp_path, days, runways, outcome):
    limit = {"quantity": "Lden", "above_db": 70, "applies_to": "average"}
    site = Site(tmp_path, limit, start=DAWN + 4 * DAY, length_s=days * DAY)
    flights = [
        Flight(time, 70, heading_deg=90 + 180 * (number % runways))
        for number, time in enumerate(every(3000, days * 28, site.start + 900))
    ]
    site.fly(flights)
    site.import_levels(60)
    site.import_tracks(flights)
    assert site.verdicts()[0][0] == outcome


@pytest.mark.parametrize(("favourable_days", "outcome"), [(0, "undecidable"), (7, "met")])
def test_a_weather_class_that_was_not_measured_leaves_the_long_term_open(tmp_path, favourable_days, outcome):
    windows = [
        Window(
            time=time,
            verdict="favourable" if time < DAWN + favourable_days * DAY else "unfavourable",
            reason="",
        )
        for time in range(DAWN, DAWN + 14 * DAY, 600)
    ]
    store(tmp_path, intervals(DAWN, DAWN + 14 * DAY, lambda _: 40) + windows)
    source = ROAD | {"distance_m": 300, "bearing_deg": 0}
    for report in ({}, {"occurrence": {"favourable": 0.5, "unfavourable": 0.5}}):
        limit = night_limit(45, applies_to="average", of="source")
        assert report_of(tmp_path, limit, source=source, report=report)["limits"][0]["outcome"] == outcome


def test_hours_that_are_lost_every_night_make_a_lower_bound_in_both_editions(tmp_path):
    site = Site(
        tmp_path,
        start=DAWN,
        length_s=7 * DAY,
        background_db=47,
        source=ROAD | {"distance_m": 10, "bearing_deg": 0},
    )
    site.sound[(hour_of(site.times) >= 5) & (hour_of(site.times) < 7)] = np.nan
    site.import_levels(600)
    report = site.report("--edition", "2017")
    night = report["long_term_2017"]["Lnight"]
    assert (night["lower_bound"], night["level"]) == (True, near(47 + db(6 / 8)))
    assert report["occurred"]["Lnight"]["kind"] == "lower_bound"


# Background that was charged to the source


@pytest.mark.parametrize(
    ("step_s", "background_db", "count", "duration_s", "level_db"),
    [(1, 57, 60, 90, 55), (60, 52, 40, 120, 47)],
)
def test_the_background_under_marked_flights_is_not_theirs(
    tmp_path, step_s, background_db, count, duration_s, level_db
):
    truth = level_db + db(count * duration_s / NIGHT_S)
    site, times = (
        Site(tmp_path, night_limit(round(truth + 0.3, 1)), background_db=background_db),
        every(420, count),
    )
    for time in times:
        site.add(time, duration_s, level_db)
    site.import_levels(step_s)
    site.mark("aircraft", [(time, duration_s) for time in times])
    assert site.verdicts() == [("undecidable", near(truth))]


def test_each_night_has_its_own_residual_sound(tmp_path):
    limit = night_limit(50, of="all", applies_to="each")
    site = Site(tmp_path, limit, length_s=DAY + NIGHT_S, background_db=33)
    flights = [Flight(time + day * DAY, 70) for day in range(2) for time in every(4000, 7)]
    site.fly(flights)
    site.add(NIGHT + DAY, NIGHT_S, 55)
    site.import_levels()
    site.import_tracks(flights)
    (found,) = site.report()["limits"]
    assert (found["outcome"], found["periods"]["met"]) == ("undecidable", 1)


def test_the_microphones_own_noise_is_only_an_upper_bound(tmp_path):
    sections = {"microphone": {"full_scale_db": 120, "noise_floor_db": 35, "flat_minutes": 0}}
    store(tmp_path, assess(Assessor(settings_of(**sections), {}), NIGHT, [35.1] * 1200))
    limits = [{"over": "10min", "above_db": above_db} for above_db in (30, 40)]
    found = report_of(tmp_path, *limits, **sections)
    assert [(one["outcome"], one["kind"]) for one in found["limits"]] == [
        ("undecidable", "upper_bound"),
        ("met", "upper_bound"),
    ]
    assert found["occurred"]["LAeq"]["kind"] == "upper_bound"


# Counting


def test_a_marked_departure_with_a_dip_is_one_flight(tmp_path):
    site = Site(tmp_path, count_limit(6))
    for time in every(900, 5):
        site.add(time, 15, 70)
        site.add(time + 15, 6, 58)
        site.add(time + 21, 15, 68)
    site.import_levels()
    site.mark("aircraft", [(time, 36) for time in every(900, 5)])
    assert (len(site.export("event")), site.verdicts()) == (10, [("met", 5)])


@pytest.mark.parametrize("evidence", ["marks", "tracks"])
def test_two_flights_in_one_event_are_two(tmp_path, evidence):
    site = Site(tmp_path, count_limit(6), {"quantity": "LAE", "above_db": 80})
    flights = [Flight(time + later_s, 80) for time in every(900, 5) for later_s in (0, 50)]
    site.fly(flights)
    site.import_levels()
    if evidence == "marks":
        site.mark("aircraft", [(one.time - 20, 40) for one in flights])
    else:
        site.import_tracks(flights)
    assert (len(site.export("event")), site.verdicts()) == (
        5,
        [("exceeded", 10), ("exceeded", near(flights[0].LAE, 0.2))],
    )


# Sentences


def test_a_night_of_seconds_and_a_night_of_minutes_give_one_level_in_every_table(tmp_path):
    site = Site(tmp_path, length_s=DAY + NIGHT_S)
    marked = [(time + day * DAY, 60) for day in range(2) for time in every(3000, 9)]
    for time, duration_s in marked:
        site.add(time, duration_s, 60 if time < NIGHT + DAY else 80)
    site.import_levels(1, slice(NIGHT_S))
    site.import_levels(60, slice(NIGHT_S, None))
    site.mark("aircraft", marked)
    report, truth = site.report(), near(db(9 * 60 * (1e6 + 1e8) / (2 * NIGHT_S)))
    assert [
        report["occurred_source"]["Lnight"]["value"],
        report["source"]["Lnight"],
        report["source"]["upper"]["Lnight"],
    ] == [truth] * 3


def test_an_overload_is_not_called_missing_time_nor_the_residual_unknown_sound(tmp_path):
    minutes = intervals(DAWN, DAWN + DAY, lambda _: 54, 60)
    minutes[1000].flags = ("overload",)
    site = Site(tmp_path, start=DAWN, length_s=DAY, kind="road", report={"residual_db": 50})
    store(tmp_path / "data", minutes)
    page = site.run("report")
    assert (
        "as the microphone was overloaded" in page
        and "The residual sound has been taken off, which lowered it by 2.2 dB" in page
    )
    assert "hours are missing" not in page and "could add" not in page
