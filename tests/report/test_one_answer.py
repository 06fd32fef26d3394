"""Alerts, `period` records, the API, the report and the dashboards give the same figures of one journal."""

from pytest import approx

from station.journal.store import Journal
from station.pipeline.assessor import Assessor
from station.records import iso_time
from tests.support import dashboards
from tests.support.journals import DAY, report_of, store
from tests.support.page import Page
from tests.support.sound import NOON, assess, db, only, settings_of

SITE = {
    "periods": {"day": "12:00", "evening": "12:10", "night": "12:20"},
    "events": {"threshold_db": 65},
    "microphone": {"flat_minutes": 0},
}
LIMITS = [
    {"name": "evening", "over": "evening", "above_db": 60},
    {"name": "Lden", "quantity": "Lden", "above_db": 50},
    {"name": "count", "quantity": "events", "over": "evening", "above_count": 1},
    {"name": "flight", "quantity": "LAE", "above_db": 92},
    {"name": "peak", "quantity": "LAFmax", "above_db": 82},
]
LIMITS = [limit | {"warn": False, "applies_to": "each"} for limit in LIMITS]
# Ten minutes each of day, evening and night, and then the power fails.
DAYTIME, NIGHT = [55] * 600, [64] * 600
EVENING = [50] * 100 + [78] * 20 + [50] * 200 + [85] * 20 + [50] * 260


def test_all_give_the_same_figures(site):
    settings = settings_of(station={"data_dir": str(site.data)}, limits=LIMITS, web={}, **SITE)
    assessor = Assessor(settings, {})
    records = assess(assessor, NOON, DAYTIME + EVENING + NIGHT) + assess(assessor, NOON + DAY, [40])
    store(site.data, records)
    influx, end = site.influx(), NOON + DAY
    with Journal.for_reading(site.data) as journal:
        dashboards.store(influx, journal.read())

    def panel(name, start=NOON, end=end, step_s=3600):
        return dashboards.shown(influx, name, start, end, step_s)

    def api(kind):
        return Page(settings).get(f"/api/records?kind={kind}&from={iso_time(NOON)}&to={iso_time(end + 1)}")

    alerts = {one.rule: one for one in only(records, "alert", state="raised")}
    periods = {one.name: one for one in only(records, "period")}
    served = {one["name"]: one for one in api("period")}
    report = report_of(site.data, *LIMITS, span=(NOON, end), **SITE)
    judged = {one["name"]: one for one in report["limits"]}

    day, evening, night = (
        sum(10 ** (level / 10) for level in part) / 600 for part in (DAYTIME, EVENING, NIGHT)
    )
    ((on_dashboard,),) = panel("station/LAeq/A", NOON + 600, NOON + 1200, 600)
    assert [
        alerts["evening"].value,
        periods["evening"].LAeq,
        served["evening"]["LAeq"],
        report["Levening"],
        judged["evening"]["value"],
        on_dashboard,
    ] == approx([db(evening)] * 6, abs=0.011)

    as_measured, at_least = (
        db((10 * day + 10 * 10**0.5 * evening + minutes * 10 * night) / 1440) for minutes in (1420, 10)
    )
    ((on_dashboard,),) = panel("station/Lden and Lnight by day/A")
    assert [periods["24h"].Lden, served["24h"]["Lden"], report["Lden"], on_dashboard] == approx(
        [as_measured] * 4, abs=0.011
    )
    assert [alerts["Lden"].value, judged["Lden"]["value"], report["occurred"]["Lden"]["value"]] == approx(
        [at_least] * 3, abs=0.011
    )

    assert alerts["count"].value == judged["count"]["value"] == periods["evening"].counts["N70"] == 2
    assert (
        [[report["events"]["counts"]["N70"]]]
        == [[served["24h"]["counts"]["N70"]]]
        == panel("events/N70/A")
        == [[2]]
    )
    assert (
        "N60" not in report["events"]["counts"]
        and served["24h"]["counts"]["N60"] is None
        and not panel("events/N60/A")
    )
    assert [alerts["flight"].value, judged["flight"]["value"], api("event")[1]["LAE"]] == approx(
        [85 + db(20)] * 3, abs=0.011
    )
    assert (
        alerts["peak"].value == judged["peak"]["value"] == periods["evening"].LAFmax == report["LAFmax"] == 85
    )

    assert (
        {name for name, one in judged.items() if one["outcome"] == "exceeded"}
        == alerts.keys()
        == judged.keys()
    )
    messages = {one.message for one in alerts.values()}
    assert {text for state, text in panel("station/Alerts/A", end=end + 1) if state == "raised"} == messages
    assert {one["message"] for one in api("alert") if one["state"] == "raised"} == messages
