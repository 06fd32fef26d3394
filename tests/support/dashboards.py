"""The dashboards' queries, with the macros filled in as Grafana fills them."""

import json
import re

from station.bridge.influx import Influx
from station.bridge.line_protocol import lines_of
from station.config.services import InfluxDb
from station.journal import chunks
from station.records import Revision
from tests.support.commands import ROOT


def filled(query, step_s, start, end, station="one"):
    macros = {
        "$timeFilter": f"time >= {start}000ms and time <= {end * 1000 - 1}ms",
        "$__interval_ms": f"{step_s}000",
        "$__interval": f"{step_s}s",
        "${__from}": f"{start}000",
        "${__to}": f"{end}000",
        "$station": station,
        "$meteo_class": "M3",
    }
    return re.sub("|".join(map(re.escape, macros)), lambda match: macros[match[0]], query)


def all_queries():
    for path in sorted((ROOT / "deploy/grafana/dashboards").glob("*.json")):
        board = json.loads(path.read_text())
        for panel in board["panels"]:
            yield from (
                (f"{path.stem}/{panel['title']}/{one['refId']}", one["query"]) for one in panel["targets"]
            )
        yield from (
            (one["name"], one["query"]) for one in board["templating"]["list"] if one["type"] == "query"
        )
        yield from ((one["name"], one["target"]["query"]) for one in board["annotations"].get("list", []))


def store(influx, records, station="one"):
    """Write records, such as `journal.read()`, as the bridge does."""
    decoded = [one for chunk in chunks.pack(records) for one in chunks.unpack(chunk.data)]
    ordered = sorted(decoded, key=lambda one: one.made_time if isinstance(one, Revision) else 0)
    lines = [line for record in ordered for line in lines_of(record, station)]
    for first in range(0, len(lines), 5000):
        Influx(InfluxDb(url=influx.url)).write(lines[first : first + 5000])


def shown(influx, name, start, end, step_s=3600, station="one"):
    """The rows of a query, without their times. It is named "dashboard/Panel title/A", or as an annotation."""
    rows = influx.query(filled(dict(all_queries())[name], step_s, start, end, station))
    return [[value for column, value in row.items() if column != "time"] for row in rows]
