"""Which time counts in a report, and why the rest does not."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

from station.config.settings import Settings
from station.errors import StationError
from station.formats.times import to_utc
from station.journal.annotations import suspect_spans
from station.journal.store import Journal
from station.journal.tiles import Tile, Tiler
from station.levels.daytime import Calendar
from station.records import Interval, Level, Verdict, Window

WINDOW_S = 600


class Selection:
    """Decides which time counts in a report.

    Wind and rain take out whole minutes. A failed check and the user's spans are cut to the second.
    """

    def __init__(self, journal: Journal, settings: Settings, start: int, end: int) -> None:
        self.journal, self.settings, self.start, self.end = journal, settings, start, end
        self.calendar = Calendar(settings.periods, settings.station.zone)
        self._leave_out = settings.report.leave_out
        zone, what = settings.station.zone, "[[report.exclude]]"
        self.by_user = [
            (to_utc(one.start, zone, what), to_utc(one.end, zone, what), one.reason)
            for one in settings.report.exclude
        ]
        if any(high <= low for low, high, _ in self.by_user):
            raise StationError(f"{what}: end must be later than start.")
        self.suspect = suspect_spans(journal)
        spans = [(low, high, "user") for low, high, _ in self.by_user]
        spans += [(low, high, "suspect") for low, high in self.suspect if "suspect" in self._leave_out]
        self._edges = sorted({edge for span in spans for edge in span[:2]})
        self._causes = [
            next((cause for low, high, cause in spans if low <= edge < high), None) for edge in self._edges
        ]
        self.verdicts: dict[int, Verdict] = {}
        self._minute: tuple[int | None, tuple[str, ...]] = None, ()

    def windows(self) -> Iterator[Window]:
        for window in self.journal.of(Window, self.start - WINDOW_S + 1, self.end):
            self.verdicts[window.time] = window.verdict
            yield window

    def cause(self, start: int, end: int, flags: Iterable[str]) -> str | None:
        first, last = bisect_right(self._edges, start), bisect_right(self._edges, end - 1)
        spanned = next((cause for cause in self._causes[max(0, first - 1) : last] if cause), None)
        return spanned or next(
            (flag for flag in ("suspect", "rain", "wind") if flag in flags and flag in self._leave_out), None
        )

    def cause_of(self, tile: Tile) -> str | None:
        """A second shares the fate of its minute, so that a short report agrees with a long one."""
        flags = tile.record.flags
        if isinstance(tile.record, Level):
            minute = tile.start - tile.start % 60
            if self._minute[0] != minute:
                found = self.journal.read_series("interval/60", minute, minute + 1)
                self._minute = (
                    minute,
                    tuple(flag for one in found for flag in one.flags if flag in ("wind", "rain")),
                )
            flags += self._minute[1]
        return self.cause(tile.start, tile.end, flags)

    def verdict(self, tile: Tile) -> Verdict:
        found = {
            self.verdicts.get(time) for time in range(tile.start - tile.start % WINDOW_S, tile.end, WINDOW_S)
        }
        return (found.pop() if len(found) == 1 else None) or "unknown"

    def tiles(self, start: int, end: int, longest_s: int) -> Iterator[Tile]:
        def too_coarse(interval: Interval) -> bool:
            low, high = interval.time, interval.time + interval.duration_s
            if interval.duration_s > longest_s or high > self.calendar.next_cut(low):
                return True
            if bisect_right(self._edges, low) != bisect_right(self._edges, high - 1):
                return True
            spoilt = interval.duration_s > 60 and any(flag in self._leave_out for flag in interval.flags)
            return spoilt or len({self.verdicts.get(time) for time in range(low, high, WINDOW_S)}) > 1

        return Tiler(self.journal, too_coarse).tiles(max(start, self.start), min(end, self.end))
