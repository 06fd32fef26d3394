"""The scheduled reports that the station keeps, in the data folder's `reports`."""

from contextlib import suppress
from pathlib import Path
from typing import get_args

import msgspec
from msgspec import Struct

from station.config.schedule import Recurrence
from station.runtime.files import write_whole

FOLDER_NAME = "reports"
_INDEX_NAME = "index.json"
_MAX_REPORTS = 2000


class KeptReport(Struct, kw_only=True):
    """One scheduled report."""

    number: int = 0  # counts up in the order in which the reports were made
    name: str  # of its file; empty if it could not be made, and then `summary` says why
    recurrence: Recurrence
    start: int
    end: int
    title: str
    summary: str
    size_bytes: int = 0


class _Index(Struct):
    """The kept reports, and where each recurrence goes on."""

    reports: list[KeptReport] = []
    done_until: dict[Recurrence, int] = {}


def kept_reports(folder: Path, with_unmade: bool = False) -> list[KeptReport]:
    """The reports in this data folder, those of the latest span first."""
    reports = [one for one in _read_index(folder).reports if one.name or with_unmade]
    return sorted(reports, key=lambda one: (-one.end, one.start))


def report_path(folder: Path, name: str) -> Path | None:
    """The file of the kept report with this name. Any other name gives None, so it may come from a request."""
    path = folder / FOLDER_NAME / name
    return path if any(one.name == name for one in kept_reports(folder)) and path.is_file() else None


def done_until(folder: Path) -> dict[Recurrence, int]:
    """The end of the latest span that each recurrence has dealt with."""
    return _read_index(folder).done_until


def pass_over(folder: Path, recurrence: Recurrence, end: int) -> None:
    """Note that the span up to `end` gets no report."""
    index = _read_index(folder)
    index.done_until[recurrence] = end
    _write(folder, _INDEX_NAME, msgspec.json.encode(index))


def keep_report(folder: Path, report: KeptReport, content: bytes, quota_bytes: float) -> None:
    """Store a report, and remove old ones until the quota holds. The new one always stays."""
    index = _read_index(folder)
    report.number, report.size_bytes = max((one.number for one in index.reports), default=0) + 1, len(content)
    if report.name:
        _write(folder, report.name, content)
    others = [one for one in index.reports if not one.name or one.name != report.name]
    others.sort(key=lambda one: (get_args(Recurrence).index(one.recurrence), one.end))
    total = report.size_bytes + sum(one.size_bytes for one in others)
    while others and (total > quota_bytes or len(others) >= _MAX_REPORTS):
        oldest = others.pop(0)
        total -= oldest.size_bytes
        if oldest.name:
            (folder / FOLDER_NAME / oldest.name).unlink(missing_ok=True)
    index.reports, index.done_until[report.recurrence] = [*others, report], report.end
    _write(folder, _INDEX_NAME, msgspec.json.encode(index))


def _read_index(folder: Path) -> _Index:
    with suppress(OSError, ValueError):
        return msgspec.json.decode((folder / FOLDER_NAME / _INDEX_NAME).read_bytes(), type=_Index)
    return _Index()


def _write(folder: Path, name: str, content: bytes) -> None:
    (folder / FOLDER_NAME).mkdir(exist_ok=True)
    write_whole(folder / FOLDER_NAME / name, content)
