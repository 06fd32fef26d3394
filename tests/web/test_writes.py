import json

import pytest

from station.data_folder.kept_reports import KeptReport, keep_report
from station.journal.store import Journal
from station.records import iso_time
from tests.support.sound import NOON

MARK = {
    "start": iso_time(NOON + 600),
    "end": iso_time(NOON + 620),
    "source": "dog",
    "note": "Rex <b>next</b> door",
}
WRITES = [
    ("POST", "/api/marks", MARK),
    ("DELETE", "/api/marks/1.00000", None),
    ("POST", "/api/diary", {}),
    ("POST", "/api/calibration", {"action": "start"}),
    ("POST", "/api/doctor", {}),
]


def stored_marks(folder):
    with Journal.for_reading(folder) as journal:
        return list(journal.read("mark"))


@pytest.mark.parametrize("public", [False, True])
@pytest.mark.parametrize("write", WRITES, ids=lambda write: write[1])
def test_every_write_needs_the_password(page_with, tmp_path, write, public):
    assert page_with(public=public).call(*write, password="any")[0] == 403
    guarded = page_with(public=public, password="secret")
    assert [guarded.call(*write)[0], guarded.call(*write, password="wrong")[0]] == [401, 401]
    assert stored_marks(tmp_path) == []


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 201),
        ({"transfer_encoding": "chunked"}, 201),  # which the server has joined already
        ({"origin": "http://127.0.0.1"}, 201),
        ({"origin": "https://noise.example", "sec_fetch_site": "same-origin"}, 201),
        ({"origin": "http://other.example"}, 403),
        ({"origin": "http://127.0.0.1:81"}, 403),
        ({"origin": "null"}, 403),
        ({"sec_fetch_site": "same-site"}, 403),
        ({"sec_fetch_site": "cross-site", "content_type": "text/plain"}, 403),
        ({"content_type": "text/plain"}, 415),
    ],
)
def test_only_the_pages_own_site_and_plain_programs_may_write(page_with, tmp_path, headers, status):
    assert page_with(password="secret").call("POST", "/api/marks", MARK, "secret", **headers)[0] == status
    assert [mark.note for mark in stored_marks(tmp_path)] == [MARK["note"]] * (status == 201)


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (MARK | {"note": "x" * 9000}, 413, "at most 8192 bytes"),
        (MARK | {"note": "x" * 1001}, 400, "Shorten it"),
        (MARK | {"end": MARK["start"]}, 400, "later than its start"),
        (MARK | {"start": "soon"}, 400, "start"),
        (MARK | {"basis": "adsb"}, 400, "unknown field"),
        (b"[" * 8000, 400, "not understood"),
    ],
    ids=range(6),
)
def test_a_bad_mark_is_refused_with_its_cause(page_with, tmp_path, body, status, cause):
    answer = page_with(password="secret").call("POST", "/api/marks", body, "secret")
    assert (answer[0], cause in json.loads(answer[1])["error"], stored_marks(tmp_path)) == (status, True, [])


def test_a_flood_of_writes_is_slowed(page_with):
    page = page_with(password="secret")
    statuses = [page.call("POST", "/api/marks", b"{}", "secret")[0] for _ in range(60)]
    assert statuses[:30] == [400] * 30 and 429 in statuses


def test_a_public_page_shows_notes_only_to_someone_with_the_password(page_with, monkeypatch):
    page = page_with(public=True, password="secret")
    page.call("POST", "/api/marks", MARK, "secret")
    monkeypatch.setattr("time.time", lambda: NOON + 700)
    page.call("POST", "/api/diary", {"note": "Rex again"}, "secret")
    day = f"from={iso_time(NOON)}&to={iso_time(NOON + 3600)}"
    for path in (
        "/api/records?kind=mark",
        f"/api/timeline?{day}",
        f"/api/event?time={MARK['start']}",
        f"/download/csv?kind=mark&{day}",
        f"/download/json?{day}",
    ):
        assert b"Rex" not in page.call("GET", path)[1], path
        assert b"Rex" in page.call("GET", path, password="secret")[1], path


def test_kept_reports_are_listed_and_on_a_public_page_need_the_password(page_with, tmp_path):
    kept = KeptReport(
        name="june.html", recurrence="monthly", start=NOON, end=NOON + 60, title="June", summary=""
    )
    keep_report(tmp_path, kept, b"the diary", 1e6)
    page = page_with(public=True, password="secret")
    assert [(one["title"], one["size_bytes"]) for one in page.get("/api/reports")] == [("June", 9)]
    assert page.call("GET", "/reports/june.html")[0] == 401
    assert page.call("GET", "/reports/june.html", password="secret") == (200, b"the diary")
    assert page.call("GET", "/reports/index.json", password="secret")[0] == 404
