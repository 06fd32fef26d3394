"""`station import` and `station indoor`: the commands that read other instruments' files."""

import sys
import time
from pathlib import Path
from typing import Any

import click

from station.cli import options
from station.config.load import load_settings
from station.errors import StationError

_AUDIO_SUFFIXES = (".wav", ".flac", ".ogg")


def _log_options(command: Any) -> Any:
    for option in (
        options.log_times,
        click.option(
            "--step", type=options.Number(0.1, 3600), metavar="SECONDS", help="How long a row lasts."
        ),
        click.option(
            "--stamp",
            type=click.Choice(["start", "middle", "end"]),
            help="Which moment of a row its time is.",
        ),
        click.option("--column", metavar="NAME", help="The column that holds LAeq."),
    ):
        command = option(command)
    return command


@click.command("import")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True, type=options.FILE)
@options.config()
@_log_options
def import_(logs: tuple[Path, ...], config: Path, **given: Any) -> None:
    """Put another meter's level logs into the journal."""
    from station.formats.level_log import LogOptions, read_level_log
    from station.importing.levels import import_log, joined
    from station.journal.data_folder import refuse_mixing
    from station.journal.store import Journal
    from station.records import iso_time

    settings = load_settings(config)
    how = LogOptions(options.time_options(settings, given), given["column"], given["stamp"], given["step"])
    read = [read_level_log(path, how) for path in logs]  # all of them, before anything is written
    for path, log in zip(logs, read, strict=True):
        for note in log.notes:
            click.echo(f"{path}: {note}.", err=True)
        if not len(log.times):
            raise StationError(f"{path}: it does not hold one whole second.")
    folder = Path(settings.station.data_dir)
    refuse_mixing(folder, simulated=False)
    with Journal.for_writing(folder) as journal:
        for log in joined(read):
            done = import_log(log, journal, settings, int(time.time()))
            click.echo(
                f"{iso_time(int(log.times[0]))} to {iso_time(int(log.times[-1]) + log.step_s)}, every {log.step_s} s: "
                f"{done.added} rows added, {done.known} already in the journal, {done.empty} empty."
            )
            if done.differing:
                click.echo(
                    f"WARNING: for {done.differing} rows the journal has another level, and keeps it. If an earlier "
                    "import had the wrong zone or column, import again into an empty data_dir.",
                    err=True,
                )


@click.command()
@click.argument("positions", metavar="FILE...", nargs=-1, required=True, type=options.FILE)
@options.config(required=False)
@click.option("--full-scale", type=options.Number(40, 200), metavar="DB", help="For recordings.")
@click.option("--empty-room", is_flag=True, help="Take off 3 dB for a room without furniture or absorbers.")
@options.output_format
@_log_options
def indoor(
    positions: tuple[Path, ...], config: Path | None, empty_room: bool, form: str, **given: Any
) -> None:
    """The indoor mean (clause 9.5) of a recording or a log from each position."""
    from station.cli.analyze import settings_for_recordings
    from station.config.settings import Settings
    from station.formats.level_log import LogOptions
    from station.formats.printer import Printer
    from station.importing.overall_level import level_of_log, level_of_recording
    from station.rating.extrapolation import indoor_level

    if len(positions) < 3:
        raise StationError("Clause 9.5 asks for at least three positions.")
    settings = load_settings(config) if config else Settings()
    how = LogOptions(options.time_options(settings, given), given["column"], given["stamp"], given["step"])
    levels = [
        level_of_recording(path, settings_for_recordings(config, given["full_scale"]))
        if path.suffix.lower() in _AUDIO_SUFFIXES
        else level_of_log(path, how)
        for path in positions
    ]
    printer = Printer(sys.stdout, form, ("LAeq", "position"))
    for name, value in (
        *zip(map(str, positions), levels, strict=True),
        ("room", indoor_level(levels, empty_room)),
    ):
        printer.row({"position": name, "LAeq": round(value, 2)})
