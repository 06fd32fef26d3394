"""Files in the layouts of real meters and weather services. Their values are invented."""

from datetime import datetime

import openpyxl
import pytest
from pytest import approx

from station.errors import StationError

XL2 = "xl2_fw3_123_Log.txt"


@pytest.mark.parametrize(
    ("arguments", "start", "end", "LAeq", "band", "said"),
    [
        (["svan_time_history.csv"], "10:00:00", "10:00:12", 58.30, 46.82, "LAFmax: from LAFmax (TH) [dB]"),
        (["svan_summary.csv"], "10:00:00", "10:56:00", 59.35, None, "duration: from measure_time"),
        (["bands_dotted.csv"], "10:00:00", "10:00:12", 58.21, 46.14, "28 bands"),
        (["cirrus_2s_odd_start.csv"], "10:00:01", "10:00:25", 58.65, None, "a row's time is its start"),
        (["citizen_sensor.csv"], "10:00:00", None, 55.0, None, "noise_LA_max"),
        ([XL2, "xl2_fw3_RTA_3rd_Log.txt"], "10:00:00", "10:00:12", 58.54, 47.75, "from LAeq_dt"),
        (["xl2_RTA_Oct_Log.txt", XL2], "10:00:00", "10:00:12", 58.54, None, "its bands are octaves"),
        (["xl2_123_Rpt_Report.txt"], "10:04:00", "11:00:00", 59.19, None, "as each row states"),
        (["svan_logger_results.csv"], "10:00:00", "11:00:00", 58.09, None, "a row's time is its end"),
        (["svan_logger_results.xlsx"], "10:00:00", "11:00:00", 58.09, None, "sheet: "),
        (["nor145_profile.csv"], "10:00:00", "10:00:06", 58.71, None, "step: 0.25 s"),
        (["nvspl_repeated_seconds.txt"], "10:00:00", "10:00:20", 58.14, 46.76, "2 rows repeat a time"),
        (["home_assistant_history.csv", "--column", "state"], "10:00:00", "10:20:00", 55.1, None, "1 empty"),
    ],
)
def test_a_meters_file_gives_its_level(survey, arguments, start, end, LAeq, band, said):
    assert said in survey.run("import", *arguments)
    report = survey.report()
    assert (report["from"], report["LAeq"]) == (f"2026-03-17T{start}Z", approx(LAeq, abs=0.011))
    assert end is None or report["to"] == f"2026-03-17T{end}Z"
    if end and "home" not in arguments[0]:
        assert report["coverage"] == 1
    if band:
        assert survey.export("interval")[0]["bands"]["1000"] == approx(band, abs=0.011)


@pytest.mark.parametrize(
    ("name", "first", "speed", "direction", "verdicts"),
    [
        ("dwd_hourly_yyyymmddhh.txt", "08:00", 4.8, 260, None),
        ("dwd_hourly_as_published.txt", "08:00", 4.8, 260, None),
        ("units_row_above_kmh.csv", "09:00", 0.83, 270, ["unknown"] * 12),
        ("units_row_below_toa5.dat", "09:00", 0.83, 270, ["unknown"] * 12),
        ("units_tenths_knmi.csv", "09:00", 1.0, 270, ["unknown"] * 12),
        ("asos_as_published.txt", "09:00", 4.12, 270, ["favourable"] * 5 + ["unknown"] + ["favourable"] * 6),
        ("asos_missing_M.txt", "09:00", 4.12, 270, ["favourable"] * 5 + ["unknown"] + ["favourable"] * 6),
    ],
)
def test_a_weather_log_gives_its_windows(survey, name, first, speed, direction, verdicts):
    windows = survey.rows("window", name)
    assert [windows[0][key] for key in ("time", "wind_speed", "wind_direction")] == [
        f"2026-06-17T{first}:00Z",
        speed,
        direction,
    ]
    if verdicts:
        assert [one["verdict"] for one in windows] == verdicts
    else:
        assert sum(one["wind_speed"] is not None for one in windows) == 12


DAVIS = (
    "\t\tTemp\tHi\tLow\tOut\tWind\tWind\tHi\t\tRain\nDate\tTime\tOut\tTemp\tTemp\tHum\tSpeed\tDir\tSpeed\tBar  \tRate\n"
    "17/06/26\t9:00\t18.0\t18.1\t17.9\t60\t14.5\tW\t20.9\t1013.1\t0.0\n"
    "17/06/26\t9:10\t18.0\t18.1\t17.9\t60\t12.9\tW\t19.3\t1013.1\t0.0\n"
)


