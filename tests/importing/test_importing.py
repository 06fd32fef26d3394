import gzip
import struct
import zipfile

import numpy as np
import pytest
import soundfile
from pytest import approx

from station.errors import StationError
from station.history.stored import Stored
from station.journal import chunks
from station.journal.store import Journal
from station.records import Level, iso_time
from tests.support.sound import utc

START = utc("2026-03-17T10:00Z")


def log_of(levels, step_s=1, start=START):
    return "time,LAeq\n" + "".join(f"{iso_time(start + n * step_s)},{one}\n" for n, one in enumerate(levels))


def test_a_dry_run_gives_the_account_and_writes_nothing(survey):
    said = survey.run("import", "svan_time_history.csv", "--dry-run")
    for part in ("layout: Svantek", "LAeq: from LAeq (TH) [dB], in dB", "zone: UTC (assumed)", "step: 1 s"):
        assert part in said
    assert not (survey.folder / "data").exists()


@pytest.mark.parametrize("text", [log_of(["", ""]), log_of([50, 51]).replace("LAeq", "LCeq")])
def test_an_import_without_a_level_is_an_error(survey, text):
    with pytest.raises(StationError, match="no row has an LAeq"):
        survey.run("import", survey.write("log.csv", text))
    assert not (survey.folder / "data").exists()


def test_bands_give_the_level_by_their_a_weighted_sum(survey):
    bands = "63 125 250 500 1000 2000 4000".split()  # noqa: SIM905
    text = f"time,{' Hz,'.join(bands)} Hz\n" + "".join(
        f"{iso_time(START + n)},0,76.1,0,0,60,0,0\n" for n in (0, 1)
    )
    assert "A-weighted sum" in survey.run("import", survey.write("log.csv", text))
    assert survey.report()["LAeq"] == approx(63.01, abs=0.02)  # A is -16.1 dB at 125 Hz


@pytest.mark.parametrize("order", [1, -1])
def test_a_second_file_adds_its_columns_and_can_be_withdrawn_again(survey, order):
    first, second = ["cirrus_thirds_only.csv", "cirrus_broadband.csv"][::order]
    survey.run("import", first)
    before = survey.export("level"), survey.export("interval")
    assert "12 rows gave an earlier import more columns" in survey.run("import", second)
    seconds = survey.export("level")
    assert (len(seconds), seconds[0]["LAFmax"], seconds[0]["bands"]["1000"]) == (12, 60.4, 45.4)
    assert survey.report()["LAeq"] == 58.37
    assert [one["LAeq"] for one in survey.export("interval")] == [58.37] * 3
    assert "more columns" not in survey.run("import", first) + survey.run("import", second)
    with pytest.raises(StationError, match="Withdraw that one first"):
        survey.run("import", "--withdraw", survey.files / first)
    survey.run("import", "--withdraw", survey.files / second)
    assert (survey.export("level"), survey.export("interval")) == before


def test_a_withdrawn_import_leaves_no_level_event_or_period_and_its_time_can_be_filled(survey):
    survey.add_settings("\n[events]\nthreshold_db = 65\n")
    survey.run("import", survey.write("days.csv", log_of([45] * 48, 3600, START - 50 * 3600)))
    kinds = ("level", "interval", "event", "period", "import")
    before = [survey.export(kind) for kind in kinds]
    assert "1 events" in survey.run(
        "import", survey.write("wrong.csv", log_of([40] * 60 + [80] * 20 + [40] * 60))
    )
    survey.run("import", "--withdraw", "wrong.csv")
    assert [survey.export(kind) for kind in kinds] == before
    survey.run("import", "--withdraw", "span", "--from", "2026-03-15", "--to", "2026-03-18")
    assert [survey.export(kind) for kind in kinds] == [[]] * 5
    survey.run("import", survey.write("right.csv", log_of([40] * 60 + [70] * 10 + [40] * 60)))
    assert [one["LAE"] for one in survey.export("event")] == [80]
    assert survey.report()["from"] == "2026-03-17T10:00:00Z"


