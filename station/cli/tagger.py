"""`station download-tagger`."""

from contextlib import suppress
from pathlib import Path

import click

from station.cli import options
from station.config.load import load_settings


@click.command("download-tagger")
@options.config(required=False)
@click.option("--url", metavar="URL", help="A mirror of the official file. Its hash is checked all the same.")
def download_tagger(config: Path | None, url: str | None) -> None:
    """Download the tagger's model, YAMNet (4 MB, Apache-2.0), and check its hash.

    It goes where the settings expect it. If there are no settings, it goes into the current folder.
    """
    from station.devices.tagger import DEFAULT_MODEL_NAME, model_path_of
    from station.devices.tagger_download import YAMNET, download

    with suppress(click.UsageError):  # there are no settings to be found
        config = config or options.find_settings()
    settings = load_settings(config) if config else None
    path = model_path_of(settings) if settings else Path(DEFAULT_MODEL_NAME).absolute()
    is_new = download(YAMNET._replace(url=url or YAMNET.url), path)
    click.echo(f"{path}: {'downloaded' if is_new else 'already there'}, and its hash is right.")
    if not (settings and settings.tagger):
        model_file = "" if settings else f'\nmodel_file = "{path}"'
        click.echo(f"To use it, add this to the settings and restart:\n\n[tagger]{model_file}")
