"""`station analyze`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from station.cli import options
from station.errors import StationError
from station.records import Record, iso_time

_REVISIONS_WAIT_S = 600


@click.command()
@click.argument("audio", nargs=-1, required=True, type=options.FILE)
@options.config(required=False)
@click.option(
    "--full-scale", type=options.Number(40, 200), metavar="DB", help="The peak level of a sample of 1.0."
)
@click.option(
    "--start",
    metavar="TIME",
    help="The first sample's time, or `file` for the files' own stamps. Left out, times count from 1970-01-01T00:00Z.",
)
@click.option("--channel", type=click.IntRange(1, 1024), help="The channel to measure, counted from 1.")
@options.kind
@options.output_format
@click.option("--weather", type=options.FILE, metavar="CSV", help="A weather log to join to the recording.")
@options.wind_height
@options.log_times
@options.stamp
@options.log_table
def analyze(audio: tuple[Path, ...], config: Path | None, kind: str | None, form: str, **given: Any) -> None:
    """Measure recordings, joined in the order given."""
    from rich.console import Console
    from rich.progress import track

    from station.data_folder.model_file import read_model
    from station.devices.tagger import tagged
    from station.importing.opening import open_takes, settings_for_recordings
    from station.logs.weather_log import read_weather_log
    from station.pipeline.audio_pipeline import Pipeline
    from station.recordings.responses import read_corrections
    from station.recordings.takes import seconds_of_takes
    from station.report.printer import Printer
    from station.sources.revisions import awaiting_revisions
    from station.weather.accumulator import has_windows
    from station.weather.window import awaiting_verdicts

    settings = settings_for_recordings(config, given["full_scale"], options.warn)
    times, channel = options.time_options(settings, given), given["channel"] or settings.microphone.channel
    takes = open_takes(audio, channel, given["start"], settings.station.zone, times.zone)
    duration_s = sum(take.duration_s for take in takes)
    if given["weather"] and not given["start"]:
        raise StationError("--weather needs --start, to know which weather belongs to the recording.")
    for take in takes:
        if take.origin:
            click.echo(
                f"{take.recordings[0].path}: starts at {iso_time(take.start)} ({take.origin}).", err=True
            )
    log = given["weather"] and read_weather_log(
        given["weather"], settings, times, given["wind_height"], options.table_options(given)
    )
    pipeline = Pipeline(settings, read_corrections(settings), weather_log=log)
    if config and (model := read_model(Path(settings.station.data_dir))):
        pipeline.assessor.observe(model)

    def records() -> Iterator[Record]:
        # A bar would tear through rows that go to the same terminal, which show the progress themselves.
        hidden = not sys.stderr.isatty() or (sys.stdout.isatty() and kind in (None, "level"))
        audio_seconds = tagged(seconds_of_takes(takes), settings, pipeline.assessor.observe)
        try:
            for audio in track(
                audio_seconds,
                "Analysing",
                duration_s,
                console=Console(stderr=True),
                transient=True,
                disable=hidden,
            ):
                yield from pipeline.process(audio)
        except StationError:  # a damaged file: what was read before the damage still counts
            yield from pipeline.finish()
            raise
        yield from pipeline.finish()
        for notice in pipeline.notices():
            click.echo(notice, err=True)

    found = (
        awaiting_revisions(records(), _REVISIONS_WAIT_S) if settings.events or settings.tagger else records()
    )
    found = awaiting_verdicts(found) if has_windows(settings, log) else found
    # The `setup` record only repeats the settings that were given, so it is printed only when asked for.
    shown = kind or (None if form == "jsonl" else "level")
    if kind == "event" and settings.events is None:
        raise StationError(
            "--kind event needs a settings file (-c) whose [events] section says what an event is."
        )
    Printer.of_kind(sys.stdout, form, shown or "level").records(
        one for one in found if one.kind == shown or (shown is None and one.kind != "setup")
    )
