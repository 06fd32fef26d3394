"""Plain tables whose headings, titles or rows say more than a first look shows."""

import struct
from datetime import UTC, datetime, timedelta
from math import log10
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import soundfile
from pytest import approx

from station.errors import StationError

START = datetime(2026, 3, 17, 10, tzinfo=UTC)
OCTAVES = "125 Hz,250 Hz,500 Hz,1 kHz,2 kHz,4 kHz"
SIX_AT_60 = "60,60,60,60,60,60"
PLAIN = "%Y-%m-%d %H:%M:%S"


def stamps(count, step_s, start=START, form=PLAIN, zone=UTC):
    return [(start + timedelta(seconds=n * step_s)).astimezone(zone).strftime(form) for n in range(count)]


def table(survey, top, rows, name="log.csv"):
    return survey.write(name, "\n".join([top, *rows]) + "\n")


def even(survey, top, cells, step_s=900):
    return table(survey, top, [f"{time},{cells}" for time in stamps(8, step_s)])


def imported(survey, *arguments):
    """The start, end, LAeq and coverage of the report."""
    survey.run("import", *arguments)
    report = survey.report()
    return report["from"][5:19], report["to"][5:19], approx(report["LAeq"], abs=0.011), report["coverage"]


def mean(*levels_and_lengths):
    total = sum(length * 10 ** (level / 10) for level, length in levels_and_lengths)
    return 10 * log10(total / sum(length for _, length in levels_and_lengths))


@pytest.mark.parametrize(
    "top",
    [
        'Start,"Duration\n(minutes)","LAeq\n(dB)"',
        'Survey\n"Units\nof each",minutes,dB\nStart,Duration,LAeq',
        '"Survey\nwith a 1/2" microphone\nStart,Duration (minutes),LAeq',
    ],
)
def test_a_heading_that_is_wrapped_over_several_lines_reads_as_one(survey, top):
    log = even(survey, top, "10,60")
    assert imported(survey, log) == ("03-17T10:00:00", "03-17T11:55:00", 60, approx(80 / 115, abs=1e-4))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Duration (minutes)", "10"), ("DurationMin", "10"), ("Duration", "10 min"), ("Duration (mm:ss)", "10:00"),
     ("Duration (hh:mm)", "0:10"), ("Duration [hours]", "0.16667"), ("Duration", "600")],
)  # fmt: skip
def test_a_duration_is_read_in_its_own_unit(survey, heading, cell):
    log = even(survey, f"Start,{heading},LAeq", f"{cell},60")
    assert imported(survey, log) == ("03-17T10:00:00", "03-17T11:55:00", 60, approx(80 / 115, abs=1e-4))


