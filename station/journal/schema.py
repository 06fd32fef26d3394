"""The journal's format and its migrations."""

import sqlite3
from pathlib import Path

from station.errors import StationError

APPLICATION_ID = 0x4E53544A  # "NSTJ"

# Step n takes format n to n + 1. A released step is never edited: add another.
MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE chunks (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            series TEXT NOT NULL,
            first INTEGER NOT NULL,
            last INTEGER NOT NULL,
            size INTEGER NOT NULL,
            total INTEGER NOT NULL,  -- records so far, this chunk's included
            stored INTEGER NOT NULL,
            data BLOB NOT NULL
        )""",
        "CREATE INDEX by_time ON chunks (series, first)",
        "CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL)",
        "INSERT INTO state VALUES ('id', CAST(lower(hex(randomblob(8))) AS BLOB))",
        f"PRAGMA application_id = {APPLICATION_ID}",
    ),
)


class NewerJournalError(StationError):
    pass


def refuse_newer(version: int, path: Path) -> None:
    if version > len(MIGRATIONS):
        raise NewerJournalError(
            f"{path}: written by a newer noise-station (journal format {version}; this one knows "
            f"{len(MIGRATIONS)}). It was left untouched. Upgrade, or set another data_dir."
        )


def version_of(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    refuse_newer(version, path)
    return version


def migrate(connection: sqlite3.Connection, path: Path) -> None:
    """All steps in one transaction, so that a power cut leaves the old format or the new."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for step in MIGRATIONS[version_of(connection, path) :]:
            for statement in step:
                connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
