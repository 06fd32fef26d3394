"""A column that says whether each row is valid."""

import re

import numpy as np
from numpy.typing import NDArray

from station.logs.table import Block, Table

HEADING = re.compile(r"(?i)(is|data)?[ _]?(valid|valide|valido|gültig|geldig)\??")
_VALID = re.compile(r"(?i)(1|100)([.,]0+)?|y|yes|j|ja|oui|s[iíì]|x|ok|t|true|wahr|waar|vrai|vero|valid")
_INVALID = re.compile(r"(?i)|0([.,]0+)?|n|no|nein|nee|non|f|false|falsch|onwaar|faux|falso|invalid")


def invalid_rows(table: Table, block: Block, index: int) -> NDArray[np.bool_]:
    """A blank is not valid, as some logs only tick the good rows."""
    cells = block.columns[index]
    is_invalid = {cell: bool(_INVALID.fullmatch(cell.strip())) for cell in dict.fromkeys(cells)}
    for cell in is_invalid:
        if not (is_invalid[cell] or _VALID.fullmatch(cell.strip())):
            raise table.error(
                block.lines[cells.index(cell)],
                f"{cell.strip()[:40]!r} does not say whether the row is valid. "
                f"To pass over that column, use --column '#{index + 1}=ignore'",
            )
    return np.array([is_invalid[cell] for cell in cells], bool)
