"""Takes an import back, and brings what was concluded from the sound up to date."""

from station.config.settings import Settings
from station.errors import StationError
from station.importing.periods import renew_periods
from station.importing.writer import ImportWriter, imported_chunks
from station.journal.chunk_ids import ChunkIds
from station.journal.chunks import SPAN_S
from station.journal.store import Journal
from station.records import Import, Mark, Withdrawal

_IMPORTED_KINDS = ("level", "interval", "tone", "check", "weather", "window")


def conclude(journal: Journal, settings: Settings, start: int, end: int, now: int) -> str | None:
    """After the sound of a span has changed: its periods, events and sources. Returns what to say of the events."""
    renew_periods(journal, settings, start, end, now)
    if settings.events is None and not journal.series(Mark.__name__.lower()):
        return None
    from station.history.reassessing import reassess  # slow to load, and most often not needed

    done = reassess(journal, settings, start, end, now)
    return done.summary() if done.sought else None


def find_import(journal: Journal, name: str) -> Import:
    """By its id, or by the name of one of its files."""
    imports = list(journal.of(Import))
    found = [one for one in imports if one.id == name] or [
        one for one in imports if name.rpartition("/")[2] in one.files.split(", ")
    ]
    if len(found) != 1:
        cause = (
            f"the imports {', '.join(one.id for one in found)} each had" if found else "no import in force is"
        )
        raise StationError(f"--withdraw: {cause} {name!r}. `station import --list` shows their ids.")
    return found[0]


def withdraw(journal: Journal, settings: Settings, target: Import, now: int) -> None:
    ids, end = ChunkIds.parse(target.chunk_ids), target.time + target.duration_s
    for later in journal.of(Withdrawal, target.time - SPAN_S, end):
        by = later.id.partition(".")[0]
        if later.reason == "replaced" and by != target.id and ids.overlaps(ChunkIds.parse(later.chunk_ids)):
            raise StationError(
                f"Import {by} added its columns to import {target.id}. Withdraw that one first."
            )
    for rows in journal.hours_of_chunks("import", target.time, target.time + 1):
        ids.update(ChunkIds(row[0] for row in rows if target in journal.unpack("import", *row[1:])))
    _take_back(journal, settings, ids, (target.time, end), now, target)


def withdraw_span(journal: Journal, settings: Settings, start: int, end: int, now: int) -> None:
    """All that was imported into these whole hours. This is for imports that left no `import` record."""
    if start % SPAN_S or end % SPAN_S:
        raise StationError("--from and --to must be whole hours of UTC to withdraw a span.")
    ids = ChunkIds(
        chunk_id
        for kind in _IMPORTED_KINDS
        for series in journal.series(kind)
        for chunk_id, _ in imported_chunks(journal, series, start, end)
    )
    if not ids:
        raise StationError("Nothing was imported between --from and --to.")
    for rows in journal.hours_of_chunks("import", start, end):
        for chunk_id, first, data in rows:
            if all(
                one.time + getattr(one, "duration_s", 0) <= end
                for one in journal.unpack("import", first, data)
            ):
                ids.add(chunk_id, chunk_id)
    _take_back(journal, settings, ids, (start, end), now, None)


def _take_back(
    journal: Journal,
    settings: Settings,
    ids: ChunkIds,
    span: tuple[int, int],
    now: int,
    target: Import | None,
) -> None:
    """Events and revisions are stored by the hour, so all of the span's hours go, and are made anew."""
    has_sound = target is None or target.content != "weather"
    low, high = span[0] // SPAN_S * SPAN_S, span[1] + -span[1] % SPAN_S
    writer = ImportWriter(journal, settings.station.id, now)
    with writer.transaction():
        if has_sound:
            for series in ("event", "mark/duration"):
                ids.update(ChunkIds(chunk_id for chunk_id, _ in imported_chunks(journal, series, *span)))
            for series in set(journal.series("revision")) - {"revision/period"}:
                for rows in journal.hours_of_chunks(series, low, span[1]):
                    ids.update(ChunkIds(row[0] for row in rows))
        record = writer.withdrawal(ids, *span, "withdrawn")
        record.withdraws = target.id if target else None
        writer.append([record])
    if has_sound:
        conclude(journal, settings, low, high, now)
