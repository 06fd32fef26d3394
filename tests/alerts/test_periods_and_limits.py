import numpy as np
import pytest
from pytest import approx

from station.levels.daytime import Calendar
from station.levels.periods import PeriodAccumulator
from station.pipeline.assessor import Assessor
from tests.support.sound import NOON, assess, db, only, settings_of, utc

AMSTERDAM = {"timezone": "Europe/Amsterdam"}


def periods_of(start, level_at, hours=26, **periods):
    settings = settings_of(station=AMSTERDAM, periods=periods)
    accumulator, records = PeriodAccumulator(Calendar(settings.periods, settings.station.zone), None, {}), []
    for time in range(utc(start), utc(start) + hours * 3600, 60):
        accumulator.add(time, 60 * 10 ** (level_at(time) / 10), 60, 0, ())
        records += accumulator.close(time + 60)
    return {period.name: period for period in records}


@pytest.mark.parametrize(
    ("start", "hours"), [("2026-03-28T06:00Z", 23), ("2026-06-01T05:00Z", 24), ("2026-10-24T05:00Z", 25)]
)
def test_days_of_23_24_and_25_hours(start, hours):
    def level_at(time):
        hour = (time - utc(start)) / 3600
        return 60 if hour < 12 else 57 if hour < 16 else 50

    found = periods_of(start, level_at)
    assert [(one.duration_s / 3600, one.LAeq, one.coverage) for one in list(found.values())[:3]] == [
        (12, 60, 1),
        (4, 57, 1),
        (hours - 16, 50, 1),
    ]
    whole, late = found["24h"], (10**5.7 + (hours - 16) * 1e5) / (hours - 15)
    assert (whole.time, whole.duration_s, whole.coverage) == (utc(start), hours * 3600, 1)
    assert whole.Lden == approx(db((12e6 + 4 * 10**6.2 + 8e6) / 24), abs=0.006)
    assert whole.Ldn == approx(db((12e6 + 3 * 10**5.7 + 90 * late) / 24), abs=0.006)
    assert approx(db((12e6 + 9 * 10**5.7 + 90 * late) / 24), abs=0.006) == whole.CNEL


def test_other_hours_change_the_weights_of_lden_only():
    whole = periods_of("2026-06-01T04:00Z", lambda time: 60, day="06:00", evening="20:00", night="22:00")[
        "24h"
    ]
    assert (whole.Lden, whole.Ldn) == approx((60 + db((14 + 2 * 10**0.5 + 80) / 24), 66.41), abs=0.006)


def test_a_restart_keeps_intervals_and_periods_and_declares_the_gap():
    settings, evening = (
        settings_of(events={"threshold_db": 60, "min_duration_s": 2}),
        utc("2026-06-01T19:00Z"),
    )
    before = Assessor(settings, {})
    assess(before, evening - 100, [40] * 10 + [67] * 10 + [40] * 50)
    records = assess(Assessor(settings, before.state()), evening - 20, [50] * 20)
    (gap,), (day,), (hour,) = (
        only(records, "gap"),
        only(records, "period"),
        only(records, "interval", duration_s=3600),
    )
    assert (gap.time, gap.duration_s, gap.cause) == (evening - 30, 10, "stopped")
    total = 60e4 + 10 * 10**6.7 + 20e5
    assert (day.LAeq, hour.LAeq) == approx((db(total / 90),) * 2, abs=0.006)
    assert (hour.coverage, day.coverage, hour.LAF50) == (0.025, 0.0021, 40)
    assert (day.events, day.counts, day.events_share) == (
        1,
        {"N60": 1, "N65": 1, "N70": 0},
        approx(10**7.7 / total, abs=0.001),
    )


def test_an_event_across_the_end_of_a_period_counts_where_its_peak_is():
    assessor = Assessor(settings_of(events={"threshold_db": 60}), {})
    records = assess(assessor, utc("2026-06-01T07:00Z") - 30, [40] * 25 + [80] + [70] * 30 + [40] * 10)
    assert [(one.name, one.events) for one in only(records, "period")] == [("night", 1), ("24h", 1)]


