"""`station init` and `station doctor`."""

import json
import sys
from pathlib import Path

import click

from station.cli import options
from station.config.load import load_settings
from station.errors import StationError


@click.command()
@click.option(
    "-o", "-c", "--output", type=options.FILE, default="station.toml", show_default=True, metavar="FILE"
)
@click.option("--id", "station_id", help="Left out: the host name.")
@click.option("--device", help="Left out: the first card that can record.")
@click.option("--data-dir", default="data", show_default=True, help="Relative to the settings file.")
@click.option("--require-microphone", is_flag=True, help="Write nothing if none is found.")
def init(
    output: Path, station_id: str | None, device: str | None, data_dir: str, require_microphone: bool
) -> None:
    """Find the devices and write a settings file."""
    from station.cli.first_settings import find_microphone, first_settings

    if output.exists():
        raise StationError(f"{output} exists already, and is left as it is. Name another file with -o.")
    microphone, warning = find_microphone(device)
    if warning:
        click.echo(warning, err=True)
    if microphone is None and require_microphone:
        raise StationError("No microphone was found.")
    text = first_settings(station_id, data_dir, microphone)
    output.touch(mode=0o640)
    output.write_text(text, encoding="utf-8")
    found = f"Found {microphone.device}" if microphone else "No microphone was found: set its device"
    click.echo(f"Wrote {output}. {found}. Next: station doctor -c {output}")


@click.command()
@options.config()
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "jsonl", "json"], case_sensitive=False),
    default="table",
    show_default=True,
    help="json is one list of objects with part, state and message.",
)
def doctor(config: Path, form: str) -> None:
    """Try the microphone, sensors, clock, disk and broker, and say how to mend each."""
    from station.cli.doctor import examine
    from station.formats.printer import Printer

    settings = load_settings(config)
    printer = Printer(sys.stdout, form, ("part", "state", "message")) if form in ("csv", "jsonl") else None
    findings = []
    for finding in examine(settings):
        findings.append(finding)
        if printer:
            printer.row(finding._asdict())
        elif form == "table":
            click.echo(f"{finding.state:<5} {finding.part:<12} {finding.message}")
    if form == "json":
        click.echo(json.dumps([finding._asdict() for finding in findings], ensure_ascii=False))
    if failed := [finding.part for finding in findings if finding.state == "FAIL"]:
        raise StationError(f"To be mended: {', '.join(failed)}.")


@click.command("check-settings")
@options.config()
def check_settings(config: Path) -> None:
    """Read a settings file, and touch no device."""
    load_settings(config)
    click.echo(f"{config} is in order.")
