"""What published files have that simpler samples lack. The values are invented."""

import struct
import zipfile
from datetime import UTC, datetime

import pytest
from pytest import approx

from station.errors import StationError
from station.recordings.stamps import read_stamp

THIRDS = (125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250, 1600, 2000, 2500, 3150, 4000)


def test_an_xl2s_interval_report_of_bands_gives_their_leq(survey):
    def row(start, maxima, means):
        return "\t".join(["", *start, *maxima, "", *means])

    def levels(maximum, mean):
        return [maximum] * len(THIRDS), [mean if band == 1000 else "0.0" for band in THIRDS]

    bands = [f"{band}.0" for band in THIRDS]
    lines = [
        "XL2 RTA Spectrum Reporting:\t\tx_RTA_3rd_Rpt_Report.txt\n\n# RTA Results",
        row(["Start", "", "Stop", "", ""], ["LZFmax"] * len(THIRDS), ["LZeq"] * len(THIRDS)),
        row(["Date", "Time", "Date", "Time", "Band [Hz]"], bands, bands),
        row(["[YYYY-MM-DD]", "[hh:mm:ss]"] * 2 + [""], *[["[dB]"] * len(THIRDS)] * 2),
        row(["2026-03-17", "10:04:00", "2026-03-17", "10:05:00", ""], *levels("90.0", "70.0")),
        row(["2026-03-17", "10:05:00", "2026-03-17", "10:14:00", ""], *levels("90.0", "60.0")),
    ]
    survey.run("import", survey.write("log.txt", "\n".join(lines)))
    report = survey.report()
    # One minute at 70 dB and nine at 60 dB: 60 + 10 lg 1.9
    assert (report["to"], report["LAeq"]) == ("2026-03-17T10:14:00Z", approx(62.79, abs=0.011))


@pytest.mark.parametrize(
    ("top", "before", "band"),
    [
        (
            "A,2,S1,,Profile\n2,,Markers,LAeq [dB],Lfeq 1 kHz  (1/3) [dB],LfFmax 1 kHz  (1/3) [dB]",
            "0,{},",
            "1000",
        ),
        ("SiteID,STime,dbA,H15p8,dbZ", "A,{}", "16"),
        ("  Record Type  ,  Date/Time  ,LAeq,1/3 LZeq 1000,1/3 LZFmax 1000", ",{}", "1000"),
    ],
)
def test_each_makers_name_for_a_band_is_known(survey, top, before, band):
    rows = [before.format(f"2026-03-17 10:00:0{second}") + ",50,40,45" for second in range(2)]
    survey.run("import", survey.write("log.csv", "\n".join([top, *rows])))
    assert [(one["LAeq"], one["bands"][band]) for one in survey.export("level")] == [(50, 40)] * 2


def test_the_openoise_apps_running_levels_and_status_rows_are_passed_over(survey):
    text = (
        "Start: 2026-03-17 10:00:00 \nLAeq: 57,4 dBA \n===\nDate;Time;LAeq(t);LAeq(1s);Marker;LZeq(t);LZeq(1s)\n"
        "2026-03-17;10:00:00;50,0;50,0;START;70,0;70,0\n2026-03-17;10:00:01;57,4;60,0;;77,4;80,0\n"
        "2026-03-17;10:00:01;;;STOP\n"
    )
    survey.run("import", survey.write("log.txt", text))
    assert [(one["LAeq"], one["LZeq"]) for one in survey.export("level")] == [(50, 70), (60, 80)]


@pytest.mark.parametrize(("heading", "is_assumed"), [("Leq", True), ("Leq A", False), ("Leq (dBA)", False)])
def test_a_weighting_that_is_assumed_is_said_to_be(survey, heading, is_assumed):
    log = survey.write("log.csv", f"Time,{heading},L90 A\n2026-03-17 10:00,50,40\n2026-03-17 10:01,50,40\n")
    said = survey.run("import", "--dry-run", log)
    assert ("assumed to be A-weighted" in said, "LAF90: from L90 A" in said) == (is_assumed, True)


@pytest.mark.parametrize(("first", "second"), [("07/05/2026", "08/05/2026"), ("05/07/2026", "05/08/2026")])
def test_rows_that_run_through_midnight_show_the_order_of_day_and_month(survey, first, second):
    log = survey.write("log.csv", f"Time,LAeq\n{first} 23:55:00,50\n{second} 00:00:00,50\n")
    assert "run on through midnight" in survey.run("import", log)
    assert survey.report()["from"] == "2026-05-07T23:55:00Z"


def test_rows_of_separate_days_leave_the_order_open(survey):
    rows = "".join(f"0{day}/05/2026 10:0{minute}:00,50\n" for day in (7, 8) for minute in (0, 5))
    with pytest.raises(StationError, match="--date-order"):
        survey.run("import", survey.write("log.csv", f"Time,LAeq\n{rows}"))


