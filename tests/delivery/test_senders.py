"""Which batches may go when, and whose they are."""

import json
import re

import pytest
from jinja2 import Template

from station.bridge.clashes import ClashMonitor, Placement
from station.bridge.influx import Influx, UnavailableError
from station.bridge.lost_spans import gaps_before
from station.config.services import InfluxDb
from station.delivery import batches
from station.delivery.batches import Ack, Batch
from station.delivery.discovery import discovery_messages
from station.delivery.mqtt import MqttConnection
from station.delivery.sender import BatchSender
from station.journal import chunks
from station.journal.store import Journal
from station.ranges import RangeSet
from station.records import Gap, Level, Period, Revision, as_dict
from tests.support import dashboards
from tests.support.servers import wait_for
from tests.support.site import fill_journal
from tests.support.sound import NOON, settings_of

OWN, APART, UNDECIDED = Placement


def place(monitor, journal, device, first, inherited=False):
    """Ten seconds, which arrive as they end."""
    seconds = [Level(time=NOON + first + n) for n in range(10)]
    return monitor.place("s", Batch(journal, 1, 1, [], device, inherited), seconds, first + 10)


@pytest.mark.parametrize(
    ("one", "other"), [(("j", "a"), ("j", "b")), (("j", ""), ("k", "")), (("j", "a"), ("k", ""))]
)
def test_the_first_station_keeps_its_id_even_where_the_second_is_a_moment_ahead(one, other):
    monitor = ClashMonitor()
    turns = ((one, 0), (other, 10), (one, 10), (other, 20), (one, 20))
    assert [place(monitor, *sender, first) for sender, first in turns] == [OWN, UNDECIDED, OWN, APART, OWN]
    assert [[alert.state for alert in monitor.review(now, NOON)] for now in (30, 31, 9000)] == [
        ["raised"],
        [],
        ["cleared"],
    ]


def test_a_new_card_a_new_board_and_an_upgrade_are_no_clash():
    monitor = ClashMonitor()
    assert [place(monitor, *turn) for turn in (("j", "", 0), ("j", "a", 0), ("k", "a", 100))] == [OWN] * 3
    assert [place(monitor, "k", "b", first) for first in (110, 140)] == [UNDECIDED, OWN]
    assert place(monitor, "k", "b", 100, inherited=True) == OWN
    assert monitor.review(200, NOON) == []


def test_another_journals_backlog_is_kept_apart_long_after_the_first_station_was_heard():
    monitor = ClashMonitor()
    assert place(monitor, "j", "a", 0, inherited=True) == OWN
    assert monitor.place("s", Batch("k", 1, 1, [], "b", True), [Level(time=NOON + 5)], 9000) == APART


def test_a_spare_station_that_filled_a_gap_is_no_clash():
    monitor = ClashMonitor()
    assert place(monitor, "spare", "b", 100) == OWN
    around = [Level(time=NOON), Level(time=NOON + 200)]
    assert monitor.place("s", Batch("j", 1, 1, [], "a"), around, 9000) == OWN


def test_a_clone_takes_only_its_own_answers_and_stays_apart_until_it_is_renamed(tmp_path):
    fill_journal(tmp_path, NOON, 10)
    with Journal.for_writing(tmp_path) as journal:
        delivered = RangeSet()
        sender = BatchSender(journal, delivered, bool, "s", "b")
        sender.acknowledge(Ack(journal.id, 1, 1, format=2, device="a"), 0)
        assert delivered.ranges == []
        sender.acknowledge(Ack(journal.id, 1, 1, format=2, device="b", apart=True), 0)
        for station, is_apart in (("s", True), ("renamed", False)):
            restarted = BatchSender(journal, delivered, bool, station, "b")
            restarted.restore(sender.save())
            assert restarted.is_apart == is_apart


