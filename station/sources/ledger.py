"""Enters each second's sound in the account of the source, by the evidence about that very time.

| Evidence | For aircraft and rail |
|---|---|
| A tracked flight with a level | That level is the source's, whatever events it made |
| A person's mark of the source, or an event that is named as its own | That sound, less the background under it |
| A feed that vouches for the sky | The rest is others', but for loud sound that nothing names as another's |
| A sound of another source, of up to two minutes | It masked the source |
| A longer mark of another source, or nothing | All sound is open |
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from station.acoustics.decibels import Floats, energy
from station.flights.curve import DB_PER_NEPER
from station.flights.matching import SHORTEST_FLIGHT_S, STANDS_OUT_DB, flights_in
from station.flights.shape import placed, shape_of
from station.records import Event, Mark, Overflight
from station.sources.account import EVENT_KINDS, Account
from station.sources.attribution import AIRCRAFT, UNKNOWN, UNNAMED, Claim, claims
from station.sources.division import Division, Owners

BACKGROUND_S = (
    600  # the background under a sound is the unclaimed sound of this long before it, or else after it
)
_LEAST_BACKGROUND_S = 10
_RISE, _LEAST_RISE_S = (
    2.0,
    120,
)  # a background that is this much higher for this long after a sound had risen before it
_LONGEST_MASK_S = 120  # a longer mark does not say that each sound in it was that source's
# Under a known sky, sound this loud may be a flight without a transponder. The second is for a logged mean.
_LOUD_DB, _LOUD_MEAN_DB = 60.0, 55.0
_LOUDER_SOUND = 10.0  # times the median of the background; it may be a flight that nothing names
_MOST_OVER_SHAPE = 30.0  # times a flight's widened shape; anything louder is another sound
OFF_TIME_S = 30  # the most by which a flight's sound is taken to come earlier or later than its shape
_SIDES = (-BACKGROUND_S, 60, _LEAST_BACKGROUND_S), (60, BACKGROUND_S, _LEAST_RISE_S)
Span = tuple[int, int]
Mask = NDArray[np.bool_]


class Evidence(NamedTuple):
    """All that is known of who made a span's sound."""

    events: Sequence[Event] = ()  # with their sources
    marks: Sequence[Mark] = ()  # in force, the weakest first
    flights: Sequence[Overflight] = ()  # in order of time
    sky: Sequence[Span] = ()  # where a feed vouches for it
    doubts: Sequence[Claim] = ()  # the weakest claims
    coarse: Sequence[Span] = ()  # records whose single seconds are not known


class _Role(IntEnum):
    """What a second's strongest claim makes of it."""

    FREE = 0
    MARKED = 1  # as the source's, by a person
    OWN = 2  # in an event of the source that has no tracked flight with a level
    FLIGHT = 3  # in an event whose flights were measured
    DOUBTFUL = 4  # loud, and perhaps the source's
    MASKED = 5


class _OwnSound(NamedTuple):
    """Of the marks and events of the source, less the background: what is sure, and what it is at the most."""

    least: Floats
    most: Floats
    has_background: bool = True


