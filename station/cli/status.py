"""The daemon's status for a person."""

from typing import Any, TextIO

from station.formats.printer import Printer


def print_status(out: TextIO, status: dict[str, Any], form: str) -> None:
    if form == "jsonl":
        Printer(out, form, ()).row(status)
        return
    latest = status["latest"]
    level, check, window, health = (latest.get(kind) for kind in ("level", "check", "window", "health"))
    rows = {
        "station": status["station"] + " (SIMULATED)" * status["simulated"],
        "microphone": status["microphone"] or "opening",
        "full scale": status["sensitivity"],
        "level": level and f"LAeq {_figure(level['LAeq'])} dB at {level['time']} {' '.join(level['flags'])}",
        "last check": f"{check['time']}: {check['message']}" if check else "none yet",
        "window": window and f"{window['verdict']}: {window['reason']}",
        "clock": "synchronised" if status["clock_synchronised"] else "NOT synchronised",
        "broker": status["broker"] or "none: the journal alone keeps the records",
        "backlog": status["broker"] and f"{status['backlog']} records",
        "sensors": health
        and ", ".join(f"{name} {_figure(age)} s ago" for name, age in health["sensor_ages"].items()),
        "disk": health and f"journal {health['journal_mb']} MB, {health['disk_free_mb']} MB free",
        "page": status["page"],
        "limits passed": ", ".join(status["raised"]) or "none",
        **({f"fault {name}": text for name, text in status["faults"].items()} or {"faults": "none"}),
    }
    printer = Printer(out, form, ("item", "value")) if form == "csv" else None
    for item, value in rows.items():
        if value and printer:
            printer.row({"item": item, "value": value})
        elif value:
            out.write(f"{item:<14} {value}".rstrip() + "\n")


def _figure(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.1f}"
