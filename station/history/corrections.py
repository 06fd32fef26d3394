"""Corrections of past levels: storing them, withdrawing them, and the offset that holds at each time."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import Self, TypeVar

from station.errors import StationError
from station.journal import chunks
from station.journal.store import Journal
from station.levels.offsets import with_offset
from station.records import Correction, Record, add_flags

MAX_OFFSET_DB = 40.0
MAX_REASON_LENGTH = 500
MAX_CORRECTIONS = 1000
R = TypeVar("R", bound=Record)


class Corrections:
    """The corrections in force. Where several overlap, their offsets add up.

    `constant_db` is added at all times, without marking a record as corrected.
    """

    def __init__(self, records: Iterable[Correction] = (), constant_db: float = 0.0) -> None:
        records = list(records)
        withdrawn = {one.withdraws for one in records}
        self.in_force = [one for one in records if one.withdraws is None and one.id not in withdrawn]
        self._constant_db = constant_db
        self.edges = sorted({edge for one in self.in_force for edge in (one.time, one.time + one.duration_s)})
        self._offsets_db = [0.0] + [
            round(sum(one.offset_db for one in self.touching(edge, edge + 1)), 2) for edge in self.edges
        ]

    @classmethod
    def of(cls, journal: Journal, constant_db: float = 0.0) -> Self:
        return cls(journal.of(Correction), constant_db)

    def __bool__(self) -> bool:
        return bool(self.in_force or self._constant_db)

    def touching(self, start: int, end: int) -> list[Correction]:
        return [one for one in self.in_force if one.time < end and start < one.time + one.duration_s]

    def offset_at(self, time: int) -> float:
        return self._offsets_db[bisect_right(self.edges, time)]

    def edges_within(self, start: int, end: int) -> list[int]:
        """The times after `start` and before `end` at which the offset may change."""
        return self.edges[bisect_right(self.edges, start) : bisect_right(self.edges, end - 1)]

    def apply(self, record: R, time: int) -> R:
        """The record with the offset of that time, and the flag `corrected`. The given one is not changed."""
        offset_db = self.offset_at(time)
        if not offset_db and not self._constant_db:
            return record
        record = with_offset(record, offset_db + self._constant_db)
        if offset_db:
            add_flags(record, ["corrected"])
        return record


def add_correction(journal: Journal, correction: Correction, now: int) -> None:
    """Store the correction, and give it its id."""
    if correction.duration_s <= 0:
        raise StationError("TO must be later than FROM.")
    if not 0 < abs(correction.offset_db) <= MAX_OFFSET_DB:
        raise StationError(f"--db must lie between -{MAX_OFFSET_DB:g} and {MAX_OFFSET_DB:g}, and not be 0.")
    with journal.db:
        journal.db.execute("BEGIN IMMEDIATE")
        in_force = Corrections.of(journal).in_force
        if len(in_force) >= MAX_CORRECTIONS:
            raise StationError(
                f"{MAX_CORRECTIONS} corrections are in force, which is the most. Withdraw some."
            )
        for one in in_force:
            if (one.time, one.duration_s, one.offset_db) == (
                correction.time,
                correction.duration_s,
                correction.offset_db,
            ):
                raise StationError(
                    f"Correction {one.id} already adds {one.offset_db:+g} dB to that span, and a second one "
                    "would double it. To change it, withdraw it first."
                )
        _store(journal, correction, now)


def withdraw_correction(journal: Journal, correction_id: str, reason: str, now: int) -> Correction:
    """Store and return the withdrawal. It has the span of what it takes back, and the opposite offset."""
    with journal.db:
        journal.db.execute("BEGIN IMMEDIATE")
        earlier = next((one for one in Corrections.of(journal).in_force if one.id == correction_id), None)
        if earlier is None:
            raise StationError(
                f"No correction in force has the id {correction_id[:40]!r}. "
                "`station export --kind correction` lists them."
            )
        withdrawal = Correction(
            station=earlier.station,
            time=earlier.time,
            duration_s=earlier.duration_s,
            offset_db=-earlier.offset_db,
            reason=reason,
            withdraws=earlier.id,
        )
        _store(journal, withdrawal, now)
    return withdrawal


def _store(journal: Journal, correction: Correction, now: int) -> None:
    correction.reason = " ".join(correction.reason.split())
    if not 0 < len(correction.reason) <= MAX_REASON_LENGTH or not correction.reason.isprintable():
        raise StationError(f"--reason must say why, in plain text of up to {MAX_REASON_LENGTH} characters.")
    correction.id, correction.made_time = str(journal.last_id + 1), now  # that number never comes twice
    journal.append(chunks.pack([correction]), now)
