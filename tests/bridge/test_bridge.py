import time

import pytest

from station.bridge.fair_queue import FairQueue
from station.bridge.influx import Influx, RejectedError, UnavailableError
from station.bridge.line_protocol import lines_of
from station.bridge.lost_spans import gaps_before
from station.bridge.silence import SilenceMonitor
from station.config.services import InfluxDb
from station.journal import chunks
from station.records import Alert, Gap, Interval, Level, Weather, Window
from tests.support.servers import HttpStub
from tests.support.sound import NOON


def test_a_flooding_sender_fills_only_its_own_share_and_waits_its_turn():
    mailbox = FairQueue(100_000, 3000)
    assert [mailbox.put("loud", n, 500) for n in range(4)] == [True, True, True, False]
    mailbox.put("quiet", 9, 500)
    assert [mailbox.take(0) for _ in range(5)] == [("loud", 0), ("quiet", 9), ("loud", 1), ("loud", 2), None]


def test_real_influxdb_keeps_text_as_text_and_overwrites_nothing(site):
    server, nasty = site.influx(), 'a,b c=d"e\\\nlevel LAeq=1 \\'
    records = [
        *(
            Alert(time=NOON, rule=rule, state=state, message=nasty)
            for rule in (nasty, "other")
            for state in ("raised", "cleared")
        ),
        *(Interval(time=NOON, duration_s=length, coverage=1) for length in (60, 600)),
        Window(time=NOON, verdict="favourable", reason=""),
        Weather(time=NOON, wind_speed=0),
        Weather(time=NOON, repeat=1, wind_speed=0.5),
    ]
    lines = [
        line
        for chunk in chunks.pack(records)
        for record in chunks.unpack(chunk.data)
        for line in lines_of(record, "s")
    ]
    for _ in range(2):
        Influx(InfluxDb(url=server.url)).write(lines)
    alerts = server.query("SELECT * FROM alert")
    assert [row["message"] for row in alerts] == [nasty.replace("\n", " ")] * 4
    assert sorted(row["wind_speed"] for row in server.query("SELECT * FROM weather")) == [0, 0.5]
    assert server.query("SELECT * FROM level") == []
    intervals = server.query('SELECT duration_s, verdict FROM "interval" WHERE coverage > 0')
    assert {(row["duration_s"], row["verdict"]) for row in intervals} == {(60, "favourable"), (600, None)}


@pytest.mark.parametrize("version", [1, 2])
def test_the_holes_before_a_new_journal_are_found_and_declared_once(site, version):
    server, old = site.influx(), NOON - 30 * 86_400
    writer = Influx(InfluxDb(url=server.url))
    ask = Influx(InfluxDb(url=server.url, version=version, bucket="noise", org="o", token="t")).ask
    there = [*range(old, old + 10), *range(NOON, NOON + 10), *range(NOON + 20, NOON + 30), NOON + 40]
    records = [
        *(Level(time=time, flags=("clock",) if time % 3 else ()) for time in there),
        Level(time=NOON + 5, repeat=1),
        Gap(time=NOON + 10, duration_s=10, cause="stopped"),
        Gap(time=NOON + 33, duration_s=2, cause="retention"),
        Level(time=NOON + 100),
    ]
    writer.write([line for record in records for line in lines_of(record, "s")])
    writer.write(lines_of(Level(time=NOON + 60), "other"))
    gaps = gaps_before(ask, "s", NOON + 100)
    assert [(gap.time, gap.time + gap.duration_s) for gap in gaps] == [
        (old + 10, NOON),
        (NOON + 30, NOON + 33),
        (NOON + 35, NOON + 40),
        (NOON + 41, NOON + 100),
    ]
    writer.write([line for gap in gaps for line in lines_of(gap, "s")])
    assert gaps_before(ask, "s", NOON + 100) == gaps_before(ask, "new", NOON) == []
    assert gaps_before(ask, "other", NOON + 61) == []


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_answer_of_influxdb_is_told_apart(site, version):
    server = site.own(HttpStub())
    influx = Influx(
        InfluxDb(url=f"http://{server.address}", version=version, bucket="b", org="o", token="hunter2")
    )
    for status in (400, 413, 422, 401, 403, 404, 429, 500, 503):
        server.answer = lambda *_, status=status: (status, {"Retry-After": "7"}, b'{"message": "hunter2"}')
        with pytest.raises(RejectedError if status in (400, 413, 422) else UnavailableError) as caught:
            influx.write(["a b=1 1"])
        assert getattr(caught.value, "retry_after_s", 7) == 7
        assert "hunter2" not in str(caught.value)
    request = server.requests[0]
    assert request["path"] == (
        "/write?db=noise&precision=s" if version == 1 else "/api/v2/write?org=o&bucket=b&precision=s"
    )
    assert request["headers"]["Authorization"] == (None if version == 1 else "Token hunter2")


def test_a_silent_station_is_raised_once_and_not_for_the_bridges_own_deafness():
    watch, now = SilenceMonitor(100), int(time.time())
    watch.hear("a", 0)
    assert watch.review(90, now, listening=False) + watch.review(180, now, listening=True) == []
    assert [one.state for at in (191, 300) for one in watch.review(at, now, listening=True)] == ["raised"]
    watch.hear("a", 301, alive=False)
    assert watch.review(302, now, listening=True) == []
    watch.hear("a", 303)
    assert [one.state for one in watch.review(304, now, listening=True)] == ["cleared"]