DAVIS_IN_COLUMNS = """\
                  Temp    Out   Wind  Wind    Hi    Hi
  Date    Time     Out   Temp  Speed   Dir Speed   Dir   Bar
------------------------------------------------------------
 6/17/26  9:00a   64.4   64.4    9.0     W  13.0    NW  29.9
 6/17/26  9:10a   64.4   64.4    8.0     W  12.0    NW  29.9
"""
TOA5 = '"TOA5","mast"\n"TIMESTAMP",{}\n"TS",{}\n"",{}\n"2026-06-17 09:00:00",{}\n'


@pytest.mark.parametrize(
    "text",
    [
        DAVIS_IN_COLUMNS,
        "17/06/2026;9;18.0;9.0;60;0.0;;270;14.47;;1013.0;;2;\n",  # Meteostat, saved by a spreadsheet
        "origin,year,month,day,hour,temp,dewp,humid,wind_dir,wind_speed,time_hour\n"
        "AAA,2026,6,17,5,64.4,50,60,270,9,2026-06-17T09:00:00Z\n",
        TOA5.format(
            "WS_ms,WS_ms_Avg,WindDir,WindDir_D1_WVT,WindDir_SD1_WVT,AirTC_Avg",
            "meters/second,meters/second,degrees,Deg,Deg,Deg C",
            "Smp,Avg,Smp,WVc,WVc,Avg",
            "7,4.02,90,270,12,18",
        ),
        TOA5.format(
            "Spd10m,Spd10mMax,Dir10m,Dir10mStd,AirTC",
            "Metres/Second,Metres/Second,Deg,Deg,Celcius",
            "Avg,Max,WVc,WVc,Smp",
            "4.02,7,270,12,18",
        ),
    ],
)
def test_a_weather_log_is_imported_in_its_own_units(survey, text):
    survey.run("import", survey.write("log.txt", text))
    window = survey.export("window")[0]
    assert [window[key] for key in ("time", "wind_speed", "wind_direction", "temperature")] == [
        "2026-06-17T09:00:00Z",
        4.02,
        270,
        18,
    ]


def test_daily_weather_is_refused(survey):
    rows = "".join(f"2026-06-1{day},18,270,14,30\n" for day in range(3))
    with pytest.raises(StationError, match="one row a day"):
        survey.run("window", survey.write("log.csv", f"time,tavg,wdir,wspd,wpgt\n{rows}"))


def test_the_dwds_archive_opens_as_it_is_published(survey):
    with zipfile.ZipFile(survey.folder / "wind.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Metadaten_Geographie_00001.txt", "Stations_id;Stationshoehe\n1;10\n")
        archive.write(survey.files / "dwd_hourly_as_published.txt", "produkt_ff_stunde_00001.txt")
    assert survey.rows("window", survey.folder / "wind.zip")[0]["wind_speed"] == 4.8


@pytest.mark.parametrize(
    ("layers", "cloud"),
    [
        ("CLR,M", "0/8 cloud"),
        ("FEW,BKN", "5/8 to 7/8 cloud"),
        ("SCT,OVC", "8/8 cloud"),
        ("NSC,M", "cloud unknown"),
    ],
)
def test_the_layers_of_an_asos_report_give_its_cloud(survey, layers, cloud):
    log = survey.write(
        "log.csv", f"station,valid,drct,sknt,skyc1,skyc2\nAAA,2026-06-17 09:00,270,8,{layers}\n"
    )
    assert cloud in survey.rows("window", log)[0]["reason"]


def test_a_stuck_anemometer_is_named(survey):
    rows = "".join(f"2026-06-17 {n // 6:02}:{n % 6}0,3.7,{200 + n}\n" for n in range(100))
    said = survey.run("window", survey.write("log.csv", f"time,wind_speed,wind_direction\n{rows}"))
    assert "so that wind is unknown" in said


def bext(description):
    return description.encode().ljust(320, b"\0") + b"2026-03-1711:00:00" + struct.pack("<Q", 0)


@pytest.mark.parametrize(
    ("name", "chunk"),
    [
        (b"bext", bext("0dBFS = 128.1 dBSPL\r\nTime Zone: UTC+01:00\r\n")),
        (b"LIST", b"INFOICMTRecorded at 10:00:00 17/03/2026 by AudioMoth 01"),
        (b"LIST", b"INFOICMTRecorded at 06:30:00 17/03/2026 (UTC-3:30) by AudioMoth 01"),
        (b"guan", b"GUANO|Version:1.0\nTimestamp:2026-03-17T15:45:00+05:45\n"),
        (b"guan", b"GUANO|Version: 1.0\nTimestamp: 2026-03-17 06:00:00-4:00\n"),
    ],
)
def test_a_recorders_own_zone_is_used(tmp_path, name, chunk):
    (tmp_path / "a.wav").write_bytes(b"RIFF\0\0\0\0WAVE" + name + struct.pack("<I", len(chunk)) + chunk)
    assert (
        read_stamp(tmp_path / "a.wav", 48_000, UTC).time == datetime(2026, 3, 17, 10, tzinfo=UTC).timestamp()
    )


