import json

import pytest
from pytest import approx

from station.journal.store import Journal
from station.pipeline.assessor import Assessor
from station.records import Mark, iso_time
from station.report.content import build_report
from station.report.document import render
from tests.support.commands import refusal, rows, settings_file, station
from tests.support.journals import DAY, HOUR, MONDAY, intervals, report_of, store
from tests.support.sound import NOON, assess, db, settings_of

SITE = {
    "events": {"threshold_db": 60},
    "periods": {"evening": "12:00", "night": "12:10"},
    "source": {"kind": "aircraft"},
}


@pytest.fixture
def config(tmp_path):
    """An evening of ten minutes at 50 dB, with 10 s of 72 dB in either half: a flight, and unknown sound."""
    assessor = Assessor(settings_of(**SITE), {})
    half = [50] * 100 + [72] * 10 + [50] * 190
    records = assess(assessor, NOON, half[:1])
    mark = Mark(time=NOON + 100, duration_s=10, source="aircraft", id="1")
    assessor.shared.sources.add_mark(mark)
    records += assess(assessor, NOON + 1, half[1:] + half) + assessor.finish()
    store(tmp_path / "data", [*records, mark])
    return settings_file(tmp_path, **SITE)


def test_a_correction_reaches_exports_and_reports_until_it_is_withdrawn(config):
    def exported(*options):
        found = rows("export", "-c", config, *options)
        return lambda kind, **fields: [
            one for one in found if one["kind"] == kind and fields.items() <= one.items()
        ]

    before = exported()
    done = station(
        "correct", "-c", config, iso_time(NOON), iso_time(NOON + 270), "--db", "-6", "--reason", "<b>gain"
    )
    after, gain = exported(), 10**-0.6
    truth = db((gain * (260e5 + 10 * 10**7.2) + 320e5 + 10 * 10**7.2) / 600)
    assert [(one["LAeq"], one["flags"]) for one in after("level")[269:271]] == [(44, ["corrected"]), (50, [])]
    assert [one["LASmax"] for one in after("event")] == [66, 72]
    assert after("interval", duration_s=60)[4]["LAeq"] == approx(db(1e5 * (1 + gain) / 2), abs=0.006)
    (period,), (interval,) = after("period", name="evening"), after("interval", duration_s=600)
    assert (period["LAeq"], interval["LAeq"]) == approx((truth, truth), abs=0.011)
    assert (period["LAeq_source"], interval["LAeq_source"]) == approx(
        (db(gain * (10**7.2 - 1e5) * 10 / 600),) * 2, abs=0.02
    )
    assert period["counts"] == {"N60": 2, "N65": 2, "N70": 1}
    assert exported("--measured")("interval") == before("interval")

    with Journal.for_reading(config.parent / "data") as journal:
        report = build_report(journal, settings_of(**SITE), None, None)
        assert report.figures["LAeq"] == approx(truth, abs=0.011)
        assert "corrected afterwards by -6 dB (see b): &lt;b&gt;gain" in render(report, "html").decode()

    station("correct", "-c", config, "--withdraw", done.stdout.split()[-1])
    assert exported()("period") == before("period")
    assert len(report_of(config.parent / "data")["corrections"]["withdrawn"]) == 1
    assert "No correction in force" in refusal("correct", "-c", config, "--withdraw", done.stdout.split()[-1])


def test_bad_corrections_are_refused(config):
    def refused(start, end, offset, reason="why"):
        return refusal(
            "correct", "-c", config, iso_time(start), iso_time(end), "--db", offset, "--reason", reason
        )

    assert "later than FROM" in refused(NOON + 60, NOON, 1)
    assert "No levels in that span" in refused(NOON - DAY, NOON, 1)
    assert "must say why" in refused(NOON, NOON + 60, 1, " ")
    station("correct", "-c", config, iso_time(NOON), iso_time(NOON + 60), "--db", 6, "--reason", "why")
    assert "would double it" in refused(NOON, NOON + 60, 6)
    assert report_of(config.parent / "data", **SITE)["events"]["counts"] == {"N70": 2}  # 60 dB is now 66


def test_unknown_sound_sets_the_upper_bound_of_a_limit_of_the_source(config):
    marked, everything = db((10**7.2 - 1e5) * 10 / 600), db((20 * 10**7.2 + 580e5) / 600)
    kinds = (
        ({"over": "evening"}, marked, everything),
        ({"over": "10min"}, marked, everything),
        ({"quantity": "LAFmax", "hours": "12:05-12:10"}, None, 72),
    )
    limits = [limit | {"of": "source", "above_db": 55} for limit, _, _ in kinds]
    traffic = {"traffic": [{"category": "jets", "count": 1, "other_count": 10}]}
    report = report_of(config.parent / "data", *limits, report=traffic, **SITE)
    for found, (_, least, most) in zip(report["limits"], kinds, strict=True):
        assert found["outcome"] == "undecidable" and "marks" in found["note"]
        assert (found["low"], found["high"]) == (
            least and approx(least - 2, abs=0.02),
            approx(most + 2, abs=0.02),
        )
    assert report["other_traffic"]["corrected"] == approx(marked + 10, abs=0.02)


def test_without_evidence_all_sound_is_the_upper_bound_of_the_source(tmp_path):
    folder = store(tmp_path, intervals(MONDAY, MONDAY + 2 * DAY, lambda time: 50))
    limits = [
        {"over": over, "of": "source", "above_db": limit} for over in ("night", "24h") for limit in (40, 55)
    ]
    found = report_of(folder, *limits, source={"kind": "road"})["limits"]
    assert [(one["outcome"], one["kind"]) for one in found] == [
        ("undecidable", "upper_bound"),
        ("met", "upper_bound"),
    ] * 2


def test_a_month_is_that_of_the_local_calendar(tmp_path):
    store(tmp_path / "data", intervals(MONDAY - 5 * DAY, MONDAY - 4 * DAY + HOUR, lambda time: 50))
    config = settings_file(tmp_path, station={"timezone": "Europe/Amsterdam"})
    report = json.loads(station("report", "-c", config, "--month", "2025-12", "--format", "json").stdout)
    assert (report["from"], report["to"]) == ("2025-11-30T23:00:00Z", "2025-12-31T23:00:00Z")
    assert "such as 2026-11" in refusal("report", "-c", config, "--month", "2025-13", code=2)
