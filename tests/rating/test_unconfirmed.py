"""The manual and the reports name the same unconfirmed figures."""

from station.rating.unconfirmed import UNCONFIRMED
from tests.support.commands import ROOT


def test_the_manual_lists_each_unconfirmed_figure():
    listed = (ROOT / "docs/method.md").read_text().partition("## Unconfirmed figures")[2].lower()
    assert [words for words in UNCONFIRMED.values() if f"| {words.lower()} |" not in listed] == []
