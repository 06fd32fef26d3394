"""Tables as spreadsheets and meters save them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from math import isfinite
from pathlib import Path

from station.errors import StationError
from station.text_files import read_lines

MAX_BYTES = 4 << 30
MAX_TITLE_LINES = 200
_DELIMITERS = "\t;,| "
_BLANKS = frozenset(
    {"", "-", "--", "---", "-.-", "--.-", "na", "n/a", "#n/a", "nan", "null", "none", "–", "—", "?"}
)
Row = tuple[int, list[str]]  # line number and cells


def plain_name(heading: str) -> str:
    """A heading in lower case, without its unit in brackets and without separators."""
    return re.sub(r"[\W_]+", "", re.sub(r"\s*[(\[].*?[)\]]", "", heading).lower())


def to_number(cell: str) -> float | None:
    """None for a blank. Raises ValueError for anything else that is not a number."""
    try:
        value = float(cell)
        if isfinite(value) and "_" not in cell:
            return value
    except ValueError:
        pass
    if cell.lower() in _BLANKS or re.fullmatch(r"#[A-Z/0]+[!?]", cell):  # or a spreadsheet's error
        return None
    cell = unicodedata.normalize("NFKC", cell)
    text = re.sub(r"(?i)\s*(dB ?\(?[ACZ]?\)?|m/s|°C?|%|hPa|mm/h)$", "", cell).replace("−", "-").lstrip("'")
    text = re.sub(r"[\s']", "", text)
    if "," in text and "." in text:  # the later one is the decimal mark
        text = text.replace("," if text.rfind(".") > text.rfind(",") else ".", "")
    if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?", text):
        raise ValueError(f"{cell[:40]!r} is not a number")
    return float(text.replace(",", "."))


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


@dataclass
class Table:
    """A text table: its headings, and a way to its rows."""

    path: Path
    titles: list[str]  # the lines above the headings
    headings: list[str]
    delimiter: str

    @classmethod
    def open(cls, path: Path, is_heading_row: Callable[[list[str]], bool], wanted: str) -> "Table":
        top = list(islice(read_lines(path, MAX_BYTES), MAX_TITLE_LINES))
        for delimiters in (_DELIMITERS[:-1], _DELIMITERS[-1]):
            for number, line in enumerate(top):
                for delimiter in sorted(delimiters, key=lambda one: -len(_split(line, one))):
                    cells = _split(line, delimiter)
                    if len(cells) > 1 and is_heading_row(cells):
                        return cls(path, top[:number], cells, delimiter)
        if not any(line.strip() for line in top):
            raise StationError(f"{path}: the file is empty.")
        raise StationError(f"{path}: found no row of headings with {wanted}.")

    def rows(self, stop: Callable[[str], bool] = lambda line: False) -> Iterator[Row]:
        """Without empty rows, comments and repeated headings, and padded to the headings' length."""
        width = len(self.headings)
        lines = islice(enumerate(read_lines(self.path, MAX_BYTES), 1), len(self.titles) + 1, None)
        for number, line in lines:
            while line.count('"') % 2 and re.search(f'(^|{re.escape(self.delimiter)})"[^"]*$', line):
                following = next(lines, None)  # a quoted cell that runs over several lines
                if following is None or len(line) > 10_000:
                    raise self.error(number, "a quotation mark is never closed")
                line = line.rstrip("\n") + " " + following[1]
            if stop(line):
                return
            cells = _split(line, self.delimiter)
            if line.startswith("#") or not any(cells) or cells == self.headings:
                continue
            if self.delimiter == " " and len(cells) == width + 1:
                cells[:2] = [" ".join(cells[:2])]
            if any(cells[width:]):
                raise self.error(number, "more cells than headings. Are decimal commas used between commas?")
            yield number, cells + [""] * (width - len(cells))

    def error(self, line: int, cause: object) -> StationError:
        return StationError(
            f"{self.path}, line {line}: {cause}{'' if str(cause).endswith(('.', '?')) else '.'}"
        )
