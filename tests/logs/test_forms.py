from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.errors import StationError
from station.logs.level_log import LogOptions, read_level_log
from station.logs.table import to_number
from station.logs.timed_rows import TimeOptions
from station.recordings.responses import read_response
from station.times import parse_time
from tests.support.sound import utc

ROME = ZoneInfo("Europe/Rome")


def read(folder, text, encoding="utf-8", zone=UTC, order=None, **options):
    (folder / "log.csv").write_bytes(text.encode(encoding))
    return read_level_log(folder / "log.csv", LogOptions(TimeOptions(zone, order=order), **options))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,LAeq\n2026-06-13T12:00:00Z,50.5\n2026-06-13T12:01:00Z,61\n", "utf-8-sig"),
        (
            "Zürich, Juni\r\n\r\nDatum;Uhrzeit;LAeq [dB]\r\n13.06.2026;12:00;50,5\r\n;;\r\n13.06.2026;12:01;61\r\n",
            "cp1252",
        ),
        (
            'sep=,\n"Time","Leq (dBA)"\n"6/13/2026 12:00:00 PM","50,5"\n"6/13/2026 12:01:00 PM","61"\nAverage,58\n',
            "utf-16",
        ),
        ("TIMESTAMP\tlaeq\r[s]\t[dB]\r1781352060\t61 dB\r1781352000\t50.5 dB\r", "utf-16-le"),
        ('date|LEQ dB -A|note\n13 Jun 2026 12:00|50.5|\n13 Jun 2026 12:01|61|"two\nlines"\n', "utf-8"),
        ("time,LAeq\n46186.5,50.5\n46186.500694,61\n46186.500694,61\n", "utf-8"),
        ("time  LAeq\n2026/06/13 14:00:00+02:00  50.5\n2026/06/13 14:01:00+02:00  61\n", "utf-8"),
    ],
)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    log = read(tmp_path, text, encoding)
    start = utc("2026-06-13T12:00Z")
    assert (log.times.tolist(), log.step_s, log.columns["LAeq"].tolist()) == (
        [start, start + 60],
        60,
        [50.5, 61],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "time,LAeq\n01/02/2026 12:00,50\n01/02/2026 12:01,50\n",
            "line 2: the order of day and month.*--date-order",
        ),
        ("time,north,south\n2026-06-13 12:00,50,51\n", "Name one of time, north, south with --column"),
        ("time,LAeq,Leq\n2026-06-13 12:00,50,51\n", "could each be LAeq.*--column"),
        ("when,LAeq\n2026-06-13 12:00,50\n", "--time-column"),
        ("time,LAeq\n2026-06-13 12:00,50\n", "--step"),
        ("time,LAeq\n2026-06-13 12:00,50,5\n", "line 2: more cells than headings"),
        ("time,LAeq\n2026-06-13 12:00,50\n2026-06-13 12:01,5O\n", "line 3: '5O' is not a number"),
        ("time,LAeq\n2026-06-13 12:00,50\n2026-06-31 12:01,50\n", "line 3: .* is not a date"),
        (
            "time,LAeq\n2026-03-29 01:00,50\n2026-03-29 02:00,50\n",
            "does not exist in Europe/Rome.*--timezone",
        ),
        ("time,LAeq\n" + "".join(f"2026-06-13 12:0{m},5{n}\n" for n, m in enumerate("01123")), "comes twice"),
        ("", "empty"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, message):
    with pytest.raises(StationError, match=message):
        read(tmp_path, text, zone=ROME)


def test_a_later_row_or_an_option_settles_the_order_of_day_and_month(tmp_path):
    text = "time,LAeq\n01/02/2026 12:00,50\n01/02/2026 12:01,50\n01/02/2026 12:02,50\n"
    assert read(tmp_path, text, order="mdy").times[0] == utc("2026-01-02T12:00Z")
    assert read(tmp_path, text + "13/02/2026 12:00,50\n").times[0] == utc("2026-02-01T12:00Z")


