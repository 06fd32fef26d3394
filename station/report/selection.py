"""Which time counts in a report, and why the rest does not."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from copy import copy
from typing import NamedTuple, Self

from station.config.settings import Settings
from station.errors import StationError
from station.history.corrections import Corrections
from station.history.source_levels import Divider
from station.history.tiles import Tile, Tiler
from station.journal.store import Journal
from station.levels.daytime import Calendar
from station.records import Event, Interval, Level, Suspect, Verdict, Window, of_kind
from station.sources.division import Division
from station.times import to_utc

WINDOW_S = 600
HOUR_S = 3600
_WEATHER_FLAGS = ("rain", "wind")


class _Stretch(NamedTuple):
    """What holds from one edge of an exclusion or a suspect span to the next."""

    is_excluded: bool = False
    deviations_db: tuple[float | None, ...] = ()  # of the failed checks that put it in doubt


class Selection:
    """Decides which time counts in a report, and gives its records with their corrections.

    Wind and rain take out whole minutes. A failed check and the user's spans are cut to the second.
    `offset_db` is added to all levels.
    """

    def __init__(
        self, journal: Journal, settings: Settings, start: int, end: int, offset_db: float = 0.0
    ) -> None:
        self.journal, self.settings, self.start, self.end = journal, settings, start, end
        self.calendar = Calendar(settings.periods, settings.station.zone)
        self.corrections = Corrections.of(journal, offset_db)
        self._leave_out = frozenset[str](settings.report.leave_out)
        self._ignored = frozenset[str]()
        zone, what = settings.station.zone, "[[report.exclude]]"
        self.by_user = [
            (to_utc(one.start, zone, what), to_utc(one.end, zone, what), one.reason)
            for one in settings.report.exclude
        ]
        if any(high <= low for low, high, _ in self.by_user):
            raise StationError(f"{what}: end must be later than start.")
        doubts = [(one.time, one.time + one.duration_s, one.deviation_db) for one in journal.of(Suspect)]
        self.suspect = [span for span in doubts if span[0] < end and start < span[1]]
        self._edges = sorted({edge for span in (*self.by_user, *doubts) for edge in span[:2]})
        self._stretches = [_Stretch()] + [
            _Stretch(
                any(low <= edge < high for low, high, _ in self.by_user),
                tuple(deviation for low, high, deviation in doubts if low <= edge < high),
            )
            for edge in self._edges
        ]
        self.verdicts: dict[int, Verdict] = {}
        self._minute: tuple[int | None, list[Interval]] = None, []
        self._divider = Divider(journal, settings)
        self._tiler = Tiler(journal, lambda interval: False, self.corrections)

    def over(self, start: int, end: int) -> Self:
        """The same choice of time, in another span."""
        other = copy(self)
        other.start, other.end = start, end
        return other

    def ignoring(self, flags: Iterable[str]) -> Self:
        """Without the time that has these flags, as for a limit's `ignore`."""
        other = copy(self)
        other._ignored = frozenset(flags)
        other._leave_out = self._leave_out | other._ignored
        return other

    def in_any_weather(self) -> Self | None:
        """With the time that is left out for wind or rain, unless that is ignored. None if there is no such."""
        other = copy(self)
        other._leave_out = self._leave_out.difference(_WEATHER_FLAGS) | self._ignored
        return other if other._leave_out != self._leave_out else None

    @property
    def has_known_deviations(self) -> bool:
        return any(deviation is not None for _, _, deviation in self.suspect)

    def windows(self) -> Iterator[Window]:
        for window in self.journal.of(Window, self.start - WINDOW_S + 1, self.end):
            self.verdicts[window.time] = window.verdict
            yield window

    def is_excluded(self, time: int) -> bool:
        return self._stretch_at(time).is_excluded

    def less_exclusions(self, spans: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        excluded = sorted(self.by_user)
        for start, end in spans:
            for low, high, _ in excluded:
                if low < end and start < high:
                    if start < low:
                        yield start, low
                    start = high
            if start < end:
                yield start, end

    def touches_exclusion(self, tile: Tile) -> bool:
        """Excluded sound may be any part of a record's level, so all of that record is left out."""
        return bool(self.by_user) and any(one.is_excluded for one in self._stretches_in(*tile.whole_span))

    def cause(self, start: int, end: int, flags: Iterable[str]) -> str | None:
        """Why a span with these flags does not count in the measured figures, if it does not."""
        touched = self._stretches_in(start, end)
        if any(one.is_excluded for one in touched):
            return "user"
        found = {*flags, "suspect"} if any(one.deviations_db for one in touched) else set(flags)
        return next((flag for flag in ("suspect", *_WEATHER_FLAGS) if flag in found & self._leave_out), None)

    def cause_of(self, tile: Tile) -> str | None:
        return self.cause(*tile.whole_span, self._flags_of(tile))

    def doubt_db(self, tile: Tile) -> tuple[float, float] | None:
        """The least and the most that the true level lies above the tile's, or None if verdicts cannot use it."""
        flags = self._flags_of(tile)
        if self.touches_exclusion(tile) or any(
            one in flags and one in self._leave_out for one in _WEATHER_FLAGS
        ):
            return None
        return self._calibration_doubt_db(tile.start, tile.end, flags)

    def event_doubt_db(self, event: Event) -> tuple[float, float] | None:
        """As `doubt_db`, whatever the weather."""
        return self._calibration_doubt_db(event.peak_time, event.peak_time + 1, event.flags)

    def weather_left_out(self, event: Event) -> set[str]:
        """Whether `wind` or `rain` takes out the minute of the event's peak."""
        flags = {flag for minute in self.minutes_at(event.peak_time) for flag in minute.flags}
        return flags.intersection(_WEATHER_FLAGS, self._leave_out)

    def division(self, tile: Tile) -> Division:
        """The tile's sound by its sources. It is quickest for tiles in order of time."""
        return self._divider.divide(tile)

    def events_sought(self, tile: Tile) -> bool:
        return self._divider.events_sought(tile)

    def minutes_at(self, time: int) -> list[Interval]:
        """The minute that holds this time, as measured. Repeated time has several."""
        start = time - time % 60
        if self._minute[0] != start:
            self._minute = start, of_kind(self.journal.read_series("interval/60", start, start + 1), Interval)
        return self._minute[1]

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

        start, end = max(start, self.start), min(end, self.end)
        low, high = start, end
        # A minute knows more than its seconds, so it is not cut where the cut takes no sound from it.
        if longest_s >= 60 and start < end:
            if start % 60 and self._is_all_of_its_minute(start, start - start % 60 + 60):
                low = start - start % 60
            if end % 60 and self._is_all_of_its_minute(end - end % 60, end):
                high = end - end % 60 + 60
        for tile in self._tiler.choosing(too_coarse).tiles(low, high):
            tile.start, tile.end = max(start, tile.start), min(end, tile.end)
            if tile.start < tile.end:
                yield tile

    def _is_all_of_its_minute(self, start: int, end: int) -> bool:
        valid_s = sum(one.coverage * 60 for one in self.minutes_at(start))
        return (
            0 < valid_s < 59.5
            and sum(one.valid for one in self.journal.of(Level, start, end)) >= valid_s - 0.01
        )

    def _stretch_at(self, time: int) -> _Stretch:
        return self._stretches[bisect_right(self._edges, time)]

    def _stretches_in(self, start: int, end: int) -> list[_Stretch]:
        return self._stretches[bisect_right(self._edges, start) : bisect_right(self._edges, end - 1) + 1]

    def _flags_of(self, tile: Tile) -> tuple[str, ...]:
        """A second shares the weather of its minute, so that a short report agrees with a long one."""
        if not isinstance(tile.record, Level):
            return tile.record.flags
        minutes = self.minutes_at(tile.start)
        return (
            *tile.record.flags,
            *(flag for one in minutes for flag in one.flags if flag in _WEATHER_FLAGS),
        )

    def _calibration_doubt_db(
        self, start: int, end: int, flags: tuple[str, ...]
    ) -> tuple[float, float] | None:
        """A failed check does not tell when the error began: the station read true, or off by the deviation."""
        deviations = [one for stretch in self._stretches_in(start, end) for one in stretch.deviations_db]
        if not deviations and "suspect" not in flags:
            return 0.0, 0.0
        if "suspect" in self._ignored:
            return None
        if not deviations or None in deviations:
            return None if "suspect" in self._leave_out else (0.0, 0.0)
        errors = [-(one or 0.0) - self.corrections.offset_at(start) for one in deviations]
        return min(0.0, *errors), max(0.0, *errors)
