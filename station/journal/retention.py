"""Keeps the journal within its age and size, giving up what matters least first."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from station.config.services import Retention
from station.journal import chunks
from station.journal.store import LATEST, Journal, StoredChunk
from station.ranges import Range, RangeSet
from station.records import KINDS, Gap

SECONDS = tuple(kind for kind, cls in KINDS.items() if cls.traits.retention == "seconds")
EVIDENCE = tuple(kind for kind, cls in KINDS.items() if cls.traits.retention == "evidence")
_RECENT_S, _YEARS_S = 30 * 86_400, 3 * 365 * 86_400
_STEP = 200  # chunks in one transaction


def _is_evidence(series: str) -> bool:
    """A period's revisions last as long as the period. A tagger's marks are too many to count as evidence."""
    return series == "revision/period" or (series.partition("/")[0] in EVIDENCE and series != "mark/tagger")


@dataclass
class Pruned:
    """What one step of pruning removed."""

    chunks: int = 0
    undelivered: int = 0  # records
    gaps: list[Gap] = field(default_factory=list)


def spans_as_gaps(spans: Sequence[Range], cause: str, station: str) -> list[Gap]:
    return [
        Gap(station=station, time=first, duration_s=last + 1 - first, cause=cause)
        for first, last in RangeSet().update(spans).ranges
    ]


@dataclass
class Pruner:
    """Removes old chunks from the journal.

    `ledger` is None for a station that delivers nowhere.
    """

    journal: Journal
    settings: Retention
    delivered_ids: RangeSet | None
    station: str

    def step(self, now: int, clock_is_right: bool, free_bytes: int) -> Pruned:
        """Remove a little. Call again while something was removed.

        Freed pages are reused, not given back, so on a full disk the journal stays the size it is.
        """
        journal = self.journal
        everything = [(1, journal.last_id)]
        delivered = self.delivered_ids.ranges if self.delivered_ids else everything
        aggregates = [name for name in journal.series() if name not in SECONDS]
        if clock_is_right:
            ages = ((SECONDS, self.settings.seconds_days), (aggregates, self.settings.aggregates_days))
            for kinds, days in ages:
                if rows := self._oldest(kinds, delivered, now - days * 86_400):
                    return self._remove(rows, now, lost=False)
        reusable = journal.reusable_bytes
        short_of_disk = free_bytes < self.settings.min_free_mb * 1e6 and reusable < 1e6 < journal.used_bytes
        if journal.used_bytes <= self.settings.max_size_mb * 1e6 and not short_of_disk:
            return Pruned()
        bulk = [name for name in aggregates if not _is_evidence(name)]
        # Old aggregates go before recent seconds, or in the end they would leave no room for any.
        order = [
            (SECONDS, delivered, now - _RECENT_S),
            (bulk, delivered, now - _YEARS_S),
            (SECONDS, delivered, LATEST),
            (SECONDS, everything, LATEST),
        ]
        if (
            journal.used_bytes > self.settings.max_size_mb * 1e6
        ):  # not for a disk that something else has filled
            order += [(bulk, delivered, LATEST), (bulk, everything, LATEST)]
        for series, ranges, before in order:
            if (clock_is_right or before == LATEST) and (rows := self._oldest(series, ranges, before)):
                return self._remove(rows, now, lost=ranges is not delivered)
        return Pruned()

    def _oldest(self, series: Sequence[str], ranges: list[Range], before: int) -> list[StoredChunk]:
        found = [
            one for ids in ranges for name in series for one in self.journal.oldest(name, ids, before, _STEP)
        ]
        return sorted(found, key=lambda one: one.first)[:_STEP]

    def _remove(self, old: list[StoredChunk], now: int, lost: bool) -> Pruned:
        pruned = Pruned(len(old))
        if lost:
            pruned.undelivered = sum(one.size for one in old)
            spans = [(one.first, one.last) for one in old if one.series == "level"]
            pruned.gaps = spans_as_gaps(spans, "retention", self.station)
        self.journal.remove([one.id for one in old], chunks.pack(pruned.gaps), now)
        return pruned
