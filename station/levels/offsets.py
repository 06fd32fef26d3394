"""Adds an offset in decibels to all the levels of a record."""

from copy import copy
from typing import TypeVar

from msgspec.structs import replace

from station.records import (
    BROADBAND,
    Distribution,
    Event,
    Interval,
    Level,
    Levels,
    Period,
    Record,
    Tone,
    ToneLine,
    rounded,
)

R = TypeVar("R", bound=Record)
_OF_SOURCE = ("LAeq_source", "LAeq_source_max")
# Differences of levels, such as Kt or an audibility, are not listed: an offset leaves them as they are.
LEVEL_FIELDS: dict[type[Record], tuple[str, ...]] = {
    Level: BROADBAND,
    Interval: (*BROADBAND, "LGeq", "LZeq_low", "LAr", *_OF_SOURCE),
    Event: ("LAE", "LASmax", "LAFmax", "LAeq1s_max", "residual", "EPNL", "PNLTM"),
    Tone: ("Lpt", "Lpn"),
    Period: ("LAeq", "Lden", "Ldn", "CNEL", "LAFmax", "events_LAeq", *_OF_SOURCE, "Lden_source", "Lden_source_max"),
}  # fmt: skip


def with_offset(record: R, offset_db: float) -> R:
    """A copy of the record whose levels are higher by `offset_db`."""

    def moved(value: float | None) -> float | None:
        return None if value is None else rounded(value + offset_db)

    record = copy(record)
    for name in LEVEL_FIELDS[type(record)]:
        setattr(record, name, moved(getattr(record, name)))
    if isinstance(record, Levels | Event):
        record.bands = {band: moved(value) for band, value in record.bands.items()}
    if isinstance(record, Interval) and (found := record.distribution):
        record.distribution = Distribution(round(found.from_db + offset_db, 1), found.counts)
    if isinstance(record, Tone):
        record.tones = [ToneLine(one.frequency, round(one.level + offset_db, 2)) for one in record.tones]
        if spectrum := record.spectrum:
            record.spectrum = replace(
                spectrum,
                levels=[round(value + offset_db, 2) for value in spectrum.levels],
                intercept_db=spectrum.intercept_db + offset_db,
            )
    return record