def test_a_clock_set_back_overwrites_nothing():
    assessor = Assessor(settings_of(), {})
    records = assess(assessor, NOON, [50] * 65) + assess(assessor, NOON + 55, [60] * 70)
    keys = [(one.kind, one.time, one.repeat) for one in records]
    assert len(keys) == len(set(keys))
    assert [one.time - NOON for one in only(records, "level", flags=("clock",), repeat=1)] == list(
        range(55, 65)
    )
    assert only(records, "gap") == []


def test_one_wild_jump_of_the_clock_does_not_taint_what_follows():
    assessor = Assessor(settings_of(), {})
    records = (
        assess(assessor, NOON, [50] * 5)
        + assess(assessor, 2 * NOON, [50] * 5)
        + assess(assessor, NOON + 10, [50] * 5)
    )
    assert only(records, "level")[-1].flags == ()


def watch(*limits, state=None, **sections):
    limits = [{"name": "rule", "hold_off_s": 5} | limit for limit in limits]
    return Assessor(settings_of(limits=limits, microphone={"flat_minutes": 0}, **sections), state or {})


def alerts(records, start=NOON):
    return [(one.rule.removeprefix("rule") + one.state, one.time - start) for one in only(records, "alert")]


MINUTE = {"over": "1min", "above_db": 70}


def test_one_wavering_episode_gives_one_raised_and_one_cleared():
    records = assess(watch(MINUTE), NOON, [50] * 60 + [80] * 10 + ([69.2] * 70 + [71] * 70) * 3 + [50] * 100)
    # Six seconds of 80 dB in the minute pass 70 dB. Then 23 s of 50 dB bring 71 dB under 69, and 5 s follow.
    assert alerts(records) == [("raised", 65), ("cleared", 490 + 22 + 5)]
    assert (
        only(records, "alert")[0].message
        == "rule: LAeq over 1min is 70.04 dB, 0.04 dB above the limit of 70 dB."
    )


@pytest.mark.parametrize(
    "limit",
    [
        {"quantity": "LCeq", "over": "10s"},
        {"quantity": "LZeq", "band": 63, "over": "10s"},
        {"quantity": "LAFmax"},
    ],
)
def test_other_quantities(limit):
    states = [
        state
        for state, _ in alerts(assess(watch(limit | {"above_db": 70}), NOON, [50] * 20 + [81] + [50] * 30))
    ]
    assert states == ["raised", "cleared"]


def test_a_few_seconds_do_not_stand_for_an_hour():
    assert alerts(assess(watch({"over": "1h", "above_db": 70}), NOON, [80] * 400)) == [("raised", 360)]


def test_invalid_seconds_raise_nothing_and_wind_is_said_or_ignored():
    assert alerts(assess(watch(MINUTE), NOON, [94] * 70, "calibration")) == []
    assert alerts(assess(watch(MINUTE | {"ignore": ["wind"]}), NOON, [94] * 70, "wind")) == []
    (alert,) = only(assess(watch(MINUTE), NOON, [94] * 70, "wind", "suspect"), "alert")
    assert alert.message.endswith("Measured during a suspect calibration and wind on the microphone.")


@pytest.mark.parametrize(
    ("local", "applies"),
    [("05T22:59", False), ("05T23:00", True), ("06T06:59", True), ("06T07:00", False), ("06T23:30", False)],
)
def test_hours_past_midnight_belong_to_the_day_on_which_they_start(local, applies):
    assessor = watch(
        {"quantity": "LAFmax", "above_db": 60, "hours": "23:00-07:00", "days": ["fri"]}, station=AMSTERDAM
    )
    assert bool(alerts(assess(assessor, utc(f"2026-06-{local}+02:00"), [80]))) == applies


def test_an_episode_survives_a_restart():
    before = watch(MINUTE)
    earlier = assess(before, NOON, [80] * 40)
    after = watch(MINUTE, state=before.state())
    after.recall(only(earlier, "level"))
    assert alerts(assess(after, NOON + 45, [50] * 100)) == [("cleared", 100)]