class Ledger:
    """The seconds from `start` on, which is a whole minute. Give it `BACKGROUND_S` on both sides of what is asked."""

    def __init__(
        self, start: int, exposure: Floats, valid_s: Floats, evidence: Evidence, kind: str | None
    ) -> None:
        self.start, self.exposure, self.valid_s, self._kind = start, exposure, valid_s, kind
        self._claims = [*evidence.doubts, *claims(evidence.events, evidence.marks)]
        self.owners = Owners(start, start + len(exposure), self._claims)
        self._evidence = evidence if kind == AIRCRAFT else evidence._replace(flights=(), sky=())
        self.is_tracked = self._within(self._evidence.sky)
        self.entries = self._entries() if kind in EVENT_KINDS else None

    def divide(
        self, start: int, end: int, events_sought: bool = True, gains: Floats | None = None
    ) -> Division:
        """`gains` are the factors of corrections for each of these seconds."""
        own = slice(start - self.start, end - self.start)
        exposure = self.exposure[own] if gains is None else self.exposure[own] * gains
        division = self.owners.divide(start, exposure, self.valid_s[own], events_sought)
        if self.entries is None:
            return division.settled(self._kind)
        entries = Account._make(column[own] for column in self.entries)
        *sums, peaks = entries if gains is None else entries.louder(gains)
        division.account = Account._make((*np.sum(sums, axis=1).tolist(), float(peaks.max(initial=0))))
        division.kind, division.sought = (
            self._kind,
            bool(division.account.tracked_s or division.account.flights),
        )
        return division

    def _slice(self, start: int, end: int) -> slice:
        return slice(max(0, start - self.start), max(0, end - self.start))

    def _within(self, spans: Sequence[Span]) -> Mask:
        inside = np.zeros(len(self.exposure), bool)
        for span in spans:
            inside[self._slice(*span)] = True
        return inside

    def _role_of(self, claim: Claim) -> _Role:
        if claim.owner in (UNKNOWN, UNNAMED):
            return _Role.DOUBTFUL
        if claim.owner != self._kind:
            return _Role.FREE if claim.mark_s > _LONGEST_MASK_S else _Role.MASKED
        if claim.is_by_a_person:
            return _Role.MARKED
        bases = (
            {one.level_basis for one in flights_in(claim.event, self._evidence.flights)}
            if claim.event
            else set()
        )
        return _Role.FLIGHT if bases == {"measured"} else _Role.DOUBTFUL if bases - {None} else _Role.OWN

    @cached_property
    def _roles(self) -> NDArray[np.int8]:
        roles = np.zeros(len(self.exposure), np.int8)
        for claim in self._claims:
            roles[self._slice(claim.start, claim.end)] = self._role_of(claim)
        return roles

    @cached_property
    def _is_own(self) -> Mask:
        return np.asarray((self._roles == _Role.MARKED) | (self._roles == _Role.OWN))

    @cached_property
    def _record_at(self) -> NDArray[np.intp]:
        """Where the record of each second begins."""
        firsts = np.arange(len(self.exposure))
        for start, end in self._evidence.coarse:
            firsts[self._slice(start, end)] = max(0, start - self.start)
        return firsts

    def _whole_records(self, is_touched: Mask) -> Mask:
        """A coarse record does not say in which of its seconds a sound lay."""
        return np.asarray(np.bincount(self._record_at, is_touched, len(is_touched))[self._record_at] > 0)

    @cached_property
    def own_sound(self) -> _OwnSound:
        exposure, valid_s, is_own = self.exposure, self.valid_s, self._is_own
        if not is_own.any():
            return _OwnSound(np.zeros(len(exposure)), np.zeros(len(exposure)))
        in_events = self._within([(one.start, one.end) for one in self._claims if one.event])
        is_shared = self._whole_records((self._roles == _Role.MASKED) & ~in_events) & ~in_events
        is_sure = is_own & ~is_shared
        # A long mark of another source, or a sound too long for an event, went on under the source's own.
        is_beside = (self._roles == _Role.FREE) | ((self._roles == _Role.DOUBTFUL) & ~in_events)
        before, after = (self._background(is_beside, is_own, *side) for side in _SIDES)
        usual = _with_nearest(
            np.where(before > 0, before, self._background(is_beside, is_own, 0, BACKGROUND_S)), is_own
        )
        has_background = bool(usual[is_own].all())
        if not has_background:  # it may be as loud as the steady part of the marked time itself
            highest = self._background(is_own, is_own, -BACKGROUND_S, BACKGROUND_S, 1)
        else:
            highest = np.where(after > _RISE * usual, after, usual)
        lowest = np.where((after > 0) & (_RISE * after < usual), after, usual)
        most = _excess(exposure * is_own, lowest * valid_s * is_own)
        if is_shared.any():
            of_records = np.bincount(self._record_at, exposure * is_shared, len(exposure))
            own_s = np.maximum(1, np.bincount(self._record_at, is_own, len(exposure)))
            most = np.where(is_shared & is_own, (of_records / own_s)[self._record_at], most)
        return _OwnSound(_excess(exposure * is_sure, highest * valid_s * is_sure), most, has_background)

    def _entries(self) -> Account:
        """An array for each part of the account."""
        exposure, valid_s, is_tracked, is_own = self.exposure, self.valid_s, self.is_tracked, self._is_own
        is_masked = (self._roles == _Role.MASKED) & ~is_tracked & ~self._whole_records(is_own)
        measured, estimated, variance, bias, without_level = self._flights(valid_s * ~is_own)
        flights, own = measured + estimated, self.own_sound.least
        steady = (self.own_sound.most - own) * (not self.own_sound.has_background)
        is_unclaimed = self.owners.codes == 0
        is_wanted = (self._roles == _Role.DOUBTFUL) | (
            is_tracked & (exposure > energy(_LOUD_MEAN_DB) * valid_s)
        )
        before = self._background(is_unclaimed, is_wanted, *_SIDES[0])
        after = self._background(is_unclaimed, is_wanted & (before == 0), 0, BACKGROUND_S)
        explained = (before + after) * valid_s + flights
        is_doubtful = (self._roles == _Role.DOUBTFUL) | (is_tracked & is_unclaimed & self._is_loud(explained))
        is_open = ~is_tracked & ~is_masked
        under_a_known_sky = np.maximum.reduce(
            [
                _excess(exposure * is_doubtful, explained * is_doubtful),
                exposure * (self._whole_records(without_level > 0) & ~is_own),
                self.own_sound.most - own - steady,
            ]
        )
        open_sound = np.where(
            is_tracked, under_a_known_sky, _excess(exposure * is_open, (own + steady + flights) * is_open)
        )
        is_unseen = (is_open | is_doubtful | is_own) & ~self._is_listed() & (flights < exposure / 4)
        held = _held(exposure / np.maximum(valid_s, 1e-9) * is_unseen, 3)
        if self._evidence.coarse:  # all of such a record's sound may have come in one short flight
            record_s = np.bincount(self._record_at)[self._record_at]
            held *= np.where(is_tracked, np.maximum(1, record_s / SHORTEST_FLIGHT_S), 1)
        return Account(
            seconds=valid_s,
            all_s=valid_s,
            own=own,
            steady=steady,
            measured=measured,
            estimated=estimated,
            variance=variance,
            bias=bias,
            open=open_sound,
            masked=exposure * is_masked,
            masked_s=valid_s * is_masked,
            tracked_s=valid_s * is_tracked,
            peak=held,
        )

    def _is_loud(self, explained: Floats) -> Mask:
        """The seconds of sounds that are as loud and as long as a flight, and far above what is explained."""
        is_coarse = self._within(self._evidence.coarse)
        loud = np.where(is_coarse, energy(_LOUD_MEAN_DB), energy(_LOUD_DB)) * self.valid_s
        is_above = self.exposure > np.maximum(loud, energy(STANDS_OUT_DB) * explained)
        if not is_above.any():
            return np.asarray(is_above)
        begins = _held(is_above.astype(np.float64), length_s := round(SHORTEST_FLIGHT_S))
        return np.convolve(begins, np.ones(3 * length_s), "same") > 0

    def _is_listed(self) -> Mask:
        """The seconds of the marks and events that `passes.py` lists."""
        return self._within(
            [
                (one.start, one.end)
                for one in self._claims
                if (one.event and one.owner in (self._kind, UNKNOWN, UNNAMED))
                or (one.owner == self._kind and not one.is_long)
            ]
        )

    def _flights(self, counted_s: Floats) -> Floats:
        """For each second: measured and estimated exposure, its variance and bias, and flights without a level."""
        columns = np.zeros((5, len(counted_s)))
        for one in self._evidence.flights:
            shape = shape_of(one)
            first = one.time - len(shape) // 2 - OFF_TIME_S
            span = self._slice(first, first + len(shape) + 2 * OFF_TIME_S)
            shares = self._shares_of(one, span) * counted_s[span]
            if one.LAE is None:
                columns[4, span] += shares >= 0.03 * shape.max()
                continue
            exposure = energy(one.LAE)
            columns[int(one.level_basis == "estimated"), span] += exposure * shares
            columns[2, span] += (
                exposure**2 * np.expm1(((one.uncertainty_db or 0) / DB_PER_NEPER) ** 2) * shares
            )
            columns[3, span] += exposure * (one.shared_uncertainty_db or 0) / DB_PER_NEPER * shares
        return columns

    def _shares_of(self, flight: Overflight, span: slice) -> Floats:
        """Of its exposure. A measured flight goes by the sound itself, and any other by its shape."""
        exposure, middle = self.exposure[span], flight.time - self.start - span.start
        if flight.level_basis == "measured" and flight.LAE and exposure.any():
            wide = placed(shape_of(flight, 3.0), middle, len(exposure))
            loudest = _MOST_OVER_SHAPE * energy(flight.LAE) * wide
            heard = np.clip(exposure - np.quantile(exposure[exposure > 0], 0.1), 0, loudest)
            if heard.sum() > energy(flight.LAE) / 4:
                return np.asarray(heard / heard.sum())
        return placed(shape_of(flight), middle, len(exposure))

    def _background(
        self, is_sample: Mask, is_wanted: Mask, from_s: int, until_s: int, least_s: int = _LEAST_BACKGROUND_S
    ) -> Floats:
        """For each minute with wanted seconds, the mean square of the sample around it, without louder sounds.

        `from_s` and `until_s` count from the minute's start. It is 0 where the sample has too few seconds.
        """
        squares = self.exposure / np.maximum(self.valid_s, 1e-9) * is_sample
        found = np.zeros(len(squares))
        for start in (60 * np.flatnonzero(np.bincount(np.flatnonzero(is_wanted) // 60))).tolist():
            near = squares[max(0, start + from_s) : start + until_s]
            if len(near := near[near > 0]) >= least_s:
                found[start : start + 60] = near[near <= _LOUDER_SOUND * np.median(near)].mean()
        return found


def _with_nearest(values: Floats, is_wanted: Mask) -> Floats:
    """With each wanted 0 filled from the values on either side, if there are any."""
    known = np.flatnonzero(values)
    return np.interp(np.arange(len(values)), known, values[known]) * is_wanted if len(known) else values


def _held(values: Floats, length_s: int) -> Floats:
    """The least of that many seconds around each."""
    return np.asarray(sliding_window_view(np.pad(values, length_s // 2), length_s).min(axis=1))


def _excess(sound: Floats, less: Floats) -> Floats:
    """Taken off minute by minute. Second by second, every chance rise of the background would be left in."""
    minute, over = np.arange(len(sound)) // 60, np.maximum(0, sound - less)
    kept = np.maximum(0, np.bincount(minute, sound - less)) / np.maximum(np.bincount(minute, over), 1e-9)
    return np.asarray(over * kept[minute])
