"""Writes the dashboards and alert rules. Run `python -m deploy.grafana.generate` after a change."""

import json
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import alerting, dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.alerting import RelativeTimeRange
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync, VariableRefresh

from deploy.grafana import queries as q
from deploy.grafana.panels import (
    SOURCE,
    Raw,
    bars,
    dots,
    fleet_map,
    influxql,
    lines,
    number,
    restyled,
    rows,
    spectrogram,
)
from station.records import BANDS

FOLDER = Path(__file__).parent
SILENT_MINUTES = 15
SHADING = {
    "custom.drawStyle": "line",
    "custom.lineInterpolation": "stepAfter",
    "custom.lineWidth": 0,
    "custom.fillOpacity": 15,
    "custom.axisPlacement": "hidden",
    "custom.showPoints": "never",
    "color": {"mode": "fixed", "fixedColor": "green"},
    "unit": "percentunit",
    "min": 0,
    "max": 1,
}
DASHED = {"custom.lineStyle": {"fill": "dash", "dash": [8, 6]}, "custom.spanNulls": True}


def board(uid: str, title: str, since: str, panels: list[Any], of_one_station: bool = True) -> Any:
    built = (
        dashboard.Dashboard(f"Noise: {title}")
        .uid(f"noise-{uid}")
        .tags(["noise-station"])
        .time(f"now-{since}", "now")
    )
    built.refresh("1m").tooltip(DashboardCursorSync.CROSSHAIR)
    built.link(dashboard.DashboardLink("Noise").type("dashboards").tags(["noise-station"]).include_vars(True))
    built.with_variable(dashboard.DatasourceVariable("datasource").label("Database").type("influxdb"))
    if of_one_station:
        stations = dashboard.QueryVariable("station").label("Station").datasource(SOURCE)
        built.with_variable(
            stations.query('SHOW TAG VALUES FROM "interval" WITH KEY = "station" WHERE $timeFilter').refresh(
                VariableRefresh.ON_TIME_RANGE_CHANGED
            )
        )
        for name, colour, kind, text in (
            ("Suspect", "red", "suspect", "reason"),
            ("Gaps", "gray", "gap", "cause"),
        ):
            query = q.spans(kind, text)
            target = Raw(
                refId="Anno",
                query=query,
                rawQuery=True,
                fromAnnotations=True,
                textColumn="text",
                timeEndColumn=f"{kind}.end_ms",
            )
            built.annotation(
                dashboard.AnnotationQuery()
                .name(name)
                .datasource(SOURCE)
                .enable(True)
                .icon_color(colour)
                .target(target)
            )
    for panel in panels:
        built.with_panel(panel)
    return built


def station() -> Any:
    levels = lines(
        "Levels, limits and favourable windows",
        "dB",
        q.energy_mean("LAeq"),
        f'SELECT max("LAFmax") AS "LAFmax" {q.INTERVALS} {q.STEPS} fill(null)',
        f'SELECT last(/^limits_/) FROM "health" WHERE {q.HERE} AND $__interval_ms < 3600000 {q.STEPS} fill(none)',
        f'SELECT sum("duration_s") * 1000.0 / $__interval_ms AS "favourable" {q.INTERVALS} '
        f"AND \"verdict\" = 'favourable' {q.STEPS} fill(0)",
        width=24,
    )
    favourable = f"{q.INTERVALS} AND \"verdict\" = 'favourable'"
    whole, night = "\"variant\" = '24h'", "\"variant\" = 'night'"
    coverage = (
        'SELECT sum("s") * 1000 / (${__to} - ${__from}) AS "coverage" '
        f'FROM (SELECT "coverage" * "duration_s" AS "s" {q.INTERVALS}) WHERE $timeFilter'
    )
    return board(
        "station",
        "station",
        "24h",
        [
            number("LAeq", "dB", q.energy_mean("LAeq", grouping=""), 6),
            number("LAeq in favourable windows", "dB", q.energy_mean("LAeq", favourable, ""), 6),
            number("LAFmax", "dB", f'SELECT max("LAFmax") {q.INTERVALS}', 6),
            number("Coverage", "percentunit", coverage, 6),
            restyled(restyled(levels, "C", DASHED), "D", SHADING),
            lines(
                "The last 15 minutes",
                "dB",
                q.stepped("max", "level", "LAeq", "LAFmax", only='"valid" = true').replace(
                    "$__interval", "1s"
                ),
                step="1s",
            ).time_from("15m"),
            # Percentiles cannot be averaged, so these are the intervals' own.
            dots("Percentile levels", "dB", f"SELECT {q.columns('LAF10', 'LAF50', 'LAF90')} {q.INTERVALS}"),
            spectrogram("Third-octaves", *(q.energy_mean(f"bands_{band}") for band in BANDS)),
            dots(
                "Lden and Lnight by day",
                "dB",
                q.plain("period", "Lden", only=whole),
                f'SELECT "LAeq" AS "Lnight" FROM "period" WHERE {q.HERE} AND {night}',
            ).time_from("30d"),
            rows("Alerts", q.newest("alert", "state", "message"), 12),
        ],
    )


