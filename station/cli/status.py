"""The daemon's status for a person."""

from typing import Any, TextIO

from station.report.printer import Printer


def print_status(out: TextIO, status: dict[str, Any], form: str) -> None:
    if form == "jsonl":
        Printer(out, form, ()).row(status)
        return
    latest = status["latest"]
    level, check, window = (latest.get(kind) for kind in ("level", "check", "window"))
    rows = {
        "station": status["station"] + (" (SIMULATED)" if status["simulated"] else ""),
        "microphone": status["microphone"] or "opening",
        "full scale": status["sensitivity"],
        "level": _level(level) if level else "none yet",
        "last check": _check(check, status["suspect"]) if check else "none yet",
        "window": window and f"{window['time']}: {window['verdict']}: {window['reason']}",
        "clock": _clock(status),
        "broker": status["broker"] or "none: the journal alone keeps the records",
        "backlog": status["broker"] and status["backlog"] is not None and f"{status['backlog']} records",
        "sensors": ", ".join(_sensor(name, age_s) for name, age_s in status.get("sensor_ages", {}).items()),
        "disk": _disk(status),
        "page": status["page"],
        "limits passed": ", ".join(status["raised"]) or "none",
        **(_faults(status) or {"faults": "none"}),
    }
    printer = Printer(out, form, ("item", "value")) if form == "csv" else None
    for item, value in rows.items():
        if value and printer:
            printer.row({"item": item, "value": value})
        elif value:
            out.write(f"{item:<14} {value}".rstrip() + "\n")


def _clock(status: dict[str, Any]) -> str:
    if status.get("clock_trusted"):
        return "taken as right, by trust_clock"
    return "synchronised" if status["clock_synchronised"] else "NOT synchronised"


def _level(level: dict[str, Any]) -> str:
    if level["LAeq"] is not None:
        reading = f"LAeq {level['LAeq']:.1f} dB"
    elif level["LAeq_dbfs"] is not None:
        reading = f"{level['LAeq_dbfs']:.1f} dB(A) re full scale, not dB SPL,"
    else:
        reading = "not measured"
    return f"{reading} at {level['time']} {' '.join(level['flags'])}"


def _check(check: dict[str, Any], in_doubt: bool) -> str:
    is_mended = check["outcome"] == "failed" and not in_doubt
    return f"{check['time']}: {check['message']}" + (
        " The full scale has been set anew since." if is_mended else ""
    )


def _sensor(name: str, age_s: float | None) -> str:
    return f"{name} has given no reading yet" if age_s is None else f"{name} {age_s:.0f} s ago"


def _disk(status: dict[str, Any]) -> str:
    sizes = {"journal {:.1f} MB": status.get("journal_mb"), "{:.0f} MB free": status.get("disk_free_mb")}
    return ", ".join(words.format(size) for words, size in sizes.items() if size is not None)


def _faults(status: dict[str, Any]) -> dict[str, str]:
    """A fault stays raised for a while after its cause has gone, so that it cannot flap."""
    ending = status.get("faults_ending", ())
    return {
        f"fault {name}": f"Over, and clears if it stays so. It was: {text}" if name in ending else text
        for name, text in status["faults"].items()
    }
