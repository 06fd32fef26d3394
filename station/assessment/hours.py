"""A report's days hour by hour, and the sound in those hours with what is in doubt about it."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from station.acoustics.decibels import Floats
from station.alerts.episodes import WEEKDAYS
from station.history.flags import LeaveOut, has
from station.history.sound import Sound
from station.history.summary import HOUR_S
from station.history.table import Column, Mask
from station.levels.daytime import Calendar, Weights
from station.rating.needs import DailyHours

_SHORTEST_DAY_S = 23 * HOUR_S
_COLUMNS = (
    "start", "end", "record_start", "record_end", "flags", "doubt_low_db", "doubt_high_db", "valid_s", "LAeq",
    "own", "own_s", "possible", "possible_s", "has_evidence",
)  # fmt: skip


class Hours:
    """The whole days that a span touches, in cells that end with each hour, period and the span.

    A report of a day or more also reads the cells outside its span, so as to judge the periods that it cuts.
    """

    def __init__(self, calendar: Calendar, start: int, end: int) -> None:
        self.days, self.start, self.end = list(calendar.days(start, end)), start, end
        zone, edges, rows, parts = ZoneInfo(calendar.timezone), [], [], []
        for index, day in enumerate(self.days):
            first_hour = -(-day.edges[0] // HOUR_S) * HOUR_S
            for low, high in pairwise(sorted({*day.cuts, *range(first_hour, day.edges[-1], HOUR_S)})):
                local = datetime.fromtimestamp(low, zone)
                for edge in (low, *(one for one in (start, end) if low < one < high)):
                    edges.append(edge)
                    rows.append((index, local.hour * 60 + local.minute, local.weekday(), high - low))
                    parts.append(day.parts_at(low))
        self.edges: Column = np.array([*edges, self.days[-1].edges[-1]])
        self._in_part = {
            name: np.array([name in own for own in parts])
            for name in {name for own in set(parts) for name in own}
        }
        # Each cell's day, its hour as the local minute at which that starts, its weekday, and the hour's length.
        self.day, self.minute, self.weekday, self.uncut_s = np.array(rows, np.intp).T
        self.is_weekend: Mask = self.weekday >= 5
        self.group = 2 * self.minute + self.is_weekend
        self.length_s: Floats = np.diff(self.edges).astype(np.float64)
        self.inside: Mask = (start <= self.edges[:-1]) & (self.edges[:-1] < end)
        self.read_from, self.read_until = (
            (edges[0], int(self.edges[-1])) if end - start >= _SHORTEST_DAY_S else (start, end)
        )

    def cell_at(self, times: Column) -> Column:
        return np.searchsorted(self.edges, times, "right") - 1

    def seconds_of(self, sound: Sound) -> Floats:
        """The valid time that these rows have in each cell."""
        return sound.only(("start", "end", "valid_s")).in_cells(self.edges).by_cell("valid_s", len(self.day))

    def in_parts(self, names: Iterable[str]) -> Mask:
        return np.asarray(np.any([self._in_part.get(name, self.day < 0) for name in names], axis=0))

    def on_days(self, weekdays: Iterable[str]) -> Mask:
        """The cells of the days that start on these weekdays, or of all days if there are none."""
        chosen = [not weekdays or WEEKDAYS[day.date.weekday()] in weekdays for day in self.days]
        return np.asarray(np.array(chosen)[self.day])

    def daily(self, lacking: Mask, among: Mask) -> DailyHours:
        """The hours of the day of some cells, with the kind of day where the other kind has that hour."""
        kinds = [set(self.minute[lacking & (self.is_weekend == kind)].tolist()) for kind in (False, True)]
        fine = set(self.minute[among & ~np.isin(self.group, self.group[lacking])].tolist())
        lengths = dict(zip(self.minute.tolist(), (self.uncut_s // 60).tolist(), strict=True))
        groups = (None, (kinds[0] | kinds[1]) - fine), (False, kinds[0] & fine), (True, kinds[1] & fine)
        return tuple(
            (is_weekend, tuple((minute, minute + lengths[minute]) for minute in sorted(minutes)))
            for is_weekend, minutes in groups
            if minutes
        )


class Amounts(NamedTuple):
    """What each cell holds, and the least and most that it may hold."""

    valid_s: Floats
    amount: Floats
    least: Floats
    most: Floats
    most_s: Floats | None = None  # the time that `most` covers, if that is not `valid_s`
    clipped: Mask | None = None


class HourlySound:
    """The sound that verdicts can use, in the cells of `hours`."""

    def __init__(self, hours: Hours, rows: Sound, leave_out: LeaveOut) -> None:
        self._hours = hours
        self.watched_s = hours.seconds_of(
            rows.where(~has(rows, "user", "unwatched"))
        )  # for events, in any weather
        self._cells = cells = (
            rows.only(_COLUMNS).where(leave_out.decides(rows) & (rows["valid_s"] > 0)).in_cells(hours.edges)
        )
        self.has_evidence = bool(cells["has_evidence"].any())  # on who made the sound
        cuts = sorted({hours.start, hours.end, *(cut for day in hours.days for cut in day.cuts)})
        first, last = (
            np.searchsorted(cuts, times, "right")
            for times in (cells["record_start"], cells["record_end"] - 1)
        )
        self._straddling = np.flatnonzero(
            first != last
        )  # parts of records across a change of period, or the span's end

    @property
    def cuts_records(self) -> bool:
        return bool(len(self._straddling))

    def amounts(self, of: str, weights: Weights | None = None, by_day: bool = False) -> Amounts:
        """The exposure of `all` sound, or of the `source`. Without evidence, any of it may be the source's.

        The bounds are for a mean with these `weights`, over the span or `by_day`.
        """
        cells = self._cells
        low, high = (10 ** (np.nan_to_num(cells[name]) / 10) for name in ("doubt_low_db", "doubt_high_db"))
        for row, most in self._straddles(weights, by_day) if weights and self.cuts_records else ():
            low[row], high[row] = 0.0, high[row] * most
        if of == "source" and self.has_evidence:
            columns = (
                cells["own_s"],
                cells["own"],
                cells["own"] * low,
                cells["possible"] * high,
                cells["possible_s"],
            )
        else:
            exposure = cells["LAeq"] * (of == "all")
            columns = cells["valid_s"], exposure, exposure * low, cells["LAeq"] * high, cells["valid_s"]
        *sums, clipped = (
            np.bincount(cells["cell"], one, len(self._hours.day)).astype(np.float64)
            for one in (*columns, has(cells, "overload"))
        )
        return Amounts(sums[0], sums[1], sums[2], sums[3], sums[4], clipped > 0)

    def _straddles(self, weights: Weights, by_day: bool) -> Iterator[tuple[int, float]]:
        """Where a record's parts weigh differently, one may hold none of its sound, or so many times its share."""
        hours, cells = self._hours, self._cells
        weight = np.sum([own * hours.in_parts(names) for names, own in weights.items()], axis=0)
        keys = list(zip(weight.tolist(), hours.inside.tolist(), (hours.day * by_day).tolist(), strict=True))
        for row in self._straddling.tolist():
            start, end, own = cells["record_start"][row], cells["record_end"][row], keys[cells["cell"][row]]
            first, last = hours.cell_at(np.array([start, end - 1])).tolist()
            touched = range(max(0, first), min(len(keys), last + 1))
            alike_s = sum(
                min(end, hours.edges[n + 1]) - max(start, hours.edges[n]) for n in touched if keys[n] == own
            )
            if alike_s < end - start:
                yield row, (end - start) / alike_s