@pytest.mark.parametrize(
    ("text", "options", "speed"),
    [
        (
            "# KNMI\n# STN,YYYYMMDD,   HH,   DD,   FH,   FF,    T\n#\n"
            "  240,20260617,    9,  270,   30,   40,  180\n",
            [],
            4,
        ),
        ("2026-06-17,09,18.0,9.0,60,0.0,,270,14.4,,1013.0,,2\n", [], 4),
        (
            "year,month,day,hour,temp,wdir,wdir_source,wspd,wspd_source,wpgt\n2026,6,17,9,18,270,a,14.4,a,\n",
            [],
            4,
        ),
        ("dateTime,usUnits,outTemp,windSpeed,windDir\n1781686800,1,64.4,10,270\n", [], 4.47),
        ("dateTime,usUnits,outTemp,windSpeed,windDir\n1781686800,16,18,14.4,270\n", [], 4),
        (DAVIS, [], 4.03),
        (";km/h;deg;C\n\ntime;wind_speed;wind_dir;temp\n2026-06-17 09:00;14,4;270;18\n", [], 4),
        ("TT_TU;F;D;MESS_DATUM\n18;4;270;2026061709.0\n", [], 4),
        ("Date & Time,Temp - °F,Wind Speed - mph,Wind Direction\n6/17/26 9:00 AM,64.4,10,W\n", [], 4.47),
        (
            "when;v;from;t\n2026-06-17 09:00;8;270;180\n",
            [
                "--time-column",
                "when",
                "--column",
                "v=wind_speed:kn",
                "--column",
                "from=wind_direction",
                "--column",
                "t=temperature:0.1C",
            ],
            4.12,
        ),
    ],
)
def test_units_come_from_the_layout_the_file_or_an_option(survey, text, options, speed):
    window = survey.rows("window", survey.write("log.txt", text), *options)[0]
    assert [window[key] for key in ("time", "wind_speed", "wind_direction", "temperature")] == [
        "2026-06-17T09:00:00Z",
        speed,
        270,
        18,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dateTime,outTemp,windSpeed,windDir\n1781686800,18,10,270\n", "unit of windSpeed is not known"),
        ("time,wind_speed (Bft),wind_direction\n2026-06-17 09:00,3,270\n", "'Bft' .* is no unit"),
        ("time,wind_speed,wind_dir\n" + "2026-06-17 09:00,3,270\n2026-06-17 09:00,3,90\n" * 2, "come twice"),
    ],
)
def test_wind_that_could_be_misread_is_refused(survey, text, message):
    with pytest.raises(StationError, match=message):
        survey.run("window", survey.write("log.csv", text))


def test_one_of_two_stations_must_be_picked(survey):
    with pytest.raises(StationError, match=r"several stations \(AAA, BBB\).*--station"):
        survey.run("window", "two_stations.csv", "--time-column", "time_hour")
    assert [
        one["wind_direction"] for one in survey.rows("window", "two_stations.csv", "--station", "BBB")
    ] == [90] * 6


@pytest.mark.parametrize(
    "text",
    [
        "Time (Date hh:mm:ss.ms)\t L-Max dB -A \t LEQ dB -A \t\n2026/03/17 10:00:00.000\t70\t50\t\n"
        "2026/03/17 10:00:01.000\t70\t60\t\n",
        "Date;Time;LAeq(t);LAeq(1s)\n17/03/2026;10:00:00;50;50\n17/03/2026;10:00:01;57.4;60\n",
        "Time,Leq,Leq\n,dB(C),dB(A)\n2026-03-17 10:00:00,70,50\n2026-03-17 10:00:01,70,60\n",
    ],
)
def test_the_level_of_each_row_is_told_from_its_neighbours(survey, text):
    survey.run("import", survey.write("log.txt", text))
    assert [one["LAeq"] for one in survey.export("level")] == [50, 60]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_larson_davis_workbook_gives_its_time_history(survey):
    times = [datetime.fromisoformat(f"2026-03-17 10:00:0{n}") for n in range(3)]
    headings = ["Record #", "Record Type", "Date", "Time", "LAeq", "1/1 LZeq 1000", "1/3 LZeq 1000", "OVLD"]
    rows = [headings, [1, "Run", times[0], times[0]]]
    rows += [
        [n + 2, None, time, time.time(), 50 + n, 45, 40, "Yes" if n else "No"] for n, time in enumerate(times)
    ]
    other = [headings, [1, None, times[0], times[0], 99]]
    survey.run("import", workbook(survey.folder / "a.xlsx", Measurement_History=other, Time_History=rows))
    assert [
        (one["LAeq"], one["bands"]["1000"], "overload" in one["flags"]) for one in survey.export("level")
    ] == [
        (50, 40, False),
        (51, 40, True),
        (52, 40, True),
    ]


def test_one_of_two_sheets_must_be_picked(survey):
    north, south = (
        [["time", "LAeq"], *([f"2026-03-17 10:00:0{n}", level] for n in range(2))] for level in (50, 60)
    )
    path = workbook(survey.folder / "a.xlsx", North=north, South=south)
    with pytest.raises(StationError, match=r"North, South.*--sheet"):
        survey.run("import", path)
    survey.run("import", path, "--sheet", "south")
    assert survey.report()["LAeq"] == 60