def ten_minute_rows(top, row):
    return "\n".join([top, *(row.format(f"10:{tens}0:00") for tens in range(3))])


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("Date/time\tSVG145-3 LAeq\tSVG145-3 LAFmax", "2026-03-17 {}\t55\t70"),
        ("Date & time;P1 (A, Lin) LAeq [dB];P1 (A, Fast) LAFmax [dB]", "17 mär 2026 {};55;70"),
        ("Period:\tTime:\tLAeq\tLAF(max)\tLfeq\n\t\t\t\t1.0 kHz", "0\t(2026/03/17 {}.00)\t55\t70\t45"),
    ],
)
def test_a_level_is_known_with_more_in_its_heading(survey, top, row):
    survey.run("import", survey.write("log.txt", ten_minute_rows(top, row)))
    report = survey.report()
    assert (report["to"], report["LAeq"], report["LAFmax"]) == ("2026-03-17T10:30:00Z", 55, 70)


@pytest.mark.parametrize(
    ("top", "row", "cause"),
    [
        ("Weighting;C\nPeriod start;Leq", "17/03/2026 {};55", "weighting C"),
        ("Date,Time,Level,Unit", "17-03-2026,{}, 55.0, dBC", "weighting C"),
        ("Date/time\tMy LAeq\tOther", "2026-03-17 {}\t55\t70", "which column is LAeq"),
        ("Band;Value", "63Hz;31,5 dB", "Cirrus summary"),
    ],
)
def test_a_log_that_may_hold_no_laeq_is_refused_with_the_cause(survey, top, row, cause):
    with pytest.raises(StationError, match=cause):
        survey.run("import", survey.write("log.txt", ten_minute_rows(top, row)))


def test_weewx_is_known_in_any_order_of_columns(survey):
    log = survey.write("log.csv", "windDir,windSpeed,us Units,dateTime\n270,9,1,1781686800\n")
    assert survey.rows("window", log)[0]["wind_speed"] == 4.02


def test_a_mean_that_is_stamped_at_its_end_can_be_put_before_its_time(survey):
    log = survey.write("log.txt", "# STN,YYYYMMDD,HH,DD,FF\n240,20260617,23,270,30\n240,20260617,24,270,40\n")
    assert "use --stamp end" in survey.run("window", log)
    windows = survey.rows("window", log, "--stamp", "end")
    assert [(one["time"], one["wind_speed"]) for one in windows if one["coverage"]] == [
        ("2026-06-17T22:50:00Z", 3),
        ("2026-06-17T23:50:00Z", 4),
    ]


def test_rain_in_a_variable_wind_takes_its_time_out_of_the_report(survey):
    levels = "time,LAeq\n" + "".join(f"2026-03-17 10:{n:02}:00,{50 if n < 10 else 70}\n" for n in range(20))
    weather = "time,wind_speed,wind_direction,rain\n2026-03-17 10:00,1,270,0\n2026-03-17 10:10,1,VRB,2\n"
    survey.run("import", survey.write("levels.csv", levels), survey.write("weather.csv", weather))
    report = survey.report()
    assert (report["LAeq"], report["coverage"]) == (50, 0.5)


@pytest.mark.parametrize(
    ("duration", "overload"), [("00d 00:10:00.0", "----"), ("00:10:00 HH:MM:SS", "0,00")]
)
def test_a_meters_own_spelling_of_duration_and_of_no_overload_is_read(survey, duration, overload):
    text = ten_minute_rows("Start Time;Duration;Overload;LAeq", f"2026/03/17 {{}};{duration};{overload};55")
    survey.run("import", survey.write("log.txt", text))
    assert survey.report()["to"] == "2026-03-17T10:30:00Z"
    assert not any("overload" in one["flags"] for one in survey.export("interval"))


def test_nvspl_that_holds_each_second_twice_keeps_its_step_and_loses_its_unmeasured_bands(survey):
    rows = [f"A,2026-03-17 10:00:0{second},0,40,50,V12,0" for second in (0, 1, 0, 1)]
    log = survey.write("log.txt", "\n".join(["SiteID,STime,H20,H25,dbA,PAMGuideVersion,Status", *rows]))
    assert "2 rows repeat a time" in survey.run("import", log)
    assert [(one["bands"]["20"], one["bands"]["25"]) for one in survey.export("level")] == [(None, 40)] * 2