def test_two_clients_on_one_login_slow_down_instead_of_reconnecting_without_end(site):
    broker = site.broker(extra="allow_anonymous true\nuse_username_as_clientid true")
    settings = settings_of(mqtt={"url": broker.url, "username": "test"}).mqtt
    pair = [MqttConnection(settings, "noise-station-test") for _ in range(2)]
    try:
        for connection in pair:
            connection.start()
        wait_for(lambda: all(connection.is_contested for connection in pair))
        wait_for(lambda: any(connection._client._reconnect_min_delay >= 8 for connection in pair))
        assert sum(connection.connections for connection in pair) <= 10
    finally:
        for connection in pair:
            connection.stop()


def test_a_revision_waits_for_the_record_that_it_restates(tmp_path):
    fill_journal(tmp_path, NOON, 10)
    with Journal.for_writing(tmp_path) as journal:
        sent = []
        sender = BatchSender(journal, RangeSet(), lambda payload: not sent.append(batches.decode(payload)))
        journal.append(chunks.pack([Revision(time=NOON, of="event", made_time=NOON)]), NOON)
        sender.send_due(0)
        assert [(batch.first, batch.last) for batch in sent] == [(1, 1)]
        sender.acknowledge(Ack(journal.id, 1, 1, format=2), 1)
        sender.send_due(1)
        assert [(batch.first, batch.last) for batch in sent] == [(1, 1), (2, 2)]


def test_bridges_of_two_releases_that_take_turns_get_everything_whole(tmp_path):
    fill_journal(tmp_path, NOON, 5000)
    with Journal.for_writing(tmp_path) as journal:
        wire, delivered, turn, faults = [], RangeSet(), 0, []
        sender = BatchSender(journal, delivered, lambda payload: not wire.append(payload))
        for now in range(600):
            if now % 10 == 0 and now < 400:
                fill_journal(tmp_path, NOON + 5000 + now, 10)
            sender.send_due(now)
            while wire:
                payload, turn = wire.pop(0), turn + 1
                batch = batches.decode(payload)
                if turn % 2:
                    sender.acknowledge(batches.acknowledgement(payload, batch), now)
                elif payload[3] == 1:
                    sender.acknowledge(Ack(batch.journal, batch.first, batch.last), now)
            faults.append(sender.meets_older_bridge(now))
        assert journal.backlog(delivered.missing(journal.last_id))[0] == 0
        assert faults[-1]
        assert faults == sorted(faults), "the fault is raised once, and stays"


def test_the_search_for_a_lost_journal_works_where_long_queries_are_refused(site):
    server, old = site.influx(), NOON - 30 * 86_400
    records = [
        Level(time=old),
        Level(time=NOON - 9 * 86_400),
        Gap(time=old + 1, duration_s=9, cause="stopped"),
    ]
    dashboards.store(server, records, "s")

    def ask_within_three_days(query):
        low, high = (int(re.search(rf"time {sign}=? (\d+)s", query)[1]) for sign in "><")
        if high - low > 3 * 86_400:
            raise UnavailableError("too many files")
        return Influx(InfluxDb(url=server.url)).ask(query)

    assert [
        (gap.time, gap.time + gap.duration_s) for gap in gaps_before(ask_within_three_days, "s", NOON)
    ] == [
        (old + 10, NOON - 9 * 86_400),
        (NOON - 9 * 86_400 + 1, NOON),
    ]


def test_home_assistant_gets_the_sources_level_and_how_the_rest_divides():
    messages = discovery_messages(settings_of(source={"kind": "aircraft"}), "homeassistant")
    templates = {
        name.split("/")[3]: json.loads(config)["value_template"] for name, config in messages.items()
    }
    keys = (
        "source_lden",
        "share_of_aircraft",
        "share_of_dog",
        "share_of_birds",
        "share_of_others",
        "share_of_background",
    )

    def states(**fields):
        day = as_dict(Period(time=0, name="24h", duration_s=86_400, coverage=1, **fields))
        return [Template(templates[key]).render(value_json=day) for key in keys]

    shares = {"aircraft": 0.6, "dog": 0.1, "mower": 0.05}
    assert states(Lden_source=57, source_shares=shares) == ["57", "60.0", "10.0", "0", "5.0", "25.0"]
    assert states() == ["None"] * 6
