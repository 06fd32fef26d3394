"""A mark reaches a running station."""

import time

from station.records import iso_time
from tests.support.commands import station
from tests.support.servers import wait_for


def test_a_running_station_takes_a_mark_into_its_open_period(site):
    site.player.tone(70, 1000)
    daemon = site.daemon(source={"kind": "aircraft"})

    def whole_day():
        return next((one for one in (site.status() or {}).get("periods", []) if one["name"] == "24h"), {})

    wait_for(lambda: whole_day().get("LAeq"))
    assert whole_day()["LAeq_source"] is None
    now = int(time.time())
    station("mark", "-c", site.config, iso_time(now - 600), iso_time(now + 600), "aircraft")
    wait_for(lambda: abs((whole_day().get("LAeq_source") or 0) - 70) < 0.3)
    assert daemon.process.poll() is None