def events() -> Any:
    real = '"gust" = false'
    counted = f'SELECT count("LAE") AS "events" FROM "event" WHERE {q.HERE} AND {real}'
    return board(
        "events",
        "events and aircraft",
        "7d",
        [
            number("Events", "none", counted, 6),
            *(number(f"N{db}", "none", f'{counted} AND "LASmax" > {db}', 6) for db in (60, 65, 70)),
            dots(
                "The loudest event of each step", "dB", q.stepped("max", "event", "LASmax", "LAE", only=real)
            ),
            bars("Events over time", "none", f"{counted} {q.STEPS} fill(0)", step="1h"),
            dots(
                "The events' share of each day",
                "dB",
                q.plain("period", "LAeq", "events_LAeq", only="\"variant\" = '24h'"),
                width=24,
            ),
            rows(
                "The latest events",
                q.newest(
                    "event",
                    "LASmax",
                    "LAE",
                    "duration_s",
                    "aircraft_callsign",
                    "aircraft_type",
                    "aircraft_height_m",
                    "aircraft_slant_distance_m",
                    "aircraft_match",
                    "gust",
                    "flags",
                ),
            ),
        ],
    )


def weather() -> Any:
    return board(
        "weather",
        "weather and propagation",
        "2d",
        [
            lines(
                "Wind at 10 m, and gusts",
                "velocityms",
                q.stepped("mean", "window", "wind_speed"),
                q.stepped("max", "window", "wind_gust"),
                step="10m",
            ),
            # A plain mean of bearings would be wrong around north.
            dots("Wind direction", "degree", q.stepped("last", "window", "wind_direction")).min(0).max(360),
            lines(
                "Wind from the source, and what is needed",
                "velocityms",
                q.stepped("mean", "window", "wind_component", "required_component"),
                step="10m",
            ),
            lines(
                "Ray curvature per km", "none", q.stepped("mean", "window", "curvature_per_km"), step="10m"
            ),
            lines(
                "Temperature",
                "celsius",
                q.stepped("mean", "window", "temperature", "temperature_low", "temperature_high"),
                step="10m",
            ),
            bars("Rain, mm/h", "none", q.stepped("mean", "window", "rain"), step="10m"),
            rows("Windows", q.newest("window", "verdict", "reason", "sigma_m")),
        ],
    )


