import json
import time
import zlib
from itertools import pairwise

import pytest
from jinja2 import Template

from station.delivery import batches
from station.delivery.batches import Ack, BadBatchError, Batch
from station.delivery.discovery import discovery_messages
from station.delivery.notifier import Notifier, compose
from station.delivery.sender import BATCH_BYTES, BatchSender
from station.journal import chunks
from station.journal.store import Journal
from station.ranges import RangeSet
from station.records import Alert, Interval, Weather, as_dict
from station.runtime.workers import Worker
from tests.support.servers import HttpStub, wait_for
from tests.support.simulation import simulate
from tests.support.site import fill_journal
from tests.support.sound import NOON, settings_of, steady


@pytest.fixture
def shipping(tmp_path):
    fill_journal(tmp_path, NOON, 5000)
    with Journal.for_writing(tmp_path) as journal:
        sent, delivered_ids = [], RangeSet()
        yield (
            BatchSender(journal, delivered_ids, lambda payload: not sent.append(batches.decode(payload))),
            sent,
            delivered_ids,
            journal,
        )


def test_with_no_bridge_resending_backs_off(shipping):
    sender, sent, *_ = shipping
    times = []
    for now in range(4000):
        sender.send_due(now)
        sent[:] = [batch for batch in sent if batch.chunks]  # without the probes
        times += [now] * (len(sent) - len(times))
    assert [later - earlier for earlier, later in pairwise(times)][:9] == [
        6,
        11,
        21,
        41,
        81,
        161,
        321,
        601,
        601,
    ]
    assert {batch.first for batch in sent} == {1}


def test_new_records_go_ahead_of_the_backlog_and_their_answer_ends_the_backing_off(shipping, tmp_path):
    sender, sent, delivered_ids, journal = shipping
    for now in range(700):
        sender.send_due(now)
    sent.clear()
    fill_journal(tmp_path, NOON + 5000, 10)
    sender.send_due(700)
    assert [(batch.first, batch.last) for batch in sent] == [(501, 501)]
    for batch in sent:
        sender.acknowledge(Ack(batch.journal, batch.first, batch.last, format=batches.VERSION), 700)
        sender.send_due(700)
    assert (delivered_ids.ranges, journal.backlog(delivered_ids.missing(journal.last_id))) == (
        [(1, 501)],
        (0, None),
    )


def test_an_answer_meant_for_another_card_or_for_the_future_counts_for_nothing(shipping):
    sender, _, delivered_ids, journal = shipping
    sender.acknowledge(Ack("another", 1, 5), 0)
    sender.acknowledge(Ack(journal.id, 1, 10**6), 0)
    assert journal.backlog(delivered_ids.missing(journal.last_id))[0] == 5000


@pytest.mark.parametrize("seed", [1, 2])
def test_under_random_faults_every_second_is_delivered_or_declared(tmp_path, seed):
    outcome = simulate(tmp_path, hours=4, seed=seed, faults_per_day=200)
    assert outcome.unaccounted == outcome.conflicts == outcome.undelivered == 0
    assert outcome.greatest_power_cut_loss <= 10
    assert len(outcome.faults) == 7
    assert outcome.declared > 0


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "not a batch"),
        (b"NSB\x7f\x90", "upgrade the bridge"),
        (b"NSB\x01\xdd\xff\xff\xff\xff", "malformed"),
        (b"NSB\x01" + bytes(600_000), "larger than"),
        (
            batches.encode(Batch("j", 1, 1, [b"\x01" + zlib.compress(b"[" + b" " * 2_000_000 + b"]")] * 3)),
            "expands",
        ),
        (batches.encode(Batch("j", 1, 1, [b"\x01" + zlib.compress(bytes(9_000_000))] * 50)), "expands"),
    ],
    ids=range(6),
)
def test_a_batch_past_its_limits_is_refused(payload, cause):
    with pytest.raises(BadBatchError, match=cause):
        batches.contents(batches.decode(payload))


def alert(offset):
    return Alert(
        station="test", time=NOON + offset, rule="loud", state="raised", message=f"excess no. {offset}."
    )


def test_a_message_says_what_where_and_when():
    settings = settings_of(station={"id": "test", "name": "The green", "timezone": "Europe/Amsterdam"})
    assert compose([alert(1)], settings) == (
        "The green: loud raised",
        "excess no. 1.\nAt The green, 2026-06-01 14:00:01 CEST.",
    )


def test_alerts_raised_offline_go_out_later_as_one_digest_and_once_to_each_service(site):
    up, down = site.own(HttpStub()), site.own(HttpStub(lambda *_: (503, {}, b"")))
    settings, state = settings_of(notify={"urls": [f"json://{hook.address}/" for hook in (up, down)]}), {}
    with Journal.for_writing(site.data) as journal:
        journal.append(chunks.pack([alert(0)]), NOON)
        Notifier(settings, site.data, state, state.update)
        journal.append(chunks.pack([alert(1), alert(2)]), NOON)
    for done in (lambda: up.messages() and down.requests, down.messages):  # a restart between the two
        worker = Worker("notifier", Notifier(settings, site.data, state, state.update).run)
        worker.start()
        wait_for(done)
        worker.stop(10)
        down.answer = up.answer
    (digest,) = down.messages()
    assert up.messages() == [digest]
    assert digest["message"].splitlines() == [
        f"2026-06-01 12:00:0{n} UTC, test, raised: excess no. {n}." for n in (1, 2)
    ]


def test_home_assistants_templates_pick_the_right_values():
    settings = settings_of(
        station={"id": "a.b"},
        mqtt={"url": "mqtt://x"},
        weather={"sensors": [{"port": "p", "protocol": "nmea"}]},
    )
    configs = {
        name.split("/")[3]: json.loads(payload)
        for name, payload in discovery_messages(settings, "homeassistant").items()
    }

    def value(key, record):
        assert (configs[key]["state_topic"], configs[key]["availability_topic"]) == (
            f"noise/a.b/{record.kind}",
            "noise/a.b/status",
        )
        return Template(configs[key]["value_template"]).render(value_json=as_dict(record))

    assert [value("laeq_1_s", steady(NOON, 55, *flags).record()) for flags in ((), ("calibration",))] == [
        "55.0",
        "None",
    ]
    assert [
        value("laeq_1_min", Interval(time=0, duration_s=length, coverage=1, LAeq=60)) for length in (60, 600)
    ] == ["60", ""]
    assert value("wind_speed", Weather(time=0)) == "None"
    assert (configs["laeq_1_s"]["device_class"], configs["laeq_1_s"]["unit_of_measurement"]) == (
        "sound_pressure",
        "dBA",
    )
    assert "state_class" not in configs["laeq_1_s"]
    assert not any("." in name for name in discovery_messages(settings, "homeassistant"))


def test_a_stations_largest_batch_is_answered_even_if_all_of_it_is_damaged():
    contents = batches.contents(Batch("j", 1, 96, [b"\x07" + bytes(511)] * (BATCH_BYTES // 512)))
    assert (contents.records, len(contents.damaged)) == ([], 96)


def test_an_alert_is_not_held_back_by_a_journal_that_was_unreadable_for_a_moment(site):
    hook = site.own(HttpStub())
    with Journal.for_writing(site.folder / "away") as journal:
        journal.append(chunks.pack([alert(1)]), NOON)
    worker = Worker(
        "notifier", Notifier(settings_of(notify={"urls": [f"json://{hook.address}/"]}), site.data).run
    )
    worker.start()
    time.sleep(1)
    (site.folder / "away").rename(site.data)
    assert wait_for(hook.messages)[0]["title"] == "test: loud raised"
    worker.stop(5)
