"""Sets of chunk ids, as `import` and `withdrawal` records name them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable


class ChunkIds:
    """A set of ids, kept as sorted ranges and written as in "12-40 45-45"."""

    def __init__(self, ids: Iterable[int] = ()) -> None:
        self._edges: list[int] = []  # each range's first id, and the id after its last
        for one in ids:
            self.add(one, one)

    @classmethod
    def parse(cls, text: str) -> "ChunkIds":
        ids = cls()
        for span in text.split():
            first, _, last = span.partition("-")
            ids.add(int(first), int(last))
        return ids

    def add(self, first: int, last: int) -> None:
        if first <= last:
            low, high = bisect_left(self._edges, first), bisect_right(self._edges, last + 1)
            self._edges[low:high] = [first] * (low % 2 == 0) + [last + 1] * (high % 2 == 0)

    def update(self, other: "ChunkIds") -> None:
        for first, last in other.ranges():
            self.add(first, last)

    def clear(self) -> None:
        self._edges.clear()

    def ranges(self) -> list[tuple[int, int]]:
        return [(first, end - 1) for first, end in zip(self._edges[::2], self._edges[1::2], strict=True)]

    def overlaps(self, other: "ChunkIds") -> bool:
        return any(
            first in self or bisect_right(self._edges, first) != bisect_right(self._edges, last)
            for first, last in other.ranges()
        )

    def __contains__(self, chunk_id: int) -> bool:
        return bisect_right(self._edges, chunk_id) % 2 == 1

    def __bool__(self) -> bool:
        return bool(self._edges)

    def __str__(self) -> str:
        return " ".join(f"{first}-{last}" for first, last in self.ranges())
