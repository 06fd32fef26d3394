"""Opens text in whatever encoding it was saved."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from station.errors import StationError

MAX_LINE = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Numbers and dates are ASCII in every code page, so a wrong guess can only spoil a label.
codecs.register_error("station_1252", _as_windows_1252)


def _encoding(head: bytes, path: Path) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise StationError(f"{path}: this is a workbook or an archive. Save it as CSV or plain text.")
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > 0.4 * len(head):
            return name
    if b"\0" in head.rstrip(b"\0"):
        raise StationError(f"{path}: this is not a text file.")
    return "utf-8"


def read_lines(path: Path, max_bytes: int) -> Iterator[str]:
    """The lines, each ending in a plain newline except perhaps the last."""
    try:
        if not path.is_file():
            raise StationError(f"{path}: {'not a plain file' if path.exists() else 'no such file'}.")
        if path.stat().st_size > max_bytes:
            raise StationError(f"{path}: larger than the {max_bytes / 2**20:g} MB that such a file may have.")
        with path.open("rb") as raw:
            encoding = _encoding(raw.read(1024), path)
        with path.open(encoding=encoding, errors="station_1252") as file:
            while line := file.readline(MAX_LINE + 1):
                if len(line) > MAX_LINE:
                    raise StationError(f"{path}: a line is longer than {MAX_LINE} characters.")
                yield line.lstrip("\ufeff").rstrip("\0\x1a")
    except OSError as error:
        raise StationError(f"{path}: {error.strerror}.") from error


def read_text(path: Path, max_bytes: int) -> str:
    return "".join(read_lines(path, max_bytes))


def is_in_a_code_page(path: Path) -> bool:
    """For a small file: whether some of its letters had to be guessed."""
    data = path.read_bytes()
    return _encoding(data[:1024], path) == "utf-8" and data.decode(errors="ignore").encode() != data
