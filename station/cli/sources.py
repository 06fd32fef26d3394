"""`station mark`, `station learn` and `station reassess`: the commands on who made the sound."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli import options
from station.config.load import load_settings
from station.config.settings import Settings
from station.errors import StationError

if TYPE_CHECKING:
    from station.history.marking import NewMark
    from station.journal.store import Journal


@click.command()
@click.argument("words", metavar="[FROM TO SOURCE]", nargs=-1)
@options.config()
@click.option("--note", metavar="TEXT", help="Your own words, to keep with the mark.")
@click.option(
    "--file", "path", type=options.FILE, help="A table with the columns start, end, source and note."
)
@click.option(
    "--date-order",
    type=click.Choice(["dmy", "mdy", "ymd"]),
    help="The order of day, month and year, where the file leaves it open.",
)
@click.option("--withdraw", metavar="ID", help="Take back the mark with this id.")
@click.option("--diary", is_flag=True, help="Note that it was loud just now, without naming a source.")
def mark(words: tuple[str, ...], config: Path, note: str | None, path: Path | None, **given: Any) -> None:
    """Say who made the sound of a span. A later mark overrides an earlier one."""
    from station.history import marking
    from station.journal.store import Journal
    from station.times import to_utc

    ways = [bool(words), path is not None, given["withdraw"] is not None, given["diary"]]
    if sum(ways) != 1 or len(words) not in (0, 3):
        raise click.UsageError("Give one of FROM TO SOURCE, --file, --withdraw and --diary.")
    if note is not None and not (words or given["diary"]):
        raise click.UsageError("--note goes with FROM TO SOURCE or --diary. A file has a column for notes.")
    settings, now = load_settings(config), int(time.time())
    new = _read_marks(path, settings, given["date_order"], now) if path else []
    if words:
        start, end = (
            to_utc(words[place], settings.station.zone, what) for place, what in enumerate(("FROM", "TO"))
        )
        new = [marking.checked(marking.NewMark(start, end, words[2], note), now)]
    with Journal.for_writing(Path(settings.station.data_dir)) as journal:
        if given["diary"]:
            click.echo(f"Noted in the diary as {marking.add_diary_note(journal, settings, note, now).id}.")
        elif given["withdraw"] is not None:
            marking.withdraw_mark(journal, settings, given["withdraw"], now)
            click.echo(f"Mark {given['withdraw']} is withdrawn.")
        else:
            _add(journal, settings, new, now)


def _read_marks(path: Path, settings: Settings, order: Any, now: int) -> list["NewMark"]:
    from station.history.marking import MAX_MARKS_AT_ONCE, NewMark, checked
    from station.logs.marks_file import MarksFile

    file, marks = MarksFile(path, settings.station.zone, order), list[NewMark]()
    for number, start, end, source, note in file:
        if len(marks) == MAX_MARKS_AT_ONCE:
            raise file.table.error(number, f"more than {MAX_MARKS_AT_ONCE} marks. Split the file")
        try:
            marks.append(checked(NewMark(start, end, source, note), now))
        except StationError as error:
            raise file.table.error(number, error) from error
    if not marks:
        raise StationError(f"{path}: there are headings, but no marks below them.")
    return marks


def _add(journal: "Journal", settings: Settings, new: list["NewMark"], now: int) -> None:
    from station.history.marking import add_marks
    from station.history.stored import Stored
    from station.history.tiles import Tiler
    from station.records import iso_time
    from station.sources.attribution import NAMES
    from station.sources.division import BACKGROUND

    marks = add_marks(journal, settings, new, now)
    span = f"{iso_time(min(one.start for one in new))} to {iso_time(max(one.end for one in new))}"
    if len(marks) == 1:
        click.echo(f"{span} is marked as {marks[0].source}. To take that back: --withdraw {marks[0].id}")
    else:
        click.echo(f"{len(marks)} marks added, from {span}.")
    own_words = sorted({one.source for one in marks} - {*NAMES, BACKGROUND})
    if own_words and (kind := settings.source_kind):
        click.echo(
            f"Sound marked as {', '.join(own_words[:5])} is taken out of the level of {kind}. "
            f"If it is that source's own, mark it again as {kind}.",
            err=True,
        )
    first, last = Tiler(Stored(journal)).extent or (0, 0)
    if outside := sum(one.end <= first or last <= one.start for one in new):
        click.echo(
            f"WARNING: the journal has no sound yet for {outside} of the marks. Is the zone right?", err=True
        )


@click.command()
@options.config()
def learn(config: Path) -> None:
    """Teach the site model from ADS-B and marks, and print how well it does."""
    from station.history.teaching import teach_from_journal
    from station.journal.store import Journal

    settings = load_settings(config)
    if settings.source_kind is None or settings.events is None:
        raise StationError(
            f"{config}: a site model needs a [source] section with its kind, and an [events] section."
        )
    with Journal.for_reading(Path(settings.station.data_dir)) as journal:
        click.echo("\n".join(teach_from_journal(journal, settings.source_kind, int(time.time())).lines()))


@click.command()
@options.config()
@options.span
def reassess(config: Path, start: str | None, end: str | None) -> None:
    """Find and attribute the events of stored seconds again, with today's settings and site model."""
    from station.history import reassessing
    from station.journal.store import Journal

    settings = load_settings(config)
    span, folder = options.span_in_utc(settings, start, end), Path(settings.station.data_dir)
    Journal.for_reading(folder).close()  # says so if there is none, where opening to write would make one
    with Journal.for_writing(folder) as journal:
        click.echo(reassessing.reassess(journal, settings, *span, int(time.time())).summary())
