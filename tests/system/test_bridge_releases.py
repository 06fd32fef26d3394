"""Stations and bridges of different releases, and two stations with one id, on real Mosquitto and InfluxDB."""

import shutil
import time

import pytest

from station.journal import chunks
from station.journal.store import Journal
from station.records import Correction, Interval, Search
from tests.support import servers
from tests.support.commands import settings_file
from tests.support.released import FIRST, SECOND, released_station
from tests.support.servers import wait_for
from tests.support.site import Site, fill_journal
from tests.support.sound import NOON


def states(site, rule):
    return [alert.state for alert in site.journal("alert", rule=rule)]


@pytest.mark.parametrize("commit", [FIRST, SECOND])
def test_a_released_station_delivers_to_this_bridge(site, commit):
    broker, influx = site.broker(), site.influx()
    site.bridge(broker, influx)
    site.daemon(broker, command=released_station(site.folder, commit))
    site.measure(2)
    site.delivered(influx)
    wait_for(lambda: site.status()["backlog"] == 0)


@pytest.mark.parametrize("commit", [FIRST, SECOND])
def test_a_released_bridge_gets_what_it_knows_and_the_rest_after_its_upgrade(site, commit):
    broker, influx = site.broker(), site.influx()
    stored = [
        Interval(time=NOON, duration_s=60, coverage=1, LAeq=60, LAeq_source=57),
        Correction(time=NOON, duration_s=60, offset_db=-6, reason="full scale", id="c1"),
        Search(time=NOON, duration_s=60, threshold_db=55, made_time=NOON),
    ]
    with Journal.for_writing(site.data) as journal:
        journal.append(chunks.pack(stored), int(time.time()))
    path = settings_file(site.folder, "old.toml", mqtt={"url": broker.url}, influxdb={"url": influx.url})
    command = [*released_station(site.folder, commit), "bridge", "-c", path]
    old = site.own(servers.Process(command, site.folder / "old.log")).start()
    wait_for(lambda: "connected" in old.log)
    site.daemon(broker)
    wait_for(lambda: states(site, "fault:bridge") == ["raised"])
    site.delivered(influx)

    def minute():
        rows = influx.query(f'SELECT "LAeq", "LAeq_source" FROM "interval" WHERE time = {NOON}s')
        return [(row["LAeq"], row["LAeq_source"]) for row in rows]

    assert wait_for(minute) == [(60, None if commit == FIRST else 57)]
    assert (influx.count("correction"), influx.count("search")) == (commit == SECOND, 0)
    old.stop()
    site.bridge(broker, influx)
    wait_for(lambda: site.status()["backlog"] == 0)
    assert (minute(), influx.count("correction"), influx.count("search")) == ([(60, 57)], 1, 1)
    site.delivered(influx)
    assert states(site, "fault:rejected") == []


def test_a_station_and_its_clone_are_named_kept_apart_and_stop_reconnecting(site):
    broker, influx = site.broker(), site.influx()
    bridge = site.bridge(broker, influx)
    (site.folder / "twin").mkdir()
    twin = Site(site.folder / "twin")
    twin.kill = twin.close
    site.own(twin).player.tone(80)
    fill_journal(site.data, int(time.time()) - 100, 10)
    shutil.copytree(site.data, twin.data)
    site.daemon(broker)
    site.measure(2)
    site.delivered(influx)
    twin.daemon(broker)
    wait_for(lambda: states(site, "fault:duplicate_id") == states(twin, "fault:duplicate_id") == ["raised"])
    wait_for(lambda: 'Two stations use the id "test"' in bridge.log)
    wait_for(lambda: "noise-station-test-" in broker.log, what="a client id of its own")
    twin.measure(3)
    connections = broker.log.count("New client connected")
    twin.measure(3)
    assert broker.log.count("New client connected") == connections
    site.delivered(influx)
    own = [(one.time, one.LAeq) for one in twin.journal()[10:]]

    def apart():
        return [
            (row["time"], row["LAeq"])
            for row in influx.query("SELECT LAeq, flags FROM level WHERE station =~ /~/")
        ]

    wait_for(lambda: set(own) <= set(apart()))
