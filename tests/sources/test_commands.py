"""`station mark`, `learn` and `reassess`, as a user runs them."""

import csv
import gzip
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from station.errors import StationError
from station.logs.marks_file import MarksFile
from tests.support.commands import refusal, rows, settings_file, station
from tests.support.sound import NOON, db, utc

ROME = ZoneInfo("Europe/Rome")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('start,end,source,note\n2026-06-01T12:00:00Z,2026-06-01T12:00:30Z,dog,"Bär, again"\n', "utf-8"),
        (
            "My marks\n\nSource;Note;From;To\r\n;;;\r\ndog;Bär, again;01.06.2026 14:00;01.06.2026 14:00:30\r\n",
            "cp1252",
        ),
        (
            "Start (UTC)\tEnd (UTC)\tSource\tNote\n"
            "2026-06-01 12:00:00.4\t2026-06-01 12:00:29.5\tdog\tBär, again\nTotal\t1\n",
            "utf-16",
        ),
    ],
)
def test_a_file_of_marks_reads_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "marks.csv").write_text(text, encoding)
    assert [row[1:] for row in MarksFile(tmp_path / "marks.csv", ROME)] == [
        (NOON, NOON + 30, "dog", "Bär, again")
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("yesterday,2026-06-01,dog", "not a date"),
        ("01/06/2026 12:00,01/06/2026 13:00,dog", "--date-order"),
        ("2026-10-25 02:30,2026-10-25 04:00,dog", "comes twice"),
    ],
)
def test_a_doubtful_time_is_refused_with_its_line(tmp_path, row, cause):
    (tmp_path / "marks.csv").write_text(f"start,end,source\n{row}\n")
    with pytest.raises(StationError, match=f"line 2: .*{cause}"):
        list(MarksFile(tmp_path / "marks.csv", ROME))


def test_a_mark_is_made_and_withdrawn_by_its_id(tmp_path):
    config = settings_file(tmp_path, source={"kind": "aircraft"})
    assert "FROM TO SOURCE" in refusal("mark", "-c", config, "2026-06-01", "dog", code=2)
    done = station(
        "mark", "-c", config, "2026-06-01T12:00", "2026-06-01T12:05", "Mower", "--note", "next door"
    )
    assert "no sound yet" in done.stderr
    assert "mower is taken out of the level of aircraft" in done.stderr
    station("mark", "-c", config, "--withdraw", done.stdout.split()[-1])
    made, withdrawal = rows("export", "-c", config, "--kind", "mark")
    assert (made["source"], made["note"], withdrawal["withdraws"]) == ("mower", "next door", made["id"])


def test_an_airports_log_is_imported_marked_learnt_and_reassessed(tmp_path, reference):
    with gzip.open(reference / "sources/airport_log.csv.gz", "rt") as file:
        (tmp_path / "log.csv").write_text("".join(file.readlines()[: 4 * 3600 + 1]))
    lines = (reference / "sources/airport_marks.csv").read_text().splitlines(keepends=True)
    (tmp_path / "marks.csv").write_text("".join(lines[:251]))
    config = settings_file(
        tmp_path, source={"kind": "aircraft"}, events={"threshold_db": 50, "merge_gap_s": 4}
    )
    station("import", "-c", config, tmp_path / "log.csv")
    station("mark", "-c", config, "--file", tmp_path / "marks.csv")
    assert "recall" in station("learn", "-c", config).stdout
    station("reassess", "-c", config)

    events = rows("export", "-c", config, "--kind", "event")
    assert {(one["source_basis"], bool(one["source_model"])) for one in events[250:]} == {
        ("site_model", True)
    }
    labels = [row["source"] for row in csv.DictReader(lines)]
    exposure = sum(
        10 ** (one["LAE"] / 10) for one, label in zip(events, labels, strict=False) if label == "aircraft"
    )
    hours = [one for one in rows("export", "-c", config, "--kind", "interval") if one["duration_s"] == 3600]
    assert [utc(one["time"]) % 3600 for one in hours] == [0] * 4
    assert db(sum(3600 * 10 ** (one["LAeq_source"] / 10) for one in hours)) == approx(db(exposure), abs=1)
