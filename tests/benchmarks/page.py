"""The page on a year of data: each view's time beside the first release's day view, and the daemon's growth."""

import json
import sqlite3
import statistics
import time
from contextlib import closing
from urllib.request import urlopen

from station.history.day_cache import FILE_NAME
from station.records import iso_time
from tests.benchmarks.measuring import copy_simulated_year, peak_mb, scratch_site
from tests.support import servers
from tests.support.commands import STATION, settings_file
from tests.support.released import released_station
from tests.support.servers import address_of

DAY_S, ROUNDS = 86_400, 9
SPANS_S = {"20 min": 1200, "day": DAY_S, "5 days": 5 * DAY_S, "month": 30 * DAY_S, "year": 365 * DAY_S}


def start_demo(site, command, name, data):
    config = settings_file(
        site.folder, f"{name}.toml", station={"data_dir": data}, web={"listen": "127.0.0.1:0"}
    )
    demo = site.own(servers.Process([*command, "demo", "-c", config], site.folder / f"{name}.log")).start()
    return demo, address_of(demo)


def ask(url):
    """Milliseconds, and the answer."""
    time.sleep(0.06)  # the page takes 20 requests a second
    began = time.perf_counter()
    answer = urlopen(url, timeout=600).read()
    return 1000 * (time.perf_counter() - began), json.loads(answer)


def views_of(url, now):
    views = {"calendar": "api/calendar", "review": "api/review"}
    for name, length_s in SPANS_S.items():
        span = f"from={iso_time(now - length_s)}&to={iso_time(now)}"
        views |= {f"{route}, {name}": f"api/{route}?{span}" for route in ("timeline", "selection", "events")}
    views["events by LAE, year"] = views["events, year"] + "&sort=LAE&source=aircraft"
    views["event"] = f"api/event?time={ask(url + 'api/events')[1]['events'][0]['time']}"
    return {name: url + path for name, path in views.items()}


def main():
    with scratch_site() as site:
        now = copy_simulated_year(site.data)
        _, released_url = start_demo(site, released_station(site.folder), "released", "released-data")
        demo, url = start_demo(site, STATION, "today", "data")
        time.sleep(5)
        before_mb, began = peak_mb(demo.process.pid), time.monotonic()
        while ask(f"{url}api/timeline?from={iso_time(now - SPANS_S['year'])}")[1]["pending"]:
            pass
        print(f"summing up the year, once: {time.monotonic() - began:.0f} s")

        views = {"the release's day view": released_url + "api/history"} | views_of(url, now)
        times = {name: [] for name in views}
        for _ in range(ROUNDS):
            for name, address in views.items():
                times[name].append(ask(address)[0])
        baseline = statistics.median(times["the release's day view"])
        for name, own in times.items():
            print(
                f"{name}: {statistics.median(own):.0f} ms, a ratio of {statistics.median(own) / baseline:.2f}"
            )
        with closing(sqlite3.connect(site.data / FILE_NAME)) as cache:
            days = cache.execute("SELECT count(DISTINCT day) FROM parts").fetchone()[0]
        size_mb = (site.data / FILE_NAME).stat().st_size / 1e6
        print(
            f"the daemon grew by {peak_mb(demo.process.pid) - before_mb:.1f} MB; {days} summaries take {size_mb:.1f} MB"
        )


if __name__ == "__main__":
    main()