@pytest.mark.parametrize("start", ["2026-03-29T00:00Z", "2026-10-24T23:00Z"])
@pytest.mark.parametrize("end_form", [PLAIN, "%H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("step_s", [900, 3600])
def test_rows_with_ends_keep_their_length_through_a_clock_change(survey, start, end_form, step_s):
    count, zone = 4 * 3600 // step_s + 1, ZoneInfo("Europe/Berlin")
    starts, ends = (
        stamps(count, step_s, datetime.fromisoformat(start), form, zone) for form in (PLAIN, end_form)
    )
    log = table(survey, "Start,End,LAeq", map("{},{},60".format, starts, ends[1:]))
    first, last = stamps(2, 4 * 3600, datetime.fromisoformat(start), "%m-%dT%H:%M:%S")
    assert imported(survey, log, "--timezone", zone) == (first, last, 60, 1)


@pytest.mark.parametrize(
    ("top", "form", "first"),
    [
        ("Date,Start", "%d/%m/%Y,%H:%M", "15:00"),
        ("Date UTC,Time UTC", "%d/%m/%Y,%H:%M", "15:00"),
        ("Date,Time,AM/PM", "%m/%d/%Y,%I:%M:%S,%p", "15:00"),
        ("End Time", PLAIN, "14:45"),
        ("Date,End", "%d/%m/%Y,%H:%M", "14:45"),
        ("Time (UTC + 1)", PLAIN, "14:00"),
        ("Time (UTC−05:00)", PLAIN, "20:00"),
        ("Time (UTC+5.5)", PLAIN, "09:30"),
        ("Time (UTC+0530)", PLAIN, "09:30"),
        ("Time (UTC+10)", PLAIN, "05:00"),
        ('"Date Time, GMT-05:00"', PLAIN, "20:00"),
        ("Time zone: UTC+02:00\nTime", PLAIN, "13:00"),
        ("Time zone,Europe/Rome\nTime", PLAIN, "14:00"),
    ],
)
def test_the_time_is_what_its_headings_and_titles_say(survey, top, form, first):
    times = stamps(4, 900, START.replace(hour=15), form)
    start, _, _, coverage = imported(survey, table(survey, f"{top},LAeq", [f"{time},60" for time in times]))
    assert (start, coverage) == (f"03-17T{first}:00", 1)


@pytest.mark.parametrize(
    ("top", "start", "end"),
    [
        ("Date,Time", "%d/%m/%Y,%H:%M", "-%H:%M"),
        ("Time", "%Y-%m-%d %H:%M", " - %H:%M"),
        ("From,To", PLAIN, f",{PLAIN}"),
        ("Date,From,To", "%d/%m/%Y,%H:%M", ",%H:%M"),
        ("Start Date,Start Time,End Date,End Time", "%d/%m/%Y,%H:%M", ",%d/%m/%Y,%H:%M"),
    ],
)
def test_a_row_lasts_from_its_start_to_its_end_however_they_are_written(survey, top, start, end):
    starts, ends = stamps(4, 900, form=start), stamps(4, 900, START + timedelta(minutes=5), end)
    log = table(survey, f"{top},LAeq", map("{}{},60".format, starts, ends))
    assert imported(survey, log) == ("03-17T10:00:00", "03-17T10:50:00", 60, 20 / 50)


def test_an_offset_that_follows_its_time_once_is_no_range(survey):
    log = table(survey, "Time,LAeq", ["2026-03-17 04:00-05:00,60", "2026-03-17 05:00-05:00,60"])
    assert imported(survey, log)[0] == "03-17T09:00:00"


def test_a_second_table_is_not_read_under_the_first_ones_headings(survey):
    rows = [f"{time},50,70" for time in stamps(8, 60)]
    with pytest.raises(StationError, match="line 6: a table with other headings"):
        survey.run("import", table(survey, "Time,LAeq,LAFmax", [*rows[:4], "Time,LAFmax,LAeq", *rows[4:]]))
    log = table(survey, "Time,LAeq,LAFmax", [*rows[:4], "Time,LAeq,LAFmax", *rows[4:], "Time,Total"])
    assert imported(survey, log)[2:] == (50, 1)


def test_what_was_chosen_for_a_short_year_and_a_winds_height_is_said(survey):
    rows = [f"{time},3,270" for time in stamps(3, 600, form="%d/%m/%y %H:%M")]
    said = survey.run("import", table(survey, "time,wind speed (2 m),wind direction", rows))
    assert "dates: dmy" in said
    assert "--wind-height" in said


def test_gmt_and_bst_is_not_taken_for_utc(survey):
    assert "(assumed)" in survey.run("import", even(survey, "Time (GMT/BST),LAeq", "60"))


@pytest.mark.parametrize(("top", "form"), [("Time", "%H:%M:%S"), ("Date,Time", "2026-03-17,%I:%M %p")])
def test_times_of_day_run_on_through_midnight_from_a_stated_day(survey, top, form):
    times = stamps(30, 3600, START.replace(hour=22), form)
    log = table(survey, f"{top},LAeq", [f"{time},60" for time in times])
    with pytest.raises(StationError, match="--date YYYY-MM-DD"):
        survey.run("import", log)
    assert imported(survey, log, "--date", "2026-03-17") == ("03-17T22:00:00", "03-19T04:00:00", 60, 1)


def test_a_stated_day_leaves_a_logs_own_dates_alone(survey):
    assert imported(survey, even(survey, "Time,LAeq", "60"), "--date", "2020-01-01")[0] == "03-17T10:00:00"


def test_a_twelve_hour_clock_without_its_half_of_the_day_is_refused(survey):
    log = table(survey, "Time,LAeq", [f"{time},60" for time in stamps(16, 900, form="%Y-%m-%d %I:%M")])
    with pytest.raises(StationError, match="twelve hours"):
        survey.run("import", log)


def test_a_millisecond_short_of_a_second_is_that_second(survey):
    times = [START + timedelta(seconds=n, milliseconds=-(n % 3 == 1)) for n in range(30)]
    log = table(survey, "Time,LAeq", [f"{time},60" for time in times])
    assert imported(survey, log) == ("03-17T10:00:00", "03-17T10:00:30", 60, 1)


@pytest.mark.parametrize(("stamp", "loud"), [("start", 30), ("end", 32)])
def test_a_row_that_a_restart_cut_short_weighs_only_its_own_time(survey, stamp, loud):
    rows = [f"{START + timedelta(minutes=n)},{80 if n == loud else 50}" for n in (0, 15, 30, 32, 47, 62, 77)]
    assert imported(survey, table(survey, "Time,LAeq", rows), "--stamp", stamp)[2:] == (
        mean((80, 2), (50, 90)),
        1,
    )


@pytest.mark.parametrize(
    "top",
    [f"Time,{OCTAVES}\n" + ",dB(A)" * 6, ",[dBA]" * 6 + f"\nTime,{OCTAVES}", f"Weighting: A\nTime,{OCTAVES}"],
)
def test_bands_that_are_a_weighted_are_not_weighted_again(survey, top):
    assert imported(survey, even(survey, top, SIX_AT_60))[2] == 60 + 10 * log10(6)


def test_a_row_of_zeros_in_the_bands_is_not_silence(survey):
    rows = [f"{time},{'0,0,0,0,0,0' if n % 2 else SIX_AT_60}" for n, time in enumerate(stamps(5, 60))]
    assert imported(survey, table(survey, f"Weighting: A\nTime,{OCTAVES}", rows))[2:] == (
        60 + 10 * log10(6),
        0.6,
    )


@pytest.mark.parametrize(
    ("top", "cells"),
    [
        *((f"Time,{heading}", "60") for heading in (
            "Leq (Lin)", "Leq [dB Lin]", "Leq (dB-C)", "Leq (C-weighted)", "Leq (unweighted)", "Level (dBFS)",
            "SPL (Pa)", "Level (%)",
        )),
        ("Time,Leq,Weighting", "60,C"),
        (f"Time,{OCTAVES}\n" + ",dBC" * 6, SIX_AT_60),
        (f"Time,{OCTAVES}\n" + ",LZFmax" * 6, SIX_AT_60),
        (f"Weighting: C\nTime,{OCTAVES}", SIX_AT_60),
        ("Start,Duration,LAeq", "15,60"),
        ("Start,Duration,LAeq", "15:00,60"),
    ],
)  # fmt: skip
def test_a_log_that_would_have_to_be_guessed_at_is_refused(survey, top, cells):
    with pytest.raises(StationError):
        survey.run("import", even(survey, top, cells))


@pytest.mark.parametrize(
    ("heading", "names", "step_s"), [("Location", "12", 1), ("Where", "AB", 60), ("Where", "12", 900)]
)
def test_two_places_in_one_log_are_not_mixed(survey, heading, names, step_s):
    rows = [f"{time},{name},{50 + 20 * n}" for time in stamps(8, step_s) for n, name in enumerate(names)]
    log = table(survey, f"Time,{heading},LAeq", rows)
    with pytest.raises(StationError, match="--station"):
        survey.run("import", log)
    assert imported(survey, log, "--column", f"{heading}=station", "--station", names[1])[2:] == (70, 1)


def test_each_of_two_stations_has_both_passes_of_the_hour_that_comes_twice(survey):
    times = stamps(5, 3600, datetime(2026, 10, 24, 22, tzinfo=UTC), zone=ZoneInfo("Europe/Berlin"))
    log = table(survey, "Time,Station,LAeq", [f"{time},{name},60" for time in times for name in "AB"])
    assert imported(survey, log, "--timezone", "Europe/Berlin", "--station", "B")[3] == 1


@pytest.mark.parametrize("label", ["Source on", "Summer Lane", "End of lunch"])
def test_a_row_with_a_time_is_no_footer_for_its_first_word(survey, label):
    rows = [f"{label * (n > 3)},{time},{70 if n > 3 else 50}" for n, time in enumerate(stamps(8, 60))]
    assert imported(survey, table(survey, "Marker,Time,LAeq", rows))[2] == mean((50, 1), (70, 1))


@pytest.mark.parametrize(
    "footer", [",,90", ",L90,90\n,Leq 8h,90", "Gesamt,,90", "Total,2026-03-17 10:08:00,90"]
)
def test_figures_below_the_last_row_are_left_out_with_a_notice(survey, footer):
    log = table(survey, "Nr,Time,LAeq", [*(f"1,{time},60" for time in stamps(8, 60)), footer])
    assert "such as totals" in survey.run("import", "--dry-run", log)
    assert imported(survey, log) == ("03-17T10:00:00", "03-17T10:08:00", 60, 1)


def test_marks_of_range_and_of_no_pause_are_known(survey):
    rows = [
        f"{time},{level},FALSCH" for level, time in zip((60, "<30.0", 199.9, 60), stamps(4, 60), strict=True)
    ]
    assert imported(survey, table(survey, "Time,LAeq,Pause", rows))[2:] == (60, 0.5)


def test_the_indoor_mean_weighs_rows_by_their_length(survey):
    log = table(survey, "Start,Duration (s),LAeq", ["2026-03-17 10:00,900,50", "2026-03-17 10:15,60,70"])
    assert survey.rows("indoor", log, log, log)[-1]["LAeq"] == approx(mean((50, 900), (70, 60)), abs=0.006)


WIND = "time,wind_speed,wind_direction"
OPEN_METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"


@pytest.mark.parametrize(
    ("top", "cells", "expected"),
    [
        ("time,Wind Spd (km/h),Wind Dir (10s deg)", "18,27", {"wind_speed": 5, "wind_direction": 270}),
        (f"# wind speed in km/h\n{WIND}", "18,270", {"wind_speed": 5}),
        (f"Units: wind in 0.1 m/s, temperature in °F\n{WIND},temp", "50,270,50", {"wind_speed": 5, "temperature": 10}),
        ("time,WindSpeedKMH,WindDirectionDegrees", "18,270", {"wind_speed": 5}),
        (f"{WIND},rain (daily)", "5,270,4", {"rain": None}),
        (f"{WIND},unit", "18,270,km/h", {"wind_speed": 5}),
        (f"{WIND},temperature", "10 mph,W,50 °F", {"wind_speed": 4.47, "temperature": 10}),
        (f"{WIND},rain (mm/10min)", "5,270,1", {"rain": 6}),
        (f"{WIND},temperature (°C x 10)", "5,270,50", {"temperature": None}),
        (f"{WIND},cloud cover (tenths)", "5,270,5", {"cloud_oktas": 4}),
        (f"{WIND},cloudcover", "5,270,8", {"cloud_oktas": None}),
        ("end time,wind_speed,wind_direction", "5,270", {"time": "2026-03-17T09:50:00Z"}),
        (f"{OPEN_METEO}42,-71,38,-18000,America/New_York,EST\n\n{WIND}", "5,270", {"time": "2026-03-17T15:00:00Z"}),
    ],
)  # fmt: skip
def test_weather_is_read_in_the_unit_that_the_file_names_anywhere(survey, top, cells, expected):
    window = survey.rows("window", even(survey, top, cells, 600))[0]
    assert {name: window[name] for name in expected} == expected


def test_a_gust_without_a_unit_has_that_of_the_wind(survey):
    survey.run("import", even(survey, "time,wind_speed (km/h),wind_direction,gust", "9,270,18", 600))
    assert survey.export("weather")[0]["wind_gust"] == 5


@pytest.mark.parametrize(
    ("top", "cells"),
    [
        ("time,wind_speed,wind direction (to)", "4,90"),
        (f",Bft,deg\n{WIND}", "4,270"),
        ("time,wind_speed,wind_direction (1/16)", "4,12"),
        ("time,wind_speed (km/h),wind_direction", "10 m/s,270"),
        (f"wind in knots or km/h\n{WIND}", "4,270"),
    ],
)
def test_wind_in_a_doubtful_unit_is_refused(survey, top, cells):
    with pytest.raises(StationError):
        survey.run("window", even(survey, top, cells, 600))


def recording(path, length_s, start):
    soundfile.write(path, 0.01 * np.random.default_rng(1).standard_normal(round(16_000 * length_s)), 16_000)
    stamp = f"GUANO|Version: 1.0\nTimestamp: {start.isoformat()}\n".encode().ljust(64)
    data = path.read_bytes() + b"guan" + struct.pack("<I", len(stamp)) + stamp
    path.write_bytes(data[:4] + struct.pack("<I", len(data) - 8) + data[8:])
    return path


def test_short_pauses_between_recordings_do_not_add_up_to_a_wrong_time(survey):
    files = [recording(survey.folder / f"{n}.wav", 2.25, START + timedelta(seconds=3 * n)) for n in range(12)]
    seconds = survey.rows("analyze", *files, "--start", "file", "--full-scale", 100, "--kind", "level")
    last = datetime.fromisoformat(seconds[-1]["time"])
    assert (last - START).total_seconds() == approx(34, abs=1)  # the last file holds seconds 33 and 34


def test_an_imported_recording_starts_in_the_stated_zone(survey):
    file = recording(survey.folder / "a.wav", 3, START)
    survey.run("import", file, "--full-scale", 100, "--start", "2026-03-17 10:00", "--timezone", "+01:00")
    assert survey.export("level")[0]["time"] == "2026-03-17T09:00:00Z"


def test_marks_are_in_the_zone_of_their_heading(survey):
    survey.run("import", even(survey, "Time,LAeq", "60"))
    marks = table(survey, "Start (UTC+1),End,Source", ["2026-03-17 11:00,2026-03-17 11:05,dog"], "marks.csv")
    survey.run("mark", "--file", marks)
    assert survey.export("mark")[0]["time"] == "2026-03-17T10:00:00Z"
