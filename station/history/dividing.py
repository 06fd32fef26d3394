"""Divides stored sound among its sources, by the evidence of its time."""

from bisect import bisect_left
from functools import cached_property
from math import inf

import numpy as np

from station.config.events import MAX_EVENT_S
from station.flights.live import SKY_STEP_S
from station.flights.shape import MAX_REACH_S
from station.history.by_second import BySecond, by_second, claims_of_doubt
from station.history.marks import MarkReader
from station.history.stored import Revisions, Stored
from station.history.tiles import Tile
from station.journal.chunks import SPAN_S
from station.levels.events import MAX_FLANK_S, exposure_span
from station.records import Event, Interval, Overflight, Sky, of_kind
from station.sources.attribution import AIRCRAFT, with_source
from station.sources.division import BACKGROUND, Division, from_shares
from station.sources.ledger import BACKGROUND_S, Evidence, Ledger, Span
from station.sources.passes import OwnSound

_PROOF_LASTS_S = (
    900  # an overflight of an earlier release shows that its feed heard for this long on either side
)
_LEAST_HEARD = 0.8  # of a mark's time, for the rest not to hide much


class Divider:
    """Divides the tiles of [start, end).

    An interval states its own division. Seconds, and intervals that were never divided, go by the evidence.
    """

    def __init__(self, stored: Stored, marks: MarkReader, kind: str | None, start: int, end: int) -> None:
        self._stored, self._mark_reader, self._kind, self._start, self._end = stored, marks, kind, start, end
        self._latest: tuple[Ledger, BySecond] | None = None

    def divide(self, tile: Tile, record: Interval, exposure: float) -> Division:
        """The tile's `exposure` may be a corrected one. `record` stands for a second as for an interval."""
        if record.source_shares is not None:
            return from_shares(record, exposure, tile.valid_s, self._kind)
        division = Division()
        if self._has_evidence(tile.start, tile.end):
            found = self._ledger(tile.start, tile.end)[0].divide(tile.start, tile.end, record.events_sought)
            found_exposure, found_s = found.of(found.seconds)
            if found_exposure:
                division.merge(
                    found.louder(exposure / found_exposure * found_s / tile.valid_s), tile.valid_s / found_s
                )
        if not division.seconds:
            division.add_sound(BACKGROUND, exposure, tile.valid_s, record.events_sought)
        division.sought |= record.sources_sought
        return division.settled(self._kind)

    def own_sound(self, start: int, end: int) -> OwnSound:
        ledger, sound = self._ledger(start, end)
        span = slice(start - ledger.start, end - ledger.start)
        own, most, squares = ledger.own_sound.least[span], ledger.own_sound.most[span], sound.exposure[span]
        is_whole = bool(sound.valid_s[span].mean() > _LEAST_HEARD)
        found = OwnSound(float(own.sum()), float(most.sum()) if is_whole else inf, (start + end) // 2)
        if (sound.step_s[span] > 1).any() or not sound.valid_s[span].any():
            return found
        maxima = np.where(np.isnan(sound.slow_maxima[span]), squares, sound.slow_maxima[span]) - squares
        return found._replace(
            peak_time=start + int(most.argmax()),
            maximum=float((maxima + own)[own > 0].max(initial=0)),
            most_maximum=float((maxima + most).max()) if is_whole else inf,
        )

    @cached_property
    def evidence(self) -> Evidence:
        start, end = self._start - BACKGROUND_S - 60, self._end + BACKGROUND_S + 60
        marks = self._mark_reader.marks(start, end)
        events = [
            with_source(event, marks, self._kind) for event in events_touching(self._stored, start, end)
        ]
        if self._kind != AIRCRAFT:
            return Evidence(events, marks)
        return Evidence(events, marks, flights_touching(self._stored, start, end))

    @cached_property
    def _sky(self) -> list[Span]:
        return known_sky(self._stored, self._start - 60, self._end + 60) if self._kind == AIRCRAFT else []

    @cached_property
    def _spans_with_evidence(self) -> tuple[list[int], list[int]]:
        """Their starts in order, and the latest end up to each."""
        events, marks, flights, *_ = self.evidence
        spans = [
            *map(exposure_span, events),
            *((one.time, one.time + one.duration_s) for one in marks),
            *self._sky,
        ]
        spans = sorted(spans + [(one.time - MAX_REACH_S, one.time + MAX_REACH_S) for one in flights])
        return [start for start, _ in spans], np.maximum.accumulate([0, *(end for _, end in spans)]).tolist()

    def _has_evidence(self, start: int, end: int) -> bool:
        starts, latest_ends = self._spans_with_evidence
        return latest_ends[bisect_left(starts, end)] > start

    def _ledger(self, start: int, end: int) -> tuple[Ledger, BySecond]:
        """One that holds this span, and up to an hour after it."""
        held = self._latest[0] if self._latest else None
        if not (
            held
            and held.start + BACKGROUND_S <= start
            and end + BACKGROUND_S <= held.start + len(held.exposure)
        ):
            until = max(end, min(self._end, start + SPAN_S))
            self._latest = ledger_of(
                self._stored, start, until, self.evidence._replace(sky=self._sky), self._kind
            )
        assert self._latest
        return self._latest


def ledger_of(
    stored: Stored, start: int, end: int, evidence: Evidence, kind: str | None
) -> tuple[Ledger, BySecond]:
    """For [start, end). The evidence must reach `BACKGROUND_S` beyond that."""
    start, end = start - start % 60 - BACKGROUND_S, end + -end % 60 + BACKGROUND_S
    events = [one for one in evidence.events if exposure_span(one)[0] < end and start < exposure_span(one)[1]]
    marks = [one for one in evidence.marks if one.time < end and start < one.time + one.duration_s]
    flights = [one for one in evidence.flights if start - MAX_REACH_S <= one.time < end + MAX_REACH_S]
    sound = by_second(stored, start, end, events)
    doubts, coarse = (
        claims_of_doubt(sound.coarse, events, marks, kind),
        [(one.start, one.end) for one in sound.coarse],
    )
    near = Evidence(events, marks, flights, evidence.sky, doubts, coarse)
    return Ledger(start, sound.exposure, sound.valid_s, near, kind), sound


def events_touching(stored: Stored, start: int, end: int) -> list[Event]:
    """The events whose exposure lies in [start, end), wholly or in part."""
    near = stored.events(start - MAX_EVENT_S - MAX_FLANK_S, end + MAX_FLANK_S)
    return [one for one in near if exposure_span(one)[0] < end and start < exposure_span(one)[1]]


def flights_touching(stored: Stored, start: int, end: int) -> list[Overflight]:
    return list(Revisions(stored).applied(stored.of(Overflight, start - MAX_REACH_S, end + MAX_REACH_S)))


def known_sky(stored: Stored, start: int, end: int) -> list[Span]:
    """The spans that touch [start, end) and in which a feed vouches for the sky. They may overlap."""
    spans = [(one.time, one.time + one.duration_s) for one in stored.of(Sky, start - start % SPAN_S, end)]
    flights = stored.of(Overflight, start - _PROOF_LASTS_S, end + _PROOF_LASTS_S)
    spans += [(one.time - _PROOF_LASTS_S, one.time + _PROOF_LASTS_S) for one in flights if not one.track]
    # The running station writes its `sky` record only every ten minutes.
    since = (stored.extent("interval/60") or (0, 0))[1] - SKY_STEP_S - 60
    minutes = (
        of_kind(stored.series("interval/60", max(start - 60, since), end), Interval) if since < end else []
    )
    live = (one for one in minutes if one.source_account and "imported" not in one.flags)
    return spans + [
        (one.time, one.time + 60)
        for one in live
        if one.source_account and one.source_account.tracked_share == 1
    ]
