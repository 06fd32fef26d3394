import pytest

from tests.support import conformance


@pytest.mark.parametrize("rate", conformance.RATES)
def test_the_meter_meets_class_1_and_the_page_says_by_how_much(rate):
    rows = conformance.measure_all(rate)
    assert [row for row in rows if not row.margin > 0] == []

    column = 2 + 2 * conformance.RATES.index(rate)
    table = [
        line.strip("| ").split(" | ")
        for line in conformance.PAGE.read_text().splitlines()
        if line.startswith("| ")
    ]
    printed = [cells for cells in table[1:] if cells[column] != "–"]
    stale = "docs/conformance.md is stale: run python -m tests.support.conformance"
    assert [cells[:2] for cells in printed] == [[row.test, conformance.limit_words(row)] for row in rows], (
        stale
    )
    figures = [float(cell) for cells in printed for cell in cells[column : column + 2]]
    assert figures == pytest.approx(
        [value for row in rows for value in (row.result, row.margin)], abs=0.0101
    ), stale