@pytest.mark.parametrize("first", ["2026-03-28T22:00Z", "2026-10-24T22:00Z"])
@pytest.mark.parametrize("step_s", [600, 3600])
@pytest.mark.parametrize("direction", [1, -1])
def test_local_time_through_both_clock_changes(tmp_path, first, step_s, direction):
    times = list(range(utc(first), utc(first) + 6 * 3600, step_s))
    lines = [
        f"{datetime.fromtimestamp(time, ROME):%d.%m.%Y %H:%M};{40 + n}\n" for n, time in enumerate(times)
    ]
    log = read(tmp_path, "time;LAeq\n" + "".join(lines[::direction]), zone=ROME)
    assert (log.times.tolist(), log.columns["LAeq"].tolist()) == (times, list(range(40, 40 + len(times))))


@pytest.mark.parametrize("fraction", [".{tenth}", ""])
def test_tenths_merge_into_whole_seconds_as_energy(tmp_path, fraction):
    lines = [
        f"2026-06-13 12:00:0{n // 10}{fraction.format(tenth=n % 10)},{60 + 20 * (n % 2)},{70 + n}\n"
        for n in range(25)
    ]
    log = read(tmp_path, "time,LAeq,LAFmax\n" + "".join(lines))
    assert (log.step_s, log.columns["LAeq"].round(2).tolist(), log.columns["LAFmax"].tolist()) == (
        1,
        [77.03] * 2,
        [79, 89],
    )


SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%d/%m/%Y %I:%M:%S %p",
    "%Y/%m/%d %H:%M:%S",
    "%d-%b-%Y %H:%M:%S",
    "%Y%m%d%H%M%S",
]


@given(st.integers(0, 4_000_000_000), st.sampled_from(SPELLINGS))
def test_any_time_reads_back(seconds, spelling):
    moment = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
    assert parse_time(moment.strftime(spelling), "dmy").replace(tzinfo=UTC) == moment


@given(st.integers(-99_999, 999_999), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_number_reads_back(hundredths, marks):
    assert to_number(f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))) == hundredths / 100


@pytest.mark.parametrize(
    "text",
    [
        '"Sens Factor =-0.5dB, SERNO: 1"\r\n20.5\t-1.5\r\n1000\t0.25\r\n',
        "*1000Hz\t-36.0\n\n20.5 -1.5 18.3\n1000 0.25 0\n",
        "Hz;dB\n20,5;-1,5\n1000;0,25\n",
        "20.5,-1.5\n1000,0.25",
        "1000, +0.25\n20.5, −1.5\n",
        '"20,5","-1,5"\n1000,"0,25"\n',
    ],
)
def test_a_calibration_file_reads_the_same_however_it_was_saved(tmp_path, text):
    (tmp_path / "cal").write_text(text)
    assert read_response(tmp_path / "cal") == [(20.5, -1.5), (1000, 0.25)]


@pytest.mark.parametrize(
    "text",
    ["20,5,-1,5\n1000,0,0,25\n", "20 94.1\n1000 94.0\n", "hello\n", "20 1\n30 x\n", "20 1\n900 1\n1.000 1\n"],
)
def test_a_calibration_file_that_cannot_be_right_is_refused(tmp_path, text):
    (tmp_path / "cal").write_text(text)
    with pytest.raises(StationError, match=r"line \d|no rows"):
        read_response(tmp_path / "cal")


def test_vendors_calibration_files(reference):
    firsts = {path.name: read_response(path)[0] for path in (reference / "microphones").iterdir()}
    assert firsts == {
        "imm6c_cmm26181.txt": (20, 0.2),
        "omnimic2_2080581.omm": (4.6758, -0.0756),
        "umik1_7175488.txt": (10.054, -7.3267),
        "umik1_7175488_90deg.txt": (10.054, -7.3267),
    }