def health() -> Any:
    return board(
        "health",
        "calibration and health",
        "30d",
        [
            dots("Deviation at each check", "dB", q.plain("check", "deviation_db")),
            rows("Checks", q.newest("check", "method", "outcome", "message"), 12),
            rows("Suspect time", q.newest("suspect", "duration_s", "reason"), 12),
            rows("Adjustments", q.newest("adjustment", "old_full_scale_db", "full_scale_db", "origin"), 12),
            lines("CPU", "percent", q.stepped("mean", "health", "cpu_percent"), width=8, step="2m"),
            lines(
                "Memory and disk",
                "decmbytes",
                q.stepped("last", "health", "memory_mb", "journal_mb", "disk_free_mb"),
                width=8,
                step="2m",
            ),
            lines(
                "Board temperature",
                "celsius",
                q.stepped("max", "health", "board_temperature"),
                width=8,
                step="2m",
            ),
            lines(
                "Backlog, overruns and bad frames",
                "none",
                q.stepped("max", "health", "backlog", "overruns", "bad_frames"),
                step="2m",
            ),
            rows("Gaps", q.newest("gap", "duration_s", "cause"), 12),
        ],
    )


def fleet() -> Any:
    last_heard = (
        'SELECT (${__to} - last("end_ms")) / 60000 AS "minutes silent", "latitude", "longitude", "backlog" '
        'FROM "health" WHERE $timeFilter GROUP BY "station"'
    )
    hours = 'FROM "interval" WHERE $timeFilter AND "variant" = \'3600\' GROUP BY "station"'
    return board(
        "fleet",
        "fleet",
        "30d",
        [
            fleet_map("Stations, in red where silent", last_heard, "minutes silent", SILENT_MINUTES),
            rows("Last heard", last_heard, 12),
            rows("LAeq", q.energy_mean("LAeq", hours, 'GROUP BY "station"'), 12),
        ],
        of_one_station=False,
    )


def rule(uid: str, title: str, summary: str, query: str, days: int, comparison: str) -> Any:
    def expression(name: str, **model: Any) -> Any:
        return alerting.Query(name).datasource_uid("__expr__").model(Raw(refId=name, **model))

    data = influxql(query)
    del data.model["alias"]
    return (
        alerting.Rule(title)
        .uid(f"noise-{uid}")
        .condition("C")
        .for_val("0s")
        .no_data_state("OK")
        .exec_err_state("Error")
        .annotations({"summary": summary})
        .with_query(
            alerting.Query("A")
            .datasource_uid("noise-influxdb")
            .relative_time_range(RelativeTimeRange(days * 86_400, 0))
            .model(data)
        )
        .with_query(
            expression("B", type="reduce", expression="A", reducer="last", settings={"mode": "dropNN"})
        )
        .with_query(expression("C", type="math", expression=f"$B {comparison}"))
        .build()
    )


def alert_rules() -> dict[str, Any]:
    heard = (
        'SELECT moving_average(count("uptime_s"), 2) FROM "health" WHERE $timeFilter '
        f'GROUP BY time({SILENT_MINUTES}m), "station" fill(0)'
    )
    rules = [
        rule(
            "limit",
            "A noise limit is passed",
            "The station has raised an alert on this limit.",
            q.active_alerts('"variant" !~ /^fault:/'),
            90,
            "> 0",
        ),
        rule(
            "check",
            "A calibration check failed",
            "Levels since the last good check are suspect.",
            q.active_alerts("\"variant\" = 'fault:calibration'"),
            365,
            "> 0",
        ),
        rule(
            "silent",
            "A station is silent",
            "Nothing has come from this station for a quarter of an hour.",
            heard,
            7,
            "== 0",
        ),
    ]
    return {
        "apiVersion": 1,
        "groups": [
            {"orgId": 1, "name": "noise-station", "folder": "Noise", "interval": "1m", "rules": rules}
        ],
    }


def files() -> dict[Path, str]:
    built = {
        FOLDER / f"dashboards/{make.__name__}.json": make().build()
        for make in (station, events, weather, health, fleet)
    }
    built[FOLDER / "provisioning/alerting/noise.json"] = alert_rules()
    return {
        path: json.dumps(content, cls=JSONEncoder, indent=1, sort_keys=True) + "\n"
        for path, content in built.items()
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
