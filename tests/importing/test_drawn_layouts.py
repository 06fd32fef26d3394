"""A known log is written in a drawn layout, and must read back."""

import csv
import gzip
import io
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from station.config.settings import Settings
from station.logs.columns import TableOptions
from station.logs.level_log import LogOptions, read_level_log
from station.logs.timed_rows import TimeOptions
from station.logs.weather_log import read_weather_file
from station.ranges import RangeSet
from tests.support.sound import utc

ROME = ZoneInfo("Europe/Rome")
SPELLINGS = [
    ["%Y-%m-%d %H:%M:%S"],
    ["%Y-%m-%dT%H:%M:%S%z"],
    ["%d.%m.%Y", "%H:%M:%S"],
    ["%m/%d/%Y", "%I:%M:%S %p"],
    ["%d/%m/%Y %H:%M:%S.000"],
    ["%d %b %Y %H:%M:%S"],
]
LAYOUTS = st.fixed_dictionaries(
    {
        "spelling": st.sampled_from(SPELLINGS),
        "delimiter": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n"]),
        "titles": st.sampled_from([[], [["Zürich"], []], [["Start", "2026-03-17 10:00:00"]]]),
        "units": st.sampled_from(["heading", "above", "below"]),
        "blank": st.sampled_from(["", "NaN", "---", "M"]),
        "case": st.sampled_from([str, str.lower, str.upper]),
        "packed": st.booleans(),
        "time_is_last": st.booleans(),
    }
)
STARTS = st.sampled_from(
    [utc("2026-03-17T10:59:50Z"), utc("2026-03-29T00:59:50Z"), utc("2026-10-25T00:59:50Z")]
)


def written(folder, layout, times, columns):
    """`columns` holds the values by heading and unit."""
    clock = ["Date", "Time"][-len(layout["spelling"]) :]
    names = [layout["case"](name) + f" ({unit})" * (layout["units"] == "heading") for name, unit in columns]
    units = ([""] * len(clock), [unit for _, unit in columns])
    rows = {"heading": [(clock, names)], "above": [units, (clock, names)], "below": [(clock, names), units]}[
        layout["units"]
    ]
    for time, *values in zip(times, *columns.values(), strict=True):
        stamp = [datetime.fromtimestamp(time, ROME).strftime(one) for one in layout["spelling"]]
        cells = [
            layout["blank"] if one is None else f"{one:.3f}".replace(".", layout["decimal"]) for one in values
        ]
        rows.append((stamp, cells))
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=layout["delimiter"], quoting=layout["quoting"], lineterminator=layout["newline"]
    )
    writer.writerows(layout["titles"] + [b + a if layout["time_is_last"] else a + b for a, b in rows])
    data = text.getvalue().encode(layout["encoding"])
    (folder / "log").write_bytes(gzip.compress(data) if layout["packed"] else data)
    return folder / "log"


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    LAYOUTS,
    STARTS,
    st.sampled_from([1, 60, 900]),
    st.lists(st.none() | st.integers(200, 1200), min_size=20, max_size=30),
)
def test_a_level_log_reads_back(tmp_path_factory, layout, start, step_s, tenths):
    times, levels = [start + n * step_s for n in range(len(tenths))], [one and one / 10 for one in tenths]
    columns = {("LAFmax", "dB"): [99] * len(times), ("LAeq", "dB"): levels, ("1 kHz", "dB"): levels}
    log = read_level_log(
        written(tmp_path_factory.getbasetemp(), layout, times, columns), LogOptions(TimeOptions(ROME))
    )
    assert (log.times.tolist(), log.step_s) == (times, step_s)
    for name in ("LAeq", "1000"):
        np.testing.assert_array_equal(log.columns[name], np.array(levels, float))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    LAYOUTS,
    STARTS,
    st.sampled_from([("m/s", 1), ("km/h", 3.6), ("kn", 3600 / 1852), ("0.1 m/s", 10), ("mph", 2.23694)]),
)
def test_a_weather_log_reads_back_in_metres_a_second(tmp_path_factory, layout, start, unit):
    times, speeds = [start + 600 * n for n in range(12)], [2 + n / 10 for n in range(12)]
    columns = {
        ("Wind direction", "°"): range(200, 212),
        ("Wind speed", unit[0]): [one * unit[1] for one in speeds],
    }
    path = written(tmp_path_factory.getbasetemp(), layout, times, columns)
    file = read_weather_file(path, Settings(), TimeOptions(ROME), 10, TableOptions())
    assert file.times.tolist() == times
    assert [file.weather.air(time).values["wind_speed"] for time in times] == approx(speeds, abs=0.001)


@settings(derandomize=True)
@given(st.lists(st.integers(0, 30)), st.lists(st.integers(0, 30)))
def test_chunk_ids_behave_as_a_set(some, others):
    ids = RangeSet.parse(str(RangeSet.of(some)))
    assert {one for one in range(32) if one in ids} == set(some)
    assert ids.overlaps(RangeSet.of(others).ranges) == bool(set(some) & set(others))
