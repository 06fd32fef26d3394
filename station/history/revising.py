"""Brings the stored events, intervals and periods of a span in line with its marks and events."""

from collections.abc import Iterator
from copy import copy
from itertools import groupby

import numpy as np
from msgspec.structs import replace

from station.config.events import MAX_EVENT_S
from station.config.settings import Settings
from station.history.dividing import claims_of_doubt, events_touching, sound_by_second
from station.history.marks import MarkReader
from station.history.reader import History, recorded_source_kind
from station.history.stored import Revisions, Stored
from station.history.tiles import Tiler
from station.journal import chunks
from station.journal.chunks import SPAN_S
from station.levels.daytime import LONGEST_DAY_S, Calendar
from station.levels.periods import counted_levels
from station.records import Interval, Period
from station.sources.attribution import attribute, claims, exposure_span
from station.sources.division import Owners, interval_sources, same_sources, set_interval_sources
from station.sources.revisions import REVISED_IN_A_PERIOD, Revisable

REVISED_STATE = "sources/revised"  # changes after each revising, which tells a running daemon of it


class Reviser:
    """Appends a `revision` for each record that no longer holds. A second run appends nothing.

    Settings without a `[source]` go on with the one that the journal's levels are of.
    """

    def __init__(
        self,
        stored: Stored,
        settings: Settings,
        now: int,
        *,
        after_a_search: bool = False,
        with_a_model: bool = False,
    ) -> None:
        self._stored, self._settings, self._now = stored, settings, now
        self._after_a_search, self._with_a_model = after_a_search, with_a_model
        self._kind = settings.source_kind or recorded_source_kind(stored)
        self._mark_reader = MarkReader(stored)
        self._span = 0, 0

    def revise(self, start: int, end: int) -> None:
        stored, journal = self._stored, self._stored.journal
        for event in events_touching(stored, start, start + 1) + events_touching(stored, end - 1, end):
            start, end = min(start, exposure_span(event)[0]), max(end, exposure_span(event)[1])
        self._span = start, end
        for hour in stored.hours_with([*journal.series("interval"), "event"], start - SPAN_S + 1, end):
            self._append(self._changed_in_hour(hour))
        self.revise_periods(start, end)
        journal.append([], self._now, {REVISED_STATE: str(journal.last_id).encode()})

    def revise_periods(self, start: int, end: int, imported_too: bool = True) -> None:
        calendar = Calendar(self._settings.periods, self._settings.station.zone)
        # Evidence on the source anywhere in a day holds for each of its periods.
        near = self._stored.of(Period, start - LONGEST_DAY_S, end + LONGEST_DAY_S)
        periods = [one for one in near if imported_too or "imported" not in one.flags]
        for _, of_day in groupby(periods, lambda one: calendar.day_at(one.time).date):
            self._append(self._changed_periods(list(of_day)))

    def _append(self, changed: Iterator[Revisable]) -> None:
        """Reads and writes in one transaction, so that two who mark at once do not undo each other."""
        with self._stored.journal.transaction():
            revisions = Revisions(self._stored)
            self._stored.journal.append(
                chunks.pack(revisions.next(one, self._now) for one in changed), self._now
            )

    def _changed_in_hour(self, hour: int) -> Iterator[Revisable]:
        stored, (low, high) = self._stored, self._span
        of_hour = Revisions(stored).applied(stored.of(Interval, hour, hour + SPAN_S))
        intervals = [one for one in of_hour if one.time < high and low < one.time + one.duration_s]
        start = min((one.time for one in intervals), default=max(hour, low))
        end = max((one.time + one.duration_s for one in intervals), default=min(hour + SPAN_S, high))
        if start >= end:
            return
        events = [copy(one) for one in events_touching(stored, start, max(end, min(hour + SPAN_S, high)))]
        marks = self._mark_reader.marks(hour - MAX_EVENT_S, hour + 2 * SPAN_S + MAX_EVENT_S)
        changed = [event for event in events if attribute(event, marks, self._kind)]
        yield from (event for event in changed if hour <= event.time < hour + SPAN_S)
        exposure = np.zeros(end - start)  # 0 where no valid second is stored
        for seconds in stored.seconds(start, end):
            exposure[seconds.times - start] = np.nan_to_num(10 ** (seconds.valid_levels() / 10))
        is_stored = exposure > 0
        valid_s = is_stored.astype(np.float64)

        def stored_s(interval: Interval) -> int:
            return int(is_stored[interval.time - start :][: interval.duration_s].sum())

        doubts = []
        if any(one.repeat or stored_s(one) < one.coverage * one.duration_s - 1 for one in intervals):
            tiles = Tiler(stored).finest(start, end)
            exposure, valid_s = sound_by_second(tiles, events, start, end)
            doubts = claims_of_doubt(tiles, events, marks, self._kind)
        owners = Owners(start, end, doubts + claims(events, marks))
        for stated in intervals:
            if stated.LAeq is None:
                continue
            interval, own = copy(stated), slice(stated.time - start, stated.time + stated.duration_s - start)
            with_seconds = stored_s(stated)
            is_searched = self._after_a_search and with_seconds >= stated.coverage * stated.duration_s - 1
            if self._after_a_search and not (with_seconds or changed or stated.source_shares is None):
                continue  # it was divided while its seconds were there, which an estimate cannot better
            interval.events_sought |= is_searched
            division = owners.divide(stated.time, exposure[own], valid_s[own], interval.events_sought)
            division.sought = stated.sources_sought or (is_searched and self._with_a_model)
            set_interval_sources(interval, interval_sources(interval, division, self._kind))
            was_never_divided = stated.source_shares is None
            says_nothing = (
                not (interval.source_shares or division.sought) and is_searched <= stated.events_sought
            )
            if not same_sources(stated, interval) and not (was_never_divided and says_nothing):
                yield interval

    def _changed_periods(self, originals: list[Period]) -> Iterator[Period]:
        history = History(self._stored.journal, self._settings, measured=True)
        for original, stated in zip(originals, Revisions(self._stored).applied(originals), strict=True):
            levels = None if self._after_a_search else counted_levels(stated)
            found = history.period_like(original, levels or self._settings.count_above_db)
            if found is None:
                continue
            if (found.coverage - original.coverage) * found.duration_s < 10:  # else an import has added sound
                found = replace(original, **{name: getattr(found, name) for name in REVISED_IN_A_PERIOD})
            says_nothing = (
                stated.source_shares is None and not found.source_shares and found.LAeq_source_max is None
            )
            is_same = all(
                getattr(stated, name) == getattr(found, name) for name in ("coverage", "events", "counts")
            )
            if not (is_same and (says_nothing or same_sources(stated, found))):
                yield found
