"""Declares the time that was skipped, and tells apart the time that came twice."""

from msgspec import Struct

from station.records import Gap, Record

_MAX_SPANS = 32
Span = tuple[int, int]


class Continuity(Struct):
    """The spans that have been recorded, and the second that is expected next."""

    next_time: int | None = None
    repeat: int = 0
    current: list[Span] = []  # recorded since the clock was last set back
    earlier: list[Span] = []  # and before that

    def follow(self, time: int, cause: str) -> Gap | None:
        """Take note of the next second. `cause` is what to blame if some were skipped."""
        expected, self.next_time = self.next_time, time + 1
        if expected is not None and time < expected:
            self.begin_again()
        if self.current and (time == expected or cause != "clock"):
            self.current[-1] = (self.current[-1][0], time + 1)
        else:
            self.current = _merged([*self.current, (time, time + 1)])
        if expected is None or time <= expected:
            return None
        start = max([expected, *(end for begin, end in self.earlier if begin <= expected)])
        return Gap(time=start, duration_s=time - start, cause=cause) if start < time else None

    def begin_again(self) -> None:
        """From now on, a record that overlaps what has been recorded gets a new number."""
        self.earlier, self.current = _merged(self.earlier + self.current), []
        self.repeat += 1

    def came_before(self, time: int, duration_s: int = 1) -> bool:
        return any(start < time + duration_s and time < end for start, end in self.earlier)

    def number(self, record: Record) -> None:
        if self.earlier and self.came_before(record.time, getattr(record, "duration_s", 1)):
            record.repeat = self.repeat


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    while len(merged) > _MAX_SPANS:
        merged[:2] = [(merged[0][0], merged[1][1])]
    return merged
