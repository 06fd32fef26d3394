"""A later release's journal format must not strand this one."""

import pytest

from station.data_folder.folder import undo_migration
from station.journal import schema
from station.journal.store import Journal
from tests.support.site import fill_journal
from tests.support.sound import NOON


@pytest.fixture
def migrated(tmp_path, monkeypatch):
    """20 seconds in today's format, and 10 more by a release with another."""
    fill_journal(tmp_path, NOON, 20)
    with monkeypatch.context() as later:
        later.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, ("CREATE TABLE later (id INTEGER)",)))
        fill_journal(tmp_path, NOON + 20, 10)
    return tmp_path


def test_after_an_upgrade_that_was_cut_short_the_old_release_goes_on_with_its_journal(migrated):
    undo_migration(migrated)
    with Journal.for_writing(migrated) as journal:
        assert [level.time for level in journal.read("level")] == list(range(NOON, NOON + 20))
    assert list(migrated.glob("journal.sqlite.newer-*"))


def test_without_the_copy_a_newer_journal_is_left_alone(migrated):
    (migrated / "journal.sqlite.format-2").unlink()
    undo_migration(migrated)
    with pytest.raises(schema.NewerJournalError):
        Journal.for_writing(migrated)


def test_a_copy_never_replaces_a_journal_that_can_be_read(tmp_path):
    fill_journal(tmp_path, NOON, 20)
    (tmp_path / "journal.sqlite.format-2").touch()
    undo_migration(tmp_path)
    with Journal.for_reading(tmp_path) as journal:
        assert len(list(journal.read("level"))) == 20
