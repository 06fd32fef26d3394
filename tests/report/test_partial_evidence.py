"""Evidence that is partial, coarse or at odds with other evidence must not decide a limit the wrong way."""

import numpy as np
import pytest

from station.records import iso_time
from tests.support.journals import HOUR
from tests.support.sites import (
    AS_INIT,
    NIGHT,
    NIGHT_S,
    ROAD,
    STATE_VECTORS,
    Flight,
    Site,
    count_limit,
    every,
    night_limit,
    squares,
)


def hourly_limit(above_db):
    return {"over": "1h", "above_db": above_db}


def exposure_limit(above_db):
    return {"quantity": "LAE", "above_db": above_db}


def maximum_limit(above_db):
    return {"quantity": "LASmax", "above_db": above_db}


def assert_none_is(wrong, site):
    found = [(one["quantity"], one["outcome"], one["low"], one["high"]) for one in site.report()["limits"]]
    assert found and not [one for one in found if one[1] == wrong], found


@pytest.mark.parametrize("step_s", [300, 900, 3600])
def test_a_flight_without_a_level_leaves_its_whole_record_open(tmp_path, step_s):
    """Truth: Lnight 61.1, worst hour 61.5."""
    site, flights = (
        Site(tmp_path, night_limit(55), hourly_limit(55)),
        [Flight(time, 80) for time in every(1200, 22)],
    )
    site.fly(flights)
    site.import_levels(step_s)
    site.import_tracks(flights)
    assert_none_is("met", site)


@pytest.mark.parametrize("is_marked", [True, False])
def test_the_background_is_taken_off_under_a_long_claim(tmp_path, is_marked):
    """Flights of 50 dB: Lnight 31.5, LAE 62.3. Unmarked, the steady sound is above the threshold."""
    level_db = 55 if is_marked else 62
    site = Site(tmp_path, night_limit(38), exposure_limit(70), count_limit(3, above_db=53))
    flights = [Flight(time, 50) for time in every(600, 24)]
    site.add(NIGHT, 4 * HOUR, level_db)
    site.fly(flights)
    site.import_levels()
    if is_marked:
        site.mark("party", [(NIGHT, 4 * HOUR)])
    site.mark("aircraft", [(one.time - 45, 90) for one in flights])
    assert_none_is("exceeded", site)


def test_a_long_mark_of_the_source_is_not_all_the_sources(tmp_path):
    """Truth: Lnight 42.2, under a background of 52."""
    site = Site(tmp_path, night_limit(45), background_db=52)
    site.fly([Flight(time, 65) for time in every(3000, 9)])
    site.import_levels()
    site.mark("aircraft", [(NIGHT, NIGHT_S)])
    assert_none_is("exceeded", site)


@pytest.mark.parametrize("kind", ["aircraft", "rail"])
def test_a_mark_of_eleven_minutes_is_still_a_pass(tmp_path, kind):
    """Truth: LAE 113.2, LASmax 85, three passes."""
    site = Site(tmp_path, exposure_limit(90), maximum_limit(75), count_limit(1), kind=kind)
    spans = [(NIGHT + 3000, 660), (NIGHT + 9000, 660)]
    for span in spans:
        site.add(*span, 85)
    site.add(NIGHT + 600, 20, 65)
    site.import_levels()
    site.mark(kind, [*spans, (NIGHT + 600, 20)])
    assert_none_is("met", site)


@pytest.mark.parametrize(("step_s", "least_s", "height_m"), [(60, 8, 400), (1, 30, 150)])
def test_a_loud_untracked_flight_that_made_no_event_is_open(tmp_path, step_s, least_s, height_m):
    """Truth: LASmax 82, LAE 88.7 or more, one above 70."""
    events = AS_INIT | {"min_duration_s": least_s}
    site = Site(
        tmp_path,
        night_limit(40),
        maximum_limit(75),
        exposure_limit(85),
        count_limit(0, above_db=70),
        events=events,
    )
    tracked = [Flight(time, 55) for time in every(1500, 12)]
    site.fly([*tracked, Flight(NIGHT + 25_000, 82, height_m)])
    site.import_levels(step_s)
    site.import_tracks(tracked)
    assert_none_is("met", site)


