"""Tells a log's rows of data from its notes, summaries and footers."""

import re

from station.logs.table import Block

_SUMMARIES = re.compile(r"total|sum|mean|average|overall|end\b|note|source|generated|exported|page\b", re.I)
# Beside a time, only these words make a row a summary. Others may name a place or a marker.
_TOTALS = re.compile(r"(totals?|totale|sum|summe|summary|mean|average|overall|gesamt)\b", re.I)
_MAX_FOOTER_ROWS = 10


def data_rows(block: Block, headings: list[str], time_columns: list[int]) -> tuple[Block, int]:
    """The block without rows of units, notes and footers, and how many of those held numbers."""
    kept, untimed, passed_over = [], 0, 0
    for row, cells in enumerate(zip(*block.columns, strict=True)):
        text = "".join(cells[index] for index in time_columns).strip()
        first = next((cell for cell in map(str.strip, cells) if cell), "")
        has_data = any(re.match(r"\s*[-+'(]?\d", cell) for cell in cells)
        is_label = bool(text) and not re.search(r"\d", text)
        is_beside_a_time = bool(text) and not text.startswith(first)
        if has_data and not is_label and not (_TOTALS if is_beside_a_time else _SUMMARIES).match(first):
            kept.append(row)
            is_untimed = not text or (text[0].isalpha() and not re.search(r"\d:\d\d|\d{4}", text))
            untimed = untimed + 1 if is_untimed else 0
        else:
            passed_over += has_data and [cell.strip() for cell in cells] != headings
    if 0 < untimed <= _MAX_FOOTER_ROWS:  # figures below the last row, such as a mean or L90
        del kept[-untimed:]
        passed_over += untimed
    return block if len(kept) == len(block.lines) else block.select(kept), passed_over


def has_a_total(block: Block) -> bool:
    """Whether a row's first cell calls it a summary."""
    return any(_TOTALS.match(cell.strip()) for cell in set(block.columns[0]))


def line_of_other_headings(block: Block, headings: list[str], time_column: int) -> int | None:
    """Where the time's heading comes again, beside other headings than before."""
    headings = [heading.lower() for heading in headings]
    for row, cell in enumerate(block.columns[time_column] if headings[time_column] else ()):
        is_heading = cell.strip().lower() == headings[time_column]
        if is_heading and [cells[row].strip().lower() for cells in block.columns] != headings:
            return block.lines[row]
    return None
