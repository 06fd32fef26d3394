"""Stations and bridges of different releases."""

from pathlib import Path

import pytest

from station.delivery import batches
from station.delivery.batches import Ack, BadBatchError
from station.delivery.sender import BatchSender
from station.journal.store import Journal
from station.ranges import RangeSet
from tests.support.site import fill_journal
from tests.support.sound import NOON

RELEASED_BATCH = (Path(__file__).parents[1] / "journal/format_1/batch.bin").read_bytes()


def test_a_later_bridge_takes_the_released_batch_and_names_both_formats(monkeypatch):
    monkeypatch.setattr(batches, "VERSION", 7)
    batch = batches.decode(RELEASED_BATCH)
    ack = batches.acknowledgement(RELEASED_BATCH, batch)
    assert (len(batches.contents(batch).records), ack.format, ack.bridge_format) == (16, 1, 7)
    with pytest.raises(BadBatchError, match="upgrade the bridge"):
        batches.decode(batches.encode(batch, version=8))


def test_an_older_bridge_gets_what_it_can_read_and_all_again_once_it_is_upgraded(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "VERSION", 7)
    fill_journal(tmp_path, NOON, 3000)
    wire, delivered_ids = [], RangeSet()

    def exchange(sender, times, bridge_format):
        """The formats in which the bridge got each second."""
        got = {}
        for now in times:
            sender.send_due(now)
            while wire:
                payload = wire.pop(0)
                if payload[3] <= bridge_format:
                    batch = batches.decode(payload)
                    for record in batches.contents(batch).records:
                        got.setdefault(record.time, []).append(payload[3])
                    ack = Ack(batch.journal, batch.first, batch.last, 0, payload[3], bridge_format)
                    sender.acknowledge(ack, now)
        return got

    with Journal.for_writing(tmp_path) as journal:
        sender = BatchSender(journal, delivered_ids, lambda payload: not wire.append(payload))
        assert exchange(sender, range(100), 1) == {NOON + n: [1] for n in range(3000)}
        assert (sender.bridge_is_older, delivered_ids.ranges) == (True, [])

        restarted = BatchSender(journal, delivered_ids, lambda payload: not wire.append(payload))
        restarted.restore(sender.save())
        assert exchange(restarted, range(100), 1) == {}

        fill_journal(tmp_path, NOON + 3000, 10)
        got = exchange(restarted, range(100, 200), 7)
        assert {time for time, formats in got.items() if 7 in formats} == set(range(NOON, NOON + 3010))
        assert (restarted.bridge_is_older, journal.backlog(delivered_ids.missing(journal.last_id))[0]) == (
            False,
            0,
        )