def test_gusts_are_not_the_tracked_flights(tmp_path):
    """Truth: LASmax 50, LAE 65.7. The weather log says 12 m/s."""
    site, flights = (
        Site(tmp_path, maximum_limit(70), exposure_limit(80)),
        [Flight(time, 50, 1500) for time in every(1200, 22)],
    )
    site.fly(flights)
    gusts = np.convolve(np.random.default_rng(1).normal(size=NIGHT_S), np.hanning(41), "same")
    site.sound += squares(52 + 7 * gusts / gusts.std())
    site.import_levels()
    site.import_weather(wind=lambda time: 12)
    site.import_tracks(flights)
    assert_none_is("exceeded", site)


def test_five_clear_flights_under_one_mark_are_five(tmp_path):
    """Five events, 110 s apart, each of LAE 92.3."""
    site = Site(tmp_path, count_limit(3), exposure_limit(95))
    site.fly([Flight(time, 80) for time in every(110, 5)])
    site.import_levels()
    site.mark("aircraft", [(NIGHT + 260, 530)])
    assert len(site.export("event")) == 5
    assert site.verdicts() == [("exceeded", 5), ("met", pytest.approx(92.3, abs=0.2))]


def test_a_short_mark_does_not_cut_a_tracked_flight(tmp_path):
    """Truth: LAE 74.7."""
    site, flights = Site(tmp_path, exposure_limit(70)), [Flight(time, 59, 1500) for time in every(1500, 12)]
    site.fly(flights)
    site.import_levels()
    site.import_tracks(flights)
    assert site.verdicts()[0][0] == "exceeded"
    site.mark("aircraft", [(one.time - 2, 5) for one in flights])
    assert_none_is("met", site)


def test_five_minutes_of_speech_may_hide_a_loud_flight(tmp_path):
    """Truth: Lnight 56.1, hour 65.1, LASmax 90, LAE 100.7."""
    site = Site(tmp_path, night_limit(45), hourly_limit(50), maximum_limit(75), exposure_limit(85))
    site.fly([Flight(NIGHT + 300, 60), Flight(NIGHT + 9100, 90, 400)])
    site.add(NIGHT + 9000, 300, 50)
    site.import_levels()
    site.mark("aircraft", [(NIGHT + 270, 60)])
    site.mark("speech", [(NIGHT + 9000, 300)])
    assert_none_is("met", site)


def test_a_tracked_flight_in_a_gap_counts_for_a_rolling_limit(tmp_path):
    """Truth: 60.3 in that hour. The flight has an estimate."""
    site = Site(tmp_path, hourly_limit(57))
    flights = [Flight(time, 60, 1500) for time in every(1200, 22)] + [Flight(NIGHT + 3400, 88, 200)]
    site.fly(flights)
    site.sound[3300:3500] = np.nan
    site.import_levels()
    site.import_tracks(flights)
    assert_none_is("met", site)


def site_with_a_flight_in_a_gap(folder, *limits):
    site = Site(folder, *limits)
    flights = [Flight(time, 62, 1500) for time in every(6000, 4)] + [Flight(NIGHT + 3400, 88, 200)]
    site.fly(flights)
    site.sound[3300:3500] = np.nan
    site.import_levels()
    site.import_tracks(flights)
    return site


def test_a_tracked_flight_in_a_gap_without_a_curve_leaves_a_lower_bound(tmp_path):
    """Truth: Lnight 51.6, hour 60.3."""
    assert_none_is("met", site_with_a_flight_in_a_gap(tmp_path, night_limit(45), hourly_limit(55)))


def test_a_marked_flight_in_a_gap_leaves_a_lower_bound(tmp_path):
    """Truth: LAE 102.3, LASmax 90, Lnight 57.7."""
    site, flights = (
        Site(tmp_path, exposure_limit(85), maximum_limit(75), night_limit(45)),
        [Flight(NIGHT + 300, 65), Flight(NIGHT + 9000, 90)],
    )
    site.fly(flights)
    site.sound[8880:9120] = np.nan
    site.import_levels()
    site.mark("aircraft", [(one.time - 30, 60) for one in flights])
    assert_none_is("met", site)


def test_a_correction_reaches_the_estimates(tmp_path):
    """The meter read 10 dB high. Truth: LAE 72.3, LASmax 60."""
    site, flights = (
        Site(tmp_path, exposure_limit(75), maximum_limit(63)),
        [Flight(time, 70) for time in every(1200, 22)],
    )
    site.fly(flights)
    site.sound[:HOUR] = np.nan
    site.import_levels()
    site.import_tracks(flights)
    site.run("correct", iso_time(NIGHT + HOUR), iso_time(NIGHT + NIGHT_S), "--db", -10, "--reason", "gain")
    assert_none_is("exceeded", site)


