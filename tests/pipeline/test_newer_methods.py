"""Constructed sound through the whole pipeline gives the figures of ISO 20065, NT ACOU 112 and EPNL."""

import numpy as np
import pytest

from station.pipeline.assessor import Assessor
from station.pipeline.audio_pipeline import Pipeline
from tests.support.commands import rows, settings_file
from tests.support.sound import NOON, RATE, analyze, assess, feed, noise, only, settings_of, sine, steady

ISO_20065 = {"method": "iso20065"}
NOISE_30_DB_PER_HZ = 30 + 10 * np.log10(RATE / 2)
NO_TONES = {"enabled": False}


def shaped(levels_db, frequency=1000.0, rate=RATE):
    """A sine whose level runs straight between these points of time and level."""
    times, levels = np.array(levels_db, float).T
    gains = 10 ** (np.interp(np.arange(round(times[-1] * rate)) / rate, times, levels) / 20)
    return sine(0, times[-1], frequency, rate) * gains


def jump(at_s, seconds):
    return np.concatenate([sine(50, at_s), sine(80, seconds - at_s)])


def minutes(records):
    return only(records, "interval", duration_s=60)


def test_a_sine_in_white_noise_has_the_audibility_that_arithmetic_gives():
    records = analyze(sine(56, 36) + noise(NOISE_30_DB_PER_HZ, 36), tones=ISO_20065)
    (tone,), (minute,) = only(records, "tone"), minutes(records)
    assert tone.audibility == pytest.approx(6.72, abs=0.4)
    assert (tone.method, tone.Kt, minute.Kt) == ("iso20065", 4, 4)
    assert minute.LAr == pytest.approx(minute.LAeq + 4, abs=0.011)
    assert tone.frequency == pytest.approx(1000, abs=1.5)
    # Twelve spectra, each with about 1.645·3·√½ dB from a tone of two or three lines.
    assert tone.uncertainty_db == pytest.approx(3.5 / 12**0.5, abs=0.15)
    assert len(tone.spectrum.decisive) == 12
    assert tone.spectrum.intercept_db == pytest.approx(30 + 10 * np.log10(4.5), abs=0.6)


def test_a_tone_for_half_of_the_time_is_3_db_less_audible():
    tone_then_none = np.concatenate([sine(66, 6), np.zeros(6 * RATE)])
    (tone,) = only(analyze(tone_then_none + noise(NOISE_30_DB_PER_HZ, 12), tones=ISO_20065), "tone")
    assert tone.audibility == pytest.approx(16.72 - 3.01, abs=0.5)
    assert tone.spectrum.decisive[-1] is None


def test_white_noise_is_neither_tonal_nor_impulsive():
    records = analyze(noise(60, 12), tones=ISO_20065)
    (minute,) = minutes(records)
    assert not only(records, "tone")
    assert (minute.Kt, minute.impulse_adjustment, minute.LAr) == (0, 0, minute.LAeq)


@pytest.mark.parametrize(("at_s", "seconds"), [(2, 4), (2, 2.7)])
def test_a_jump_of_30_db_has_its_prominence_in_every_interval(at_s, seconds):
    intervals = only(analyze(jump(at_s, seconds)), "interval")
    assert [one.duration_s for one in intervals] == [60, 600, 3600]
    for interval in intervals:
        assert (interval.impulse_prominence, interval.impulse_adjustment) == pytest.approx(
            (8.54, 6.37), abs=0.1
        )


def test_an_onset_across_two_minutes_counts_whole_in_the_second():
    pipeline = Pipeline(settings_of(tones=NO_TONES))
    first, second = minutes(feed(pipeline, jump(1.98, 4), NOON + 58) + pipeline.finish())
    assert (first.impulse_prominence, first.impulse_adjustment) == (None, 0)
    assert second.impulse_prominence == pytest.approx(8.54, abs=0.05)


