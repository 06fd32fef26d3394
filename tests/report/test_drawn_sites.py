"""Whole sites are drawn, with marks, masking, weather and lost time. No verdict is wrong, and most ranges hold."""

import os

import numpy as np
import pytest

from tests.support.journals import DAY, HOUR, hour_of
from tests.support.sites import NIGHT, NIGHT_S, Flight, Site, squares
from tests.support.sound import db

STEPS_DB = (-5, -1.5, 1.5, 5)
EXACT = {"instrument_uncertainty_db": 0.1}


def wandering(rng, count, deviation_db, step_s):
    knots = rng.normal(0, deviation_db, count // step_s + 2)
    return squares(np.interp(np.arange(count) / step_s, np.arange(len(knots)), knots))


def draw_passes(rng, times, kind):
    """Their sound, and each as a `Flight`. A train sounds like a flight that is near and slow."""
    aside_m, falls, loudness_db = rng.choice([0, 700, 1800]), rng.uniform(2, 3.4), rng.uniform(-4, 4)
    sound, passes, time = np.zeros(len(times)), [], int(times[0]) + 400
    while time < times[-1] - 400:
        departs, (name, louder_db) = (
            time // (5 * HOUR) % 3 == 0,
            [("A320", 0), ("B744", 6), ("AT76", -5)][rng.integers(3)],
        )
        one = Flight(
            time, 0, rng.normal(700, 100) if departs else 400, aside_m + rng.normal(0, 80), rng.normal(80, 6)
        )
        one = one._replace(climb=9 if departs else -4, heading_deg=90 + 180 * departs, type=name, falls=falls)
        peak_db = (
            66
            + 6 * departs
            + loudness_db
            + louder_db
            - 25 * np.log10(one.distance_m / 1000)
            + rng.normal(0, 2.5)
        )
        one = (
            one._replace(peak_db=peak_db)
            if kind == "aircraft"
            else Flight(time, rng.normal(72, 4), 150, speed=25)
        )
        near = slice(time - times[0] - 300, time - times[0] + 301)
        sound[near] += one.sound(times[near] - rng.integers(-3, 7) * departs) * wandering(rng, 601, 2, 3)
        passes.append(one)
        time += 90 + int(rng.exponential(400 if kind == "aircraft" else 1200))
    return sound, passes


def draw_site(folder, rng, kind):
    times = np.arange(NIGHT - 3 * HOUR, NIGHT + DAY + NIGHT_S + HOUR)
    is_night = (hour_of(times) >= 23) | (hour_of(times) < 7)
    if kind == "road":
        own, passes = squares(rng.uniform(52, 62) - 5 * is_night) * wandering(rng, len(times), 2, 20), []
    else:
        own, passes = draw_passes(rng, times, kind)
    truth = db(own[is_night].mean())
    limits = [{"over": "night", "above_db": round(truth + step_db, 1)} for step_db in STEPS_DB]
    background_db = rng.uniform(30, 36) if kind != "aircraft" else rng.uniform(35, 48)
    source = {"kind": kind} | ({"dominates": True} if kind == "road" else {})
    site = Site(
        folder,
        *limits,
        start=int(times[0]),
        length_s=len(times),
        background_db=background_db,
        source=source,
        report=EXACT,
    )
    site.sound = site.sound * wandering(rng, len(times), 2, 600) * wandering(rng, len(times), 2, 5) + own

    # Each takes other hours of one of the nights, so that the other night can stand in for them.
    party, rain, lost, deaf = (
        (NIGHT + int(rng.integers(2)) * DAY + hour * HOUR, int(rng.integers(1, 3)) * HOUR)
        for hour in rng.permutation([0, 2, 4, 6]).tolist()
    )
    barks = rng.choice(times[:-60], 30).tolist()
    for time in barks:
        site.sound[time - site.start :][:30:2] += squares(75)
    site.add(*party, background_db + 15)
    site.add(*rain, 46)
    site.sound[lost[0] - site.start :][: lost[1]] = np.nan
    site.import_levels()
    site.import_weather(rain=lambda time: 3 * (0 <= time - rain[0] < rain[1]))
    if kind == "aircraft":
        site.import_tracks(passes, end=deaf[0])
        site.import_tracks(passes, start=deaf[0] + deaf[1])
    else:
        site.mark("dog", [(time, 30) for time in barks])
    if kind == "rail":
        site.mark("rail", [(one.time - 30, 60) for one in passes if rng.random() < 0.9])
    site.mark("party", [party])
    return site, truth


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 3))))
@pytest.mark.parametrize("kind", ["aircraft", "rail", "road"])
def test_the_range_holds_the_truth_and_a_limit_that_is_5_db_off_is_decided(tmp_path, kind, seed):
    site, truth = draw_site(tmp_path, np.random.default_rng(seed), kind)
    limits = site.report()["limits"]
    figure, outcomes = limits[0], [one["outcome"] for one in limits]
    assert figure["low"] <= truth <= (figure["high"] or np.inf)
    assert "met" not in outcomes[:2] and "exceeded" not in outcomes[2:]
    assert outcomes[0] == "exceeded"
    if kind != "rail":  # nothing vouches for the time between its marks
        assert (figure["value"], outcomes[3]) == (pytest.approx(truth, abs=1), "met")
