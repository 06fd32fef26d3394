"""`station decode` and `station window`."""

import sys
from pathlib import Path
from typing import Any

import click

from station.cli import options
from station.config.load import load_settings
from station.config.sensor_models import PRESETS, PROTOCOLS
from station.config.weather import Sensor
from station.errors import StationError


@click.command()
@click.argument("capture", type=options.FILE)
@click.option(
    "--protocol",
    type=click.Choice(list(PROTOCOLS), case_sensitive=False),
    required=True,
    help="What the sensor speaks.",
)
@click.option("--preset", type=click.Choice(list(PRESETS)), help="The Modbus device, for its registers.")
@options.config(required=False)
@options.output_format
def decode(capture: Path, protocol: str, preset: Any, config: Path | None, form: str) -> None:
    """Show the readings in a serial capture.

    With a settings file, the fields, registers and offsets of its sensors apply.
    """
    from station.records import iso_time, rounded
    from station.report.printer import Printer
    from station.sensors.captures import read_capture
    from station.sensors.protocols.decoder import Decoder
    from station.weather.readings import PLAUSIBLE

    sensors = (
        [one for one in load_settings(config).weather.sensors if one.protocol == protocol] if config else []
    )
    if protocol == "modbus" and not (sensors or preset):
        raise StationError("A modbus capture needs --preset, or -c with the sensor's registers.")
    decoders = [
        Decoder(one, live=False) for one in sensors or [Sensor(port="", protocol=protocol, preset=preset)]
    ]
    readings = read_capture(capture, decoders)
    printer = Printer(sys.stdout, form, ("time", *PLAUSIBLE))
    for time, values in readings:
        printer.row(
            {"time": time and iso_time(time)} | {name: rounded(values.get(name)) for name in PLAUSIBLE}
        )
    good, bad, other = (sum(getattr(one, count) for one in decoders) for count in ("good", "bad", "other"))
    dropped = sum(one.screen.dropped for one in decoders)
    cause = next((f" (the last: {one.last_fault})" for one in decoders if one.last_fault), "")
    summary = f"{good} good frames, {bad} bad{cause}, {dropped} implausible values, {other} other lines."
    if not good:
        raise StationError(f"{capture}: {summary} Is the protocol {protocol}, and was the baud rate right?")
    click.echo(summary, err=True)


@click.command()
@click.argument("log", metavar="WEATHER.csv", type=options.FILE)
@options.config()
@options.output_format
@options.wind_height
@options.log_times
@options.stamp
@options.log_table
def window(log: Path, config: Path, form: str, wind_height: float, **given: Any) -> None:
    """Judge each ten minutes of a weather log by annex A."""
    from station.logs.weather_log import read_weather_log
    from station.report.printer import Printer

    settings = load_settings(config)
    if settings.source is None or settings.source.distance_m is None:
        raise StationError(f"{config}: a verdict needs distance_m and bearing_deg under [source].")
    weather = read_weather_log(
        log, settings, options.time_options(settings, given), wind_height, options.table_options(given)
    )
    printer = Printer.of_kind(sys.stdout, form, "window")
    for record in weather.windows():
        record.station = settings.station.id
        printer.records([record])
