"""The dashboards' queries, with the macros filled in as Grafana fills them."""

import json
import re

from tests.support.commands import ROOT


def filled(query, step_s, start, end):
    macros = {
        "$timeFilter": f"time >= {start}000ms and time <= {end * 1000 - 1}ms",
        "$__interval_ms": f"{step_s}000",
        "$__interval": f"{step_s}s",
        "${__from}": f"{start}000",
        "${__to}": f"{end}000",
        "$station": "one",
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
