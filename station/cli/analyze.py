"""`station analyze`."""

import sys
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from msgspec.structs import replace

from station.cli import options
from station.config.load import load_settings
from station.config.measuring import Calibration
from station.config.settings import Settings
from station.errors import StationError
from station.records import Record, iso_time

if TYPE_CHECKING:
    from station.recordings.takes import Take

# Without [calibration] settings, a test tone of up to ten seconds in a recording is measured as sound.
_STEADY_IN_A_RECORDING_S = 11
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
    from station.history.annotations import awaiting_verdicts
    from station.logs.weather_log import read_weather_log
    from station.pipeline.audio_pipeline import Pipeline
    from station.recordings.responses import read_corrections
    from station.recordings.takes import seconds_of_takes
    from station.report.printer import Printer
    from station.sources.revisions import awaiting_revisions
    from station.weather.accumulator import has_windows

    settings = settings_for_recordings(config, given["full_scale"])
    takes = open_takes(audio, settings, given, settings.station.zone)
    duration_s = sum(take.duration_s for take in takes)
    if given["weather"] and not given["start"]:
        raise StationError("--weather needs --start, to know which weather belongs to the recording.")
    for take in takes:
        if take.origin:
            click.echo(
                f"{take.recordings[0].path}: starts at {iso_time(take.start)} ({take.origin}).", err=True
            )
    times = options.time_options(settings, given)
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


def open_takes(
    paths: Sequence[Path], settings: Settings, given: dict[str, Any], start_zone: tzinfo
) -> list["Take"]:
    """By `--start file` each recording is at its own stamp. Otherwise they follow each other.

    `start_zone` is that of a `--start` that names none.
    """
    from station.recordings.takes import Recording, Take, takes_by_stamp
    from station.times import to_utc

    recordings = [Recording.open(path, given["channel"] or settings.microphone.channel) for path in paths]
    duration_s = sum(recording.duration_s for recording in recordings)
    if duration_s < 1:
        raise StationError(
            f"{paths[0]}: {duration_s:.2f} s of sound is less than the one second that a level needs."
        )
    if (given["start"] or "").lower() == "file":
        return takes_by_stamp(recordings, options.time_options(settings, given).zone)
    return [Take(to_utc(given["start"], start_zone, "--start") if given["start"] else 0, recordings)]


def settings_for_recordings(config: Path | None, full_scale_db: float | None) -> Settings:
    from station.calibration.sensitivity import Sensitivity
    from station.data_folder.folder import read_adjustment

    settings = load_settings(config) if config else Settings()
    if config and full_scale_db is None:
        adjusted = read_adjustment(Path(settings.station.data_dir))
        sensitivity = Sensitivity.of(settings.microphone, adjusted)
        full_scale_db = sensitivity.full_scale_db
        if sensitivity.adjusted:
            click.echo(f"Full scale: {sensitivity}.", err=True)
    if full_scale_db is None:
        raise StationError(
            "No level in dB SPL can be given without a full scale. Use --full-scale DB, or full_scale_db under "
            "[microphone]. To find it, record a calibrator, analyze that with --full-scale 100, and add the "
            "calibrator's level less the LZeq shown."
        )
    checks = settings.calibration
    if checks == Calibration():
        checks = replace(checks, steady_s=_STEADY_IN_A_RECORDING_S)
    return replace(
        settings,
        microphone=replace(settings.microphone, full_scale_db=full_scale_db, sensitivity_dbfs=None),
        calibration=replace(checks, at=(), actuator=None, overdue_h=None),
        weather=replace(settings.weather, sensors=()),
    )
