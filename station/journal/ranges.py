"""Sets of whole numbers, such as the chunks that the bridge has acknowledged."""

from collections.abc import Iterable, Iterator

from msgspec import Struct, field

from station.journal.store import Journal

Range = tuple[int, int]  # both ends included


class RangeSet(Struct):
    """A set of whole numbers, kept as sorted ranges that do not touch."""

    ranges: list[Range] = field(default_factory=list, name="delivered")  # the name in saved state

    def add(self, first: int, last: int) -> None:
        apart = []
        for low, high in self.ranges:
            if high + 1 < first or last + 1 < low:
                apart.append((low, high))
            else:
                first, last = min(first, low), max(last, high)
        self.ranges = sorted([*apart, (first, last)])

    def missing(self, last_id: int, besides: Iterable[Range] = ()) -> Iterator[Range]:
        start = 1
        for low, high in sorted([*self.ranges, *besides, (last_id + 1, last_id + 1)]):
            if start < low and start <= last_id:
                yield start, min(low - 1, last_id)
            start = max(start, high + 1)

    def backlog(self, journal: Journal) -> tuple[int, int | None]:
        """How many records wait, and when the oldest of them was stored."""
        waiting, oldest = 0, None
        for span in self.missing(journal.last_id):
            query = "SELECT total, size, stored FROM chunks WHERE id BETWEEN ? AND ? ORDER BY id {} LIMIT 1"
            if first := journal.db.execute(query.format("ASC"), span).fetchall():
                total, size, stored = first[0]
                waiting += journal.value(query.format("DESC"), *span) - total + size
                oldest = stored if oldest is None else oldest
        return waiting, oldest
