"""An alert claims no more than the data shows, and a limit of the source hears that source alone."""

import pytest
from pytest import approx

from station.pipeline.assessor import Assessor
from station.rating.verdicts import Share, judge, mean_level
from station.records import Mark
from tests.support.sound import NOON, assess, db, only, settings_of, utc

AIRPORT = {"source": {"kind": "aircraft"}, "events": {"threshold_db": 65}}
PASS_BY = [40] * 30 + [85] * 20 + [40] * 70


def watch(limit, **sections):
    limits = [{"name": "rule", "warn": False} | limit]
    return Assessor(settings_of(limits=limits, microphone={"flat_minutes": 0}, **sections), {})


def marked(assessor, start, *sources):
    """One pass-by for each source, each of which a person has marked."""
    marks = [
        Mark(time=start + 120 * n + 30, duration_s=20, source=name, id=str(n))
        for n, name in enumerate(sources)
        if name
    ]
    records = assess(assessor, start - 1, [40])
    for mark in marks:
        assessor.shared.sources.add_mark(mark)
    return records + assess(assessor, start, PASS_BY * len(sources))


def raised(records):
    return only(records, "alert", state="raised")


def test_two_minutes_of_night_give_only_a_lower_bound_of_lden():
    day = Share(1e5 * 43_200, 43_200, 43_200, 12 / 24)
    evening = Share(1e5 * 14_400, 14_400, 14_400, 4 / 24 * 10**0.5)
    figure = mean_level([day, evening, Share(10**6.5 * 120, 120, 28_800, 80 / 24)])
    assert (figure.kind, figure.value) == ("lower_bound", approx(51.7, abs=0.05))
    assert (judge(figure, 60), judge(figure, 51)) == ("undecidable", "exceeded")


@pytest.mark.parametrize(("limit", "messages"), [(60, []), (50, ["rule: Lden was at least 51.69 dB"])])
def test_a_power_cut_in_the_night_raises_only_what_is_certain(limit, messages):
    periods = {"day": "22:00", "evening": "22:30", "night": "23:00"}  # a short day, to keep the test short
    assessor = watch({"quantity": "Lden", "above_db": limit}, periods=periods)
    records = assess(assessor, utc("2026-06-01T22:00Z"), [50] * 3600 + [70] * 120)
    records += assess(assessor, utc("2026-06-02T22:30Z"), [50])
    assert db((1800e5 + 1800 * 10**5.5 + 120e8) / 86_400) == approx(51.69, abs=0.01)
    assert [one.message.partition(",")[0] for one in raised(records)] == messages


SHORT_EVENING = {"periods": {"evening": "12:00", "night": "12:10"}}
EVENING = {"over": "evening", "above_db": 60}


def test_an_alert_says_which_question_it_answers_and_an_average_raises_none():
    def messages(**more):
        return [
            one.message for one in raised(assess(watch(EVENING | more, **SHORT_EVENING), NOON, [70] * 610))
        ]

    each = "rule: LAeq over the evening was 70 dB, 10 dB above the limit of 60 dB."
    assert messages() == [f"{each} That is this one evening, not the average."]
    assert messages(applies_to="each") == [each]
    assert messages(applies_to="average", warn=True) == []


def test_a_part_of_a_period_raises_an_alert_only_if_silence_in_the_rest_would():
    def alerts(level_db):
        assessor = watch(EVENING, **SHORT_EVENING)
        return raised(assess(assessor, NOON + 240, [level_db] * 370))

    assert alerts(62) == []
    (alert,) = alerts(63)
    assert alert.value == 63 and "silence in the missing time it is 60.78 dB" in alert.message


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ({"quantity": "LAE", "above_db": 90}, 85 + db(20)),
        ({"quantity": "LAFmax", "above_db": 80}, 85),
        ({"over": "10s", "above_db": 80}, 85),
        ({"over": "5min", "above_db": 70}, 85 + db(20 / 300)),
        ({"quantity": "events", "over": "1h", "above_count": 0}, 1),
        ({"quantity": "events", "over": "evening", "above_count": 0}, 1),
        (EVENING, 85 + db(20 / 600)),
    ],
)
def test_a_dog_raises_no_aircraft_alert_and_nor_does_unknown_sound(limit, value):
    def alerts(*sources):
        assessor = watch(limit | {"of": "source"}, **AIRPORT, **SHORT_EVENING)
        return raised(marked(assessor, NOON, *sources) + assess(assessor, NOON + 600, [40] * 10))

    assert alerts("dog", None, "dog", "dog", "unknown") == []
    (alert,) = alerts("dog", None, "dog", "aircraft", "dog")
    assert alert.value == approx(value, abs=0.02) and "aircraft" in alert.message


def test_a_roads_alert_leaves_out_the_siren_and_clears():
    assessor = watch({"over": "1min", "above_db": 60, "of": "source"}, source={"kind": "road"})
    records = marked(assessor, NOON, "siren")
    assert raised(records) == []
    records = assess(assessor, NOON + 120, [66] * 100 + [40] * 120)
    assert [one.state for one in only(records, "alert")] == ["raised", "cleared"]