def test_an_impulse_outlasts_a_power_cut_within_its_minute():
    before = Pipeline(settings_of())
    feed(before, jump(2, 20))
    after = Pipeline(settings_of(), state=before.state())
    (minute,) = minutes(feed(after, sine(50, 3), NOON + 40) + after.finish())
    assert minute.impulse_prominence == pytest.approx(8.54, abs=0.05)


def test_impulses_enter_the_rating_only_when_asked():
    bang = np.concatenate([noise(40, 2), noise(80, 2)])
    (usual,), (asked,) = minutes(analyze(bang)), minutes(analyze(bang, impulses={"in_rating": True}))
    assert usual.impulse_adjustment > 6 and (usual.LAr, usual.Ki) == (usual.LAeq, 0)
    assert asked.LAr == pytest.approx(asked.LAeq + asked.impulse_adjustment, abs=0.011)
    assert minutes(analyze(bang, impulses={"enabled": False}))[0].impulse_adjustment is None


def test_an_hour_takes_the_energy_mean_of_its_adjusted_half_hours():
    assessor, records = Assessor(settings_of(), {}), []
    for time, level_db in ((NOON, 72), (NOON + 1800, 66)):
        second = steady(time, level_db)
        second.sound.half_seconds = np.ones((2, 34))
        if time == NOON:  # 30 dB in 0.3 s: KI is 7.12
            second.sound.fast = 10 ** (np.interp(np.arange(100), [10, 40], [40, 70]) / 10)
        records += assessor.assess(second)
    (hour,) = only(records + assessor.finish(), "interval", duration_s=3600)
    assert hour.LAeq + hour.impulse_adjustment == pytest.approx(
        10 * np.log10((10**7.912 + 10**6.6) / 2), abs=0.02
    )


def test_a_passing_sine_has_the_epnl_that_arithmetic_gives():
    """At 1 kHz PNL is the level itself, but for the filters' skirts, and a lone tone has a C of 6.67 dB."""
    passing = shaped([(0, 55), (5, 55), (30, 80), (55, 55), (60, 55)])
    (event,) = only(analyze(passing, events={"threshold_db": 65}, tones=NO_TONES), "event")
    time = np.arange(-25, 25, 0.001)
    slow = np.convolve(10 ** (-np.abs(time) / 10), np.exp(-np.arange(0, 10, 0.001)) * 0.001)[: len(time)]
    within = slow[slow >= slow.max() / 10]
    skirts_db = event.PNLTM - (80 + 10 * np.log10(slow.max()) + 20 / 3)
    assert 0 < skirts_db < 1.5
    assert (
        pytest.approx(10 * np.log10(within.sum() * 0.001 / 10 / slow.max()), abs=0.1)
        == event.EPNL - event.PNLTM
    )
    assert event.t10_s == pytest.approx(len(within) * 0.001, abs=0.5)


def test_a_flyover_with_the_published_spectrum_has_its_pnltm():
    """Table 3-7 of ICAO Doc 9501 as a sine in each band, with 66 and 68 dB in the first two."""
    bands_db = [
        66,
        68,
        70,
        62,
        70,
        80,
        82,
        83,
        76,
        80,
        80,
        79,
        78,
        80,
        78,
        76,
        79,
        85,
        79,
        78,
        71,
        60,
        54,
        45,
    ]
    chord = sum(sine(level_db, 36, 10 ** (1.7 + band / 10)) for band, level_db in enumerate(bands_db))
    gain_db = np.interp(np.arange(len(chord)) / RATE, [6, 11, 21, 26], [-30, 0, 0, -30])
    (event,) = only(
        analyze(chord * 10 ** (gain_db / 20), events={"threshold_db": 75}, tones=NO_TONES), "event"
    )
    assert pytest.approx(106.71, abs=0.2) == event.PNLTM


