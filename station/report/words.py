"""Figures in words."""

from collections.abc import Iterable

ON_KIND_OF_DAY = (" on Mondays to Fridays", " on Saturdays and Sundays")


def duration_words(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def clock_ranges(spans: Iterable[tuple[int, int]]) -> str:
    """Spans in minutes of the day, joined where they touch, as in "05:00–07:00, 22:00–01:00"."""
    joined: list[list[int]] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1][1] = max(end, joined[-1][1])
        else:
            joined.append([start, end])
    if joined and joined[0][1] - joined[0][0] >= 1440:
        return "00:00–24:00"
    if len(joined) > 1 and joined[0][0] <= joined[-1][1] - 1440:
        after_midnight = joined.pop(0)
        joined[-1][1] = after_midnight[1]

    def clock(minute: int) -> str:
        minute = minute % 1440 if minute > 1440 else minute
        return f"{minute // 60:02d}:{minute % 60:02d}"

    return ", ".join(f"{clock(start)}–{clock(end)}" for start, end in joined)
