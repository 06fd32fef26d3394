import re

import pytest

from station.delivery import batches
from station.journal.schema import MIGRATIONS
from station.records import INVALID_FLAGS, KINDS, QUALIFYING_FLAGS
from tests.support import reference
from tests.support.commands import ROOT

each_page = pytest.mark.parametrize("path", reference.PAGES, ids=lambda path: path.name)


@each_page
def test_the_reference_is_not_stale(path):
    is_fresh = path.read_text() == reference.fresh_page(path)
    assert is_fresh, f"docs/{path.name} is stale: run python -m tests.support.reference"


@each_page
def test_every_entry_has_a_meaning(path):
    assert reference.without_meaning(reference.fresh_page(path)) == []


def test_a_meaning_is_the_comment_beside_or_above_its_own_field():
    source = """
class Example:
    beside: str = "# no comment"  # at the end
    # On two
    # lines
    above: int = 1
    bare: int = 2  # fmt: skip
    wrapped: int = (
        3  # within
    )
"""
    assert {name: text for (_, name), text in reference.field_comments(source).items()} == {
        "beside": "at the end",
        "above": "On two lines",
        "bare": "",
        "wrapped": "within",
    }


def test_an_entry_without_a_meaning_is_named_with_its_heading():
    rows = [("`rate`", reference.sentence("samples per second")), ("`channel`", reference.sentence(""))]
    page = "## `[microphone]`\n" + reference.table(("Setting", "Meaning"), rows)
    assert reference.without_meaning(page) == ["`[microphone]` `channel`"]


def test_each_flag_is_explained_as_invalid_or_as_valid():
    opening = (ROOT / "docs/records.md").read_text().partition(reference.MARKER)[0]
    _, invalid, valid = (
        set(re.findall(r"(?m)^\| `(\w+)` \| \w", part)) for part in opening.split("| Flag |")
    )
    assert (invalid, valid) == (INVALID_FLAGS, QUALIFYING_FLAGS)


def test_the_stored_formats_are_described_in_their_present_versions():
    page = (ROOT / "docs/formats.md").read_text()
    assert f"| The journal | {len(MIGRATIONS)}," in page
    assert f"| A batch | {batches.VERSION}," in page
    newer_kinds = [kind for kind, cls in KINDS.items() if cls.traits.since_batch_format > 1]
    assert [kind for kind in newer_kinds if f"`{kind}`" not in page.partition("## Stored formats")[2]] == []