def test_a_sound_that_stops_at_once_has_an_epnl_though_its_event_ends_before_slow_has_fallen():
    burst = np.concatenate([noise(40, 6), noise(80, 10), noise(40, 6)])
    early, late = (
        only(analyze(burst, events={"threshold_db": 60, "merge_gap_s": gap_s}, tones=NO_TONES), "event")[0]
        for gap_s in (0, 5)
    )
    assert (early.EPNL, early.t10_s) == pytest.approx((late.EPNL, late.t10_s), abs=0.02)
    assert pytest.approx(late.PNLTM, abs=0.4) == late.EPNL  # ten seconds are the reference time


def test_each_of_two_close_events_has_its_own_epnl():
    parts = [noise(level_db, seconds) for level_db, seconds in ((40, 6), (80, 6), (40, 8), (74, 6), (40, 6))]
    first, second = only(analyze(np.concatenate(parts), events={"threshold_db": 60}, tones=NO_TONES), "event")
    assert pytest.approx(6, abs=0.3) == first.EPNL - second.EPNL
    assert first.t10_s == second.t10_s


@pytest.mark.parametrize(
    ("levels_db", "rate"),
    [
        ([(0, 62), (6, 62), (10, 70), (14, 62), (20, 62)], RATE),  # it stands only 8 dB out
        ([(0, 40), (6, 40), (8, 80), (16, 78)], RATE),  # the recording ends first
        ([(0, 40), (6, 40), (12, 80), (18, 40), (22, 40)], 16_000),  # no band of 10 kHz
    ],
)
def test_an_event_that_cannot_have_an_epnl_has_none(levels_db, rate):
    events = {"threshold_db": 64, "min_duration_s": 2}
    (event,) = only(analyze(shaped(levels_db, rate=rate), rate, events=events, tones=NO_TONES), "event")
    assert (event.EPNL, event.PNLTM, event.t10_s) == (None, None, None)


def test_seconds_that_did_not_come_from_the_meter_give_no_epnl_and_no_impulses():
    assessor = Assessor(settings_of(events={"threshold_db": 65}), {})
    records = (
        assess(assessor, NOON, [50] * 5 + list(80 - np.abs(np.arange(-20, 21))) + [50] * 5)
        + assessor.finish()
    )
    (event,), (minute,) = only(records, "event"), minutes(records)
    assert event.complete and (event.EPNL, event.PNLTM, event.t10_s) == (None, None, None)
    assert (minute.impulse_prominence, minute.impulse_adjustment) == (None, None)


@pytest.mark.parametrize("threshold_db", [60, 75])
def test_the_real_fly_over_has_phonometry_s_epnl_whatever_the_threshold(reference, tmp_path, threshold_db):
    recording = reference / "tonal/Aircraft-App2_nonUnitaryCalib.wav"
    config = settings_file(tmp_path, events={"threshold_db": threshold_db})
    (event,) = rows("analyze", recording, "-c", config, "--full-scale", 99.98, "--kind", "event")
    assert (event["EPNL"], event["PNLTM"]) == pytest.approx((96.56, 98.09), abs=0.5)


def test_ten_minutes_and_hours_count_their_seconds_across_a_restart():
    before = Assessor(settings_of(), {})
    records = assess(before, NOON + 595, [50] * 8)
    after = Assessor(settings_of(), before.state())
    records += (
        assess(after, NOON + 603, [50.3] * 2)
        + assess(after, NOON + 605, [94], "calibration")
        + after.finish()
    )
    found = [one.second_distribution for one in only(records, "interval") if one.duration_s > 60]
    assert [(one.from_db, one.counts) for one in found] == [(50, [5]), (50, [3, 0, 0, 2]), (50, [8, 0, 0, 2])]
    assert [one.second_distribution for one in minutes(records)] == [None, None]


def test_a_tone_under_the_threshold_of_hearing_earns_nothing_by_iso_20065():
    (minute,) = minutes(analyze(sine(30, 3, 18_000) + noise(20, 3), tones=ISO_20065))
    assert minute.Kt == 0
