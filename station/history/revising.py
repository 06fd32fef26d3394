"""Brings the stored events, intervals and periods of a span in line with its marks and events."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from station.acoustics.decibels import energy
from station.config.events import MAX_EVENT_S
from station.config.settings import Settings
from station.history.claims import (
    MarkReader,
    claims_of_doubt,
    events_touching,
    finest_tiles,
    hours_with,
    sound_by_second,
)
from station.history.revisions import Revisions, events_in, revised
from station.history.searches import highest_threshold_db
from station.history.source_levels import Divider, divide_span, tiles_within_periods
from station.history.stored_seconds import exposure_by_second
from station.journal import chunks
from station.journal.chunks import SPAN_S
from station.journal.store import Journal
from station.levels.daytime import Calendar, Day
from station.levels.periods import PeriodAccumulator
from station.pipeline.source_kind import SOURCE_KIND
from station.records import Interval, Period, of_kind
from station.sources.attribution import attribute, claims, exposure_span
from station.sources.division import (
    Owners,
    interval_sources,
    same_sources,
    set_interval_sources,
    set_period_sources,
)
from station.sources.revisions import Revisable

REVISED_STATE = "sources/revised"  # changes after each revising, which tells a running daemon of it


class Reviser:
    """Appends a `revision` for each record that no longer holds. A second run appends nothing.

    `sought` says that events have just been sought in the stored seconds, and `judged` that a site model
    was at hand for them. Settings without a `[source]` go on with the one that the journal's levels are of.
    """

    def __init__(
        self, journal: Journal, settings: Settings, now: int, sought: bool = False, judged: bool = False
    ) -> None:
        self._journal, self._settings, self._now = journal, settings, now
        self._sought, self._judged = sought, judged
        self._kind = settings.source_kind or SOURCE_KIND.load(journal.state())
        self._calendar = Calendar(settings.periods, settings.station.zone)
        self._mark_reader = MarkReader(journal)
        self._span = 0, 0
        self.revisions = 0

    def revise(self, start: int, end: int) -> None:
        journal = self._journal
        for event in events_touching(journal, start, start + 1) + events_touching(journal, end - 1, end):
            start, end = min(start, exposure_span(event)[0]), max(end, exposure_span(event)[1])
        self._span = start, end
        series = [*journal.series("interval"), "event"]
        day: Day | None = None
        for hour in hours_with(journal, series, start - SPAN_S + 1, end):
            if day and hour >= day.edges[-1]:
                self._revise_day(day)
                day = None
            self._append(self._changed_in_hour(hour))
            day = day or self._calendar.day_at(hour)
            if hour + SPAN_S > day.edges[-1]:  # the next day begins within this hour
                self._revise_day(day)
                day = self._calendar.day_at(day.edges[-1])
        if day:
            self._revise_day(day)
        kind = SOURCE_KIND.save(self._kind) if self._kind else {}
        journal.append([], self._now, {REVISED_STATE: str(journal.last_id).encode(), **kind})

    def _append(self, changed: Iterator[Revisable]) -> None:
        """Reads and writes in one transaction, so that two who mark at once do not undo each other."""
        with self._journal.db:
            self._journal.db.execute("BEGIN IMMEDIATE")
            revisions = Revisions(self._journal)
            new = [revisions.next(record, self._now) for record in changed]
            self._journal.append(chunks.pack(new), self._now)
        self.revisions += len(new)

    def _changed_in_hour(self, hour: int) -> Iterator[Revisable]:
        journal, (low, high) = self._journal, self._span
        stored = revised(journal, journal.of(Interval, hour, hour + SPAN_S))
        intervals = [one for one in stored if one.time < high and low < one.time + one.duration_s]
        start = min((one.time for one in intervals), default=max(hour, low))
        end = max((one.time + one.duration_s for one in intervals), default=min(hour + SPAN_S, high))
        if start >= end:
            return
        events = [copy(one) for one in events_touching(journal, start, max(end, min(hour + SPAN_S, high)))]
        marks = self._mark_reader.marks(hour - MAX_EVENT_S, hour + 2 * SPAN_S + MAX_EVENT_S)
        changed = [event for event in events if attribute(event, marks, self._kind)]
        yield from (event for event in changed if hour <= event.time < hour + SPAN_S)
        exposure = exposure_by_second(journal, start, end)
        is_stored = exposure > 0
        valid_s = is_stored.astype(np.float64)

        def stored_s(interval: Interval) -> int:
            return int(is_stored[interval.time - start :][: interval.duration_s].sum())

        doubts = []
        if any(one.repeat or stored_s(one) < one.coverage * one.duration_s - 1 for one in intervals):
            tiles = list(finest_tiles(journal, start, end))
            exposure, valid_s = sound_by_second(tiles, events, start, end)
            doubts = claims_of_doubt(tiles, events, marks, self._kind)
        owners = Owners(start, end, doubts + claims(events, marks))
        for stated in intervals:
            if stated.LAeq is None:
                continue
            interval, own = copy(stated), slice(stated.time - start, stated.time + stated.duration_s - start)
            with_seconds = stored_s(stated)
            is_searched = self._sought and with_seconds >= stated.coverage * stated.duration_s - 1
            if self._sought and not (with_seconds or changed or stated.source_shares is None):
                continue  # it was divided while its seconds were there, which an estimate cannot better
            interval.events_sought |= is_searched
            division = owners.divide(stated.time, exposure[own], valid_s[own], interval.events_sought)
            division.sought = stated.sources_sought or (is_searched and self._judged)
            set_interval_sources(interval, interval_sources(interval, division, self._kind))
            was_never_divided = stated.source_shares is None
            says_nothing = (
                not (interval.source_shares or division.sought) and is_searched <= stated.events_sought
            )
            if not same_sources(stated, interval) and not (was_never_divided and says_nothing):
                yield interval

    def _revise_day(self, day: Day) -> None:
        self._append(self._changed_periods(day))

    def _changed_periods(self, day: Day) -> Iterator[Period]:
        start, end = day.span("24h")
        periods = list(revised(self._journal, self._journal.of(Period, start, end)))
        # A period from before a change of the hours or the zone stays as it was.
        periods = [one for one in periods if day.span(one.name) == (one.time, one.time + one.duration_s)]
        if not periods:
            return
        parts = divide_span(self._journal, self._settings, start, end)
        counted = self._counted(day) if self._sought else {}
        for stated in periods:
            period = copy(stated)
            set_period_sources(period, parts, self._calendar, self._kind)
            if new := counted.get(period.name):
                period.events, period.counts = new.events, self._complete_counts(new)
                period.events_LAeq, period.events_share = new.events_LAeq, new.events_share
            same_events = (stated.events, stated.counts) == (period.events, period.counts)
            says_nothing = (
                stated.source_shares is None and not period.source_shares and period.LAeq_source_max is None
            )
            if not (same_events and (says_nothing or same_sources(stated, period))):
                yield period

    def _complete_counts(self, period: Period) -> dict[str, int | None]:
        """Events whose seconds have expired were found with the threshold of their day, which may be higher."""
        end = period.time + period.duration_s
        threshold_db = highest_threshold_db(self._journal, self._settings, period.time, end)
        return {
            name: count if int(name[1:]) >= threshold_db else None for name, count in period.counts.items()
        }

    def _counted(self, day: Day) -> dict[str, Period]:
        """The day's periods with their events counted, for those in all of which events were sought."""
        accumulator = PeriodAccumulator(self._calendar, self._settings.events, {})
        divider, unwatched = Divider(self._journal, self._settings), set[str]()
        start, end = day.span("24h")
        for tile in tiles_within_periods(self._journal, self._calendar, start, end):
            if tile.record.LAeq is not None and tile.valid_s:
                accumulator.add(tile.start, energy(tile.record.LAeq) * tile.valid_s, tile.valid_s, 0.0, ())
                if not divider.events_sought(tile):
                    unwatched |= {day.parts_at(tile.start)[0], "24h"}
        for event in events_in(self._journal, start - MAX_EVENT_S, end):
            if start <= event.peak_time < end:
                accumulator.add_event(event)
        return {
            one.name: one for one in of_kind(accumulator.close(None), Period) if one.name not in unwatched
        }