def test_a_withdrawn_limit_clears():
    assessor = watch(MINUTE)
    assess(assessor, NOON, [80] * 40)
    assessor.set_limits([])
    assert alerts(assess(assessor, NOON + 40, [80] * 2)) == [("cleared", 40)]


def test_limits_on_an_events_exposure_and_on_their_number():
    flight, events = [40] * 20 + [75] * 10, {"threshold_db": 65}
    by_exposure = watch({"quantity": "LAE", "above_db": 86}, events=events)
    assert alerts(assess(by_exposure, NOON, flight + flight + [75] * 5 + [40] * 20)) == [
        ("raised", 67),
        ("cleared", 73),
    ]
    by_count = watch({"quantity": "events", "over": "2min", "above_count": 2}, events=events)
    assert alerts(assess(by_count, NOON, flight * 3 + [40] * 100)) == [("raised", 92), ("cleared", 145)]


def test_a_period_limit_warns_twice_and_then_judges():
    start = utc("2026-06-01T19:00Z")
    records = assess(watch({"over": "evening", "above_db": 60}), start, np.r_[[66] * 7200, [30] * 7220])
    certain = int(14_400 / 10**0.6)
    assert alerts(records, start) == [
        (":likelyraised", 600), (":certainraised", approx(certain, abs=6)), (":likelycleared", 14_399),
        (":certaincleared", 14_399), ("raised", 14_399), ("cleared", 14_405),
    ]  # fmt: skip
    assert only(records, "alert")[4].value == approx(62.99, abs=0.011)


def test_a_period_within_its_limit_says_nothing():
    assert (
        alerts(
            assess(
                watch({"over": "evening", "above_db": 60}),
                utc("2026-06-01T18:00Z"),
                [80] * 3600 + [59.9] * 14_420,
            )
        )
        == []
    )


def test_a_boot_three_hours_slow_neither_ends_the_open_day_nor_reopens_the_night():
    assessor, seven = watch({"over": "day", "above_db": 60}), utc("2026-06-01T07:00Z")
    assess(assessor, seven - 3600, [40] * 3600 + [63] * 600)
    records = assess(assessor, seven - 3000, [70] * 30) + assess(assessor, seven + 700, [63] * 10)
    records += assess(assessor, seven + 12 * 3600 - 10, [63] * 10)
    assert [(one.name, one.LAeq, one.repeat) for one in only(records, "period")] == [("day", 63, 1)]


def test_half_a_span_at_the_start_of_the_hours_does_not_pass_for_a_whole_one():
    limit = {"over": "10min", "above_db": 60, "hours": "12:10-13:00"}
    assert alerts(assess(watch(limit), NOON, [30] * 600 + [62] * 300 + [30] * 600)) == []


def test_an_event_that_a_stop_ends_is_still_judged():
    assessor = watch({"quantity": "LAE", "above_db": 80}, events={"threshold_db": 65})
    assess(assessor, NOON, [40] * 5 + [90] * 20)
    assert alerts(assessor.interrupt()) == [("raised", 24)]


def test_a_count_from_under_the_threshold_is_null():
    assessor = Assessor(settings_of(events={"threshold_db": 65}), {})
    (day,) = only(assess(assessor, utc("2026-06-01T18:59Z"), [40] * 10 + [72] * 10 + [40] * 40), "period")
    assert day.counts == {"N60": None, "N65": 1, "N70": 1}


def test_changed_settings_end_what_was_saved_under_the_old_ones():
    before = watch({"over": "day", "above_db": 40})
    assert alerts(assess(before, NOON, [90] * 20))[0][0] == ":certainraised"
    after = watch(MINUTE, state=before.state(), periods={"evening": "13:00"})
    records = assess(after, NOON + 3590, [50] * 10)
    assert alerts(records) == [(":certaincleared", 3590)]
    assert [(one.LAeq, one.duration_s, one.repeat) for one in only(records, "period", name="day")] == [
        (90, 43_200, 0),
        (50, 21_600, 1),
    ]
