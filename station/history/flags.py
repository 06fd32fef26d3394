"""The flags of time as bits, and which time a surface leaves out by them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from station.history.table import TEXT, Column, Mask, Table
from station.records import QUALIFYING_FLAGS

# Besides the records' own: `user` for time that the user excludes, `unwatched` where no events were sought,
# `cut` for a part of a record, and `second` for a single second.
_BITS = {
    name: 1 << place
    for place, name in enumerate([*sorted(QUALIFYING_FLAGS), "user", "unwatched", "cut", "second"])
}
WEATHER = frozenset({"rain", "wind"})
CAUSES = ("user", "suspect", "rain", "wind")  # for leaving time out; where several hold, the first is named


@lru_cache(maxsize=1024)
def bits(*names: str) -> int:
    return sum(_BITS.get(name, 0) for name in set(names))


def names_of(flags: int) -> list[str]:
    """Those that a record may have."""
    return [name for name, bit in _BITS.items() if flags & bit and name in QUALIFYING_FLAGS]


def has(table: Table, *names: str, column: str = "flags") -> Mask:
    """The rows with any of these flags."""
    return np.asarray(table[column] & bits(*names) != 0)


@dataclass(frozen=True)
class LeaveOut:
    """The time that a surface does not count, besides invalid seconds and the spans that the user excludes."""

    flags: frozenset[str] = frozenset()
    ignored: frozenset[str] = frozenset()  # by a limit, which wants no bound from that time either

    def ignoring(self, flags: Iterable[str]) -> Self:
        return replace(self, flags=self.flags.union(flags), ignored=frozenset(flags))

    def in_any_weather(self) -> Self:
        return replace(self, flags=self.flags - WEATHER | self.ignored)

    def counts(self, table: Table) -> Mask:
        return ~has(table, "user", *self.flags)

    def causes(self, table: Table) -> Column:
        """Why each row does not count, or ""."""
        causes = np.zeros(len(table), TEXT)
        for cause in reversed(CAUSES):
            if cause == "user" or cause in self.flags:
                causes[has(table, cause)] = cause
        return causes

    def has_bounds(self, table: Table) -> Mask:
        """Whether the calibration lets a verdict use each row. It does if a failed check found the deviation."""
        if "suspect" in self.ignored:
            return ~has(table, "suspect")
        return ~(np.isnan(table["doubt_low_db"]) & ("suspect" in self.flags))

    def decides(self, table: Table) -> Mask:
        """The rows that a verdict can use."""
        return ~has(table, "user", *self.flags & WEATHER) & self.has_bounds(table)
