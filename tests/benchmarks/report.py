"""A year of the simulated site, with every minute of it: its report, and the dashboards' queries."""

import time
from collections import Counter
from itertools import chain, islice

import msgspec

from station.bridge.influx import Influx
from station.bridge.line_protocol import lines_of
from station.config.services import InfluxDb
from station.journal.store import Journal
from station.records import Health, iso_time
from station.simulation.site import demo_settings
from tests.benchmarks.measuring import copy_simulated_year, scratch_site, timed, without_nulls
from tests.support import dashboards
from tests.support.commands import STATION, settings_file

BOARDS = ("station", "events", "weather", "health", "fleet")


def main():
    with scratch_site() as site:
        settings, now = demo_settings(None, site.data, site.data), copy_simulated_year(site.data)
        config = settings_file(site.folder, **without_nulls(msgspec.to_builtins(settings)))
        for days, form in ((36.5, "html"), (365, "html"), (365, "pdf"), (365, "json")):
            start = iso_time(now - int(days * 86_400))
            seconds, megabytes = timed(*STATION, "report", "-c", config, "--from", start, "--format", form)
            print(f"{days:g} days as {form}: {seconds:.1f} s, {megabytes:.0f} MB")
        time_dashboards(site, now)


def time_dashboards(site, now):
    server = site.influx()
    influx = Influx(InfluxDb(url=server.url, timeout_s=300))
    health = (
        Health(time=at, cpu_percent=1.0, limits={"a": 70.0}) for at in range(now - 365 * 86_400, now, 60)
    )
    with Journal.for_reading(site.data) as journal:
        lines = (line for record in chain(journal.read(), health) for line in lines_of(record, "one"))
        while some := list(islice(lines, 3000)):
            influx.write(some)
    time.sleep(60)  # for its compactions
    for days, step_s in ((1, 120), (365, 43_200)):
        spent = Counter()
        for name, query in dashboards.all_queries():
            if "/" in name and "15 minutes" not in name:
                began = time.monotonic()
                server.query(dashboards.filled(query, step_s, now - days * 86_400, now))
                spent[name] = time.monotonic() - began
        boards = {
            board: sum(own for name, own in spent.items() if name.startswith(board)) for board in BOARDS
        }
        print(
            f"queries over {days} days:", ", ".join(f"{board} {own:.2f} s" for board, own in boards.items())
        )
        print("  slowest:", ", ".join(f"{name} {own:.2f} s" for name, own in spent.most_common(3)))


if __name__ == "__main__":
    main()