def test_the_sky_is_not_empty_while_a_helicopter_circles(tmp_path):
    """58 dB for half an hour, tracked all the time at 900 m. Truth: Lnight 46.0."""
    site, flights = Site(tmp_path, night_limit(40)), [Flight(time, 45, 1500) for time in every(1500, 12)]
    site.fly(flights)
    site.add(start := NIGHT + 22_000, 1800, 58)
    site.import_levels()
    rows = [row for number, one in enumerate(flights, 1) for row in one.rows(number)]
    rows += [f"{time},ffffff,0.1,0.1,FAR1,False,11000,11000,B77W" for time in (NIGHT, NIGHT + NIGHT_S - 1)]
    rows += [
        f"{start + s},abcdef,{0.0072 * np.cos(s / 25):.5f},{0.0072 * np.sin(s / 25):.5f},POL1,False,400,400,EC35"
        for s in range(0, 1800, 5)
    ]
    site.run("import", site.write("tracks.csv", STATE_VECTORS, rows))
    assert_none_is("met", site)


def test_a_motorbike_in_a_trains_logged_minute_is_not_the_trains(tmp_path):
    """Both are marked. Truth: Lnight 28.4, LAE 73."""
    site = Site(tmp_path, night_limit(40), exposure_limit(80), kind="rail")
    site.add(NIGHT + 600, 20, 60)
    site.add(NIGHT + 645, 5, 95)
    site.import_levels(60)
    site.mark("rail", [(NIGHT + 600, 20)])
    site.mark("motorbike", [(NIGHT + 645, 5)])
    assert_none_is("exceeded", site)


def test_marked_vehicles_count_though_they_made_no_event(tmp_path):
    """Five of 85 dB for 4 s. Truth: LAE 91, five above 60."""
    site = Site(tmp_path, exposure_limit(80), count_limit(1), source=ROAD, background_db=45)
    for time in every(3000, 5):
        site.add(time, 4, 85)
    site.import_levels()
    site.mark("road", [(time, 4) for time in every(3000, 5)])
    assert_none_is("met", site)


def test_a_background_that_has_just_risen_is_taken_off(tmp_path):
    """A pump of 60 dB starts 100 s before a train of LAE 75.8."""
    site = Site(tmp_path, exposure_limit(78), kind="rail", events=AS_INIT | {"threshold_db": 70})
    site.add(NIGHT + 3600, 3 * HOUR, 60)
    site.add(NIGHT + 3700, 120, 55)
    site.import_levels()
    site.mark("rail", [(NIGHT + 3700, 120)])
    assert_none_is("exceeded", site)


def test_tracks_and_minutes_decide_a_maximum(tmp_path):
    site, flights = (
        Site(tmp_path, maximum_limit(70), count_limit(6, above_db=77)),
        [Flight(time, 80) for time in every(1213, 22)],
    )
    site.fly(flights)
    site.import_levels(60)
    site.import_tracks(flights)
    assert [outcome for outcome, _ in site.verdicts()] == ["exceeded", "exceeded"]


def test_nothing_bounds_the_exposure_of_a_flight_that_has_no_level(tmp_path):
    (limit,) = site_with_a_flight_in_a_gap(tmp_path, exposure_limit(85)).report()["limits"]
    assert (limit["kind"], limit["high"]) == ("lower_bound", None)


def test_flights_without_a_level_are_not_counted_as_quiet(tmp_path):
    site, flights = Site(tmp_path), [Flight(time, 80) for time in every(1200, 22)]
    site.fly(flights)
    site.import_levels(900)
    site.import_tracks(flights)
    assert site.report()["airport"]["night"]["N70"] is None


def test_a_road_under_steady_rain_has_no_level_but_a_range_that_holds_it(tmp_path):
    site = Site(tmp_path, night_limit(52), source=ROAD, background_db=50)
    site.add(NIGHT, NIGHT_S, 55)
    site.import_levels()
    site.mark("rain", [(time, 55) for time in every(60, NIGHT_S // 60, NIGHT)])
    report = site.report()
    (limit,) = report["limits"]
    assert (report["source"]["Lnight"], limit["outcome"], limit["kind"]) == (
        None,
        "undecidable",
        "upper_bound",
    )