@pytest.mark.parametrize("order", [1, -1])
def test_imported_weather_gives_verdicts_and_takes_rain_out_until_it_is_withdrawn(survey, order):
    rows = "".join(
        f"{iso_time(START + 600 * n)},{4 + n / 10},{270 + n},{rain}\n" for n, rain in enumerate((0, 2, 0))
    )
    weather = survey.write("weather.csv", "time,wind_speed,wind_direction,rain\n" + rows)
    levels = survey.write("levels.csv", log_of([50] * 10 + [70] * 10 + [50] * 10, 60))
    for path in [weather, levels][::order]:
        survey.run("import", path)
    assert [one["verdict"] for one in survey.export("window")][::2] == ["favourable"] * 2
    assert survey.report()["LAeq"] == 50
    survey.run("import", "--withdraw", "weather.csv")
    assert survey.report()["LAeq"] == approx(10 * np.log10((2e5 + 1e7) / 3), abs=0.011)


def stamped(path, name, content):
    """Three seconds of noise, with one more chunk at the end."""
    soundfile.write(path, np.random.default_rng(1).normal(0, 0.01, 48_000), 16_000)
    data = path.read_bytes() + name + struct.pack("<I", len(content)) + content + b"\0" * (len(content) % 2)
    path.write_bytes(data[:4] + struct.pack("<I", len(data) - 8) + data[8:])
    return path


def test_stamped_recordings_keep_the_gaps_between_them(survey):
    comment = b"Recorded at 11:01:00 17/03/2026 (UTC+1) by AudioMoth 0\0\0"
    moth = stamped(survey.folder / "a.wav", b"LIST", b"INFOICMT" + struct.pack("<I", len(comment)) + comment)
    guano = stamped(
        survey.folder / "b.wav", b"guan", b"GUANO|Version: 1.0\nTimestamp: 2026-03-17T05:00:30-05:00\n"
    )
    expected = [iso_time(START + n) for n in (30, 31, 32, 60, 61, 62)]
    analysed = survey.rows("analyze", moth, guano, "--start", "file", "--full-scale", 100, "--kind", "level")
    assert [one["time"] for one in analysed] == expected
    survey.run("import", moth, guano, "--full-scale", 100)
    assert [(one["time"], one["LAeq"]) for one in survey.export("level")] == [
        (one["time"], one["LAeq"]) for one in analysed
    ]
    assert "0 seconds added, 6 already" in survey.run("import", moth, guano, "--full-scale", 100)
    assert survey.report()["LZeq"] == approx(60, abs=0.3)
    with pytest.raises(StationError, match="begins 3 s before"):
        survey.run("analyze", moth, moth, "--start", "file", "--full-scale", 100)


def test_a_broadcast_wav_starts_at_its_stamp(survey):
    first = survey.rows(
        "analyze", "bwf_stamped.wav", "--start", "file", "--full-scale", 100, "--kind", "level"
    )[0]
    assert first["time"] == "2026-03-17T10:00:00Z"


def test_a_file_that_expands_too_far_is_refused(survey):
    with zipfile.ZipFile(survey.folder / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 3_000_000)
    (survey.folder / "a.gz").write_bytes(
        gzip.compress(log_of([50, 51]).encode() + (b" " * 999 + b"\n") * 3000)
    )
    for name in ("a.xlsx", "a.gz"):
        with pytest.raises(StationError, match="200 times its size"):
            survey.run("import", survey.folder / name)


def test_seconds_as_arrays_are_the_same_as_seconds_as_records(tmp_path):
    times = np.arange(START - 700, START + 700)
    levels = np.random.default_rng(1).uniform(20, 90, 1400).round(2)
    flags = [("imported", "overload") if time % 7 else () for time in times]
    with Journal.for_writing(tmp_path) as journal:
        journal.append(chunks.pack_seconds("100%", times, flags, {"LAeq": levels}), 0)
        assert list(journal.read("level")) == [
            Level(station="100%", time=time, flags=own, LAeq=level)
            for time, own, level in zip(times.tolist(), flags, levels.tolist(), strict=True)
        ]
        hours = list(Stored(journal).seconds(START - 5, START + 5))
    assert [hour.times.tolist() for hour in hours] == [times[695:700].tolist(), times[700:705].tolist()]
    assert (hours[1].levels("LAeq")[:, 0].tolist(), hours[1].flags) == (
        levels[700:705].tolist(),
        flags[700:705],
    )
    assert np.isnan(hours[0].levels("1000")).all()
