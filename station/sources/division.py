"""How a span's sound divides among its sources, and the level of one source that follows from it.

Each second has one owner. Live records, limits, reports and the page all get the source's level here.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import isclose
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from station.acoustics.decibels import Floats, energy, level
from station.levels.daytime import NAMES, Calendar, Weights
from station.records import Interval, IntervalSources, Period
from station.sources.attribution import OTHER, UNKNOWN, UNNAMED, Claim

EVENT_KINDS = ("aircraft", "rail")  # heard as events. Road and industry are continuous.
BACKGROUND = "background"  # the owner of a second that no event and no mark claims
UNWATCHED = "unwatched"  # the same, where events were not sought
_WITHOUT_EVIDENCE = (BACKGROUND, UNWATCHED, UNNAMED)
MAX_OWNERS = 16  # in one record; the least of any more become `other`
_SHARE_DIGITS = 7


class Division(Struct, omit_defaults=True):
    """The exposure and the valid seconds of each owner."""

    exposure: dict[str, float] = {}
    seconds: dict[str, float] = {}
    sought: bool = False  # something listened for sources, so that finding none is evidence too
    # The part of `exposure` and of `seconds` that is claimed in time in which events were not sought.
    unwatched_exposure: dict[str, float] = {}
    unwatched_seconds: dict[str, float] = {}

    def add(self, owner: str, exposure: float, seconds: float) -> None:
        _add_to(self.exposure, self.seconds, owner, exposure, seconds)

    def add_sound(self, owner: str, exposure: float, seconds: float, events_sought: bool) -> None:
        """As `add`, and keeps apart the time in which events were not sought."""
        if not events_sought and owner != BACKGROUND:
            _add_to(self.unwatched_exposure, self.unwatched_seconds, owner, exposure, seconds)
        self.add(owner if events_sought or owner != BACKGROUND else UNWATCHED, exposure, seconds)

    def merge(self, other: "Division", factor: float = 1.0) -> None:
        """Add that share of another division. A factor of -1 takes it out again."""
        self.sought |= other.sought
        for owner, seconds in other.seconds.items():
            self.add(owner, other.exposure[owner] * factor, seconds * factor)
        for owner, seconds in other.unwatched_seconds.items():
            exposure = other.unwatched_exposure[owner] * factor
            _add_to(self.unwatched_exposure, self.unwatched_seconds, owner, exposure, seconds * factor)

    def watched(self) -> "Division":
        """The division of the time in which events were sought."""
        part = Division(dict(self.exposure), dict(self.seconds), self.sought)
        part.add(UNWATCHED, *(-one for one in self.of([UNWATCHED])))
        for owner, seconds in self.unwatched_seconds.items():
            part.add(owner, -self.unwatched_exposure[owner], -seconds)
        return part

    @property
    def has_evidence(self) -> bool:
        return self.sought or any(owner not in _WITHOUT_EVIDENCE for owner in self.seconds)

    def of(self, owners: Iterable[str]) -> tuple[float, float]:
        """The exposure and the seconds of these owners."""
        known = [owner for owner in owners if owner in self.seconds]
        return sum(self.exposure[one] for one in known), sum(self.seconds[one] for one in known)


def _add_to(
    exposures: dict[str, float], times: dict[str, float], owner: str, exposure: float, seconds: float
) -> None:
    exposures[owner] = max(0.0, exposures.get(owner, 0.0) + exposure)
    times[owner] = times.get(owner, 0.0) + seconds
    if times[owner] < 1e-4:
        del exposures[owner], times[owner]


Parts = dict[str, Division]  # by the parts of the day, as `Day.parts_at` names them


def merged(divisions: Iterable[Division]) -> Division:
    whole = Division()
    for division in divisions:
        whole.merge(division)
    return whole


def add_to_parts(parts: Parts, names: Iterable[str], division: Division, factor: float = 1.0) -> None:
    for name in names:
        parts.setdefault(name, Division()).merge(division, factor)


def of_parts(parts: Mapping[str, Division], names: Iterable[str] = NAMES) -> Division:
    return merged(parts[name] for name in names if name in parts)


class Owners:
    """The owner of each second of [start, end), by claims that come weakest first."""

    def __init__(self, start: int, end: int, claims: Iterable[Claim]) -> None:
        self.start = start
        self.codes: NDArray[np.intp] = np.zeros(end - start, np.intp)
        codes = {BACKGROUND: 0}
        for low, high, owner in claims:
            if low < end and start < high:
                self.codes[max(0, low - start) : high - start] = codes.setdefault(owner, len(codes))
        self.names = list(codes)

    def at(self, time: int) -> str:
        return self.names[int(self.codes[time - self.start])]

    def divide(self, start: int, exposure: Floats, valid_s: Floats, events_sought: bool = True) -> Division:
        """Divide the seconds from `start` on, given the exposure and the valid time of each."""
        codes = self.codes[start - self.start : start - self.start + len(exposure)]
        exposures, seconds = (
            np.bincount(codes, one, len(self.names)).tolist() for one in (exposure, valid_s)
        )
        division = Division()
        for owner, own_exposure, own_s in zip(self.names, exposures, seconds, strict=True):
            division.add_sound(owner, own_exposure, own_s, events_sought)
        return division


class SourceLevel(NamedTuple):
    """A source's level, and what it would be if all sound of unknown origin were the source's.

    Both are None without evidence. `level` is also None where nothing of the source was heard, or where
    all of a continuous source's time is of unknown origin.
    """

    level: float | None = None
    upper: float | None = None


class SourceSums(NamedTuple):
    """The source's mean square is `exposure / seconds`, and its upper bound `upper_exposure / seconds`."""

    exposure: float
    upper_exposure: float
    seconds: float


def own_owners(kind: str) -> tuple[str, ...]:
    """The owners whose sound counts as the source's."""
    return (kind,) if kind in EVENT_KINDS else (kind, *_WITHOUT_EVIDENCE)


def source_sums(division: Division, kind: str) -> SourceSums:
    """An event source's exposure over the time watched, or a continuous source's over the time left to it."""
    if kind in EVENT_KINDS and BACKGROUND in division.seconds and UNWATCHED in division.seconds:
        division = division.watched()  # marked sound of other time must not be spread over this time
    exposure, seconds = division.of(own_owners(kind))
    if kind not in EVENT_KINDS:
        unknown, unknown_s = division.of([UNKNOWN])
        with_unknown = (exposure + unknown) * seconds / (seconds + unknown_s) if seconds else 0.0
        return SourceSums(exposure, max(exposure, with_unknown), seconds)
    # Where events were never sought there are only marks, and the unmarked time may hold more of the source.
    unknown = division.of([UNKNOWN, UNNAMED, UNWATCHED])[0]
    return SourceSums(exposure, exposure + unknown, sum(division.seconds.values()))


def possible_sums(division: Division, kind: str) -> tuple[float, float]:
    """The source's exposure and seconds if all sound of unknown origin is its own.

    Unlike `upper_exposure`, these add up over spans of which some hold unknown sound alone.
    """
    if kind in EVENT_KINDS:
        return source_sums(division, kind)[1:]
    return division.of((*own_owners(kind), UNKNOWN))


def source_level(division: Division, kind: str | None) -> SourceLevel:
    return weighted_level({"all": division}, {("all",): 1.0}, kind)


def weighted_level(parts: Mapping[str, Division], weights: Weights, kind: str | None) -> SourceLevel:
    """The source's Lden, Lnight or the like, by one of `Calendar.weights`.

    Evidence in any of the parts, weighted or not, holds for all.
    """
    if kind is None or not any(part.has_evidence for part in parts.values()):
        return SourceLevel()
    own, upper, has_own_time = 0.0, 0.0, True
    for names, weight in weights.items():
        division = of_parts(parts, names)
        sums, (possible, possible_s) = source_sums(division, kind), possible_sums(division, kind)
        if sums.seconds > 1e-3:
            own += weight * sums.exposure / sums.seconds
            upper += weight * sums.upper_exposure / sums.seconds
        elif possible_s > 1e-3:
            has_own_time = False
            upper += weight * possible / possible_s
        else:
            return SourceLevel()
    return SourceLevel(level(own) if has_own_time else None, level(upper))


def _shares(division: Division, kind: str | None) -> tuple[dict[str, float], dict[str, float]]:
    """The shares of the energy and of the time that are claimed, the loudest owner first."""
    exposure, seconds = division.of(division.seconds)
    claimed = [owner for owner in division.seconds if owner not in (BACKGROUND, UNWATCHED)]
    claimed.sort(key=lambda owner: -division.exposure[owner])
    kept = Division()
    for place, owner in enumerate(claimed):
        is_kept = place < MAX_OWNERS or owner in (kind, UNKNOWN, UNNAMED)
        kept.add(owner if is_kept else OTHER, *division.of([owner]))
    return (
        {owner: round(own / (exposure or 1), _SHARE_DIGITS) for owner, own in kept.exposure.items()},
        {owner: round(own / seconds, _SHARE_DIGITS) for owner, own in kept.seconds.items()},
    )


def from_shares(sources: Interval | IntervalSources, exposure: float, valid_s: float) -> Division:
    """The division of that much sound, by the shares that an interval states."""
    shares, time_shares = sources.source_shares or {}, sources.source_time_shares or {}
    division = Division(sought=sources.sources_sought)
    for owner, share in shares.items():
        division.add_sound(
            owner, exposure * share, valid_s * time_shares.get(owner, 0.0), sources.events_sought
        )
    if (rest := 1 - sum(time_shares.values())) > 1e-5:
        division.add_sound(
            BACKGROUND, exposure * (1 - sum(shares.values())), valid_s * rest, sources.events_sought
        )
    return division


def interval_sources(interval: Interval, division: Division, kind: str | None) -> IntervalSources:
    """What an interval with this division says of its sources."""
    sources = IntervalSources(
        sources_sought=division.sought, events_sought=interval.events_sought, source_kind=kind
    )
    sources.source_shares, sources.source_time_shares = _shares(division, kind)
    if interval.LAeq is not None and division.seconds:
        valid_s = interval.coverage * interval.duration_s
        stated = from_shares(sources, energy(interval.LAeq) * valid_s, valid_s)
        sources.LAeq_source, sources.LAeq_source_max = source_level(stated, kind)
    return sources


def set_interval_sources(interval: Interval, sources: IntervalSources) -> None:
    for name in sources.__struct_fields__:
        setattr(interval, name, getattr(sources, name))


def set_period_sources(period: Period, parts: Parts, calendar: Calendar, kind: str | None) -> None:
    """Fill in a period from the parts of its day. Parts that miss some of its sound give no level.

    Evidence anywhere in the day holds for each of its periods, as it does for the day's Lden.
    """
    own: Parts = {name: parts[name] for name in NAMES if name in parts}
    division = of_parts(own, NAMES if period.name == "24h" else (period.name,))
    is_whole = sum(division.seconds.values()) >= 0.95 * period.coverage * period.duration_s - 60
    period.source_kind, kind = kind, kind if is_whole else None
    period.source_shares = _shares(division, kind)[0] if is_whole else None
    period.LAeq_source, period.LAeq_source_max = weighted_level(own, calendar.weights[period.name], kind)
    if period.name == "24h":
        period.Lden_source, period.Lden_source_max = weighted_level(own, calendar.weights["Lden"], kind)


_INTERVAL_FIELDS = IntervalSources.__struct_fields__
PERIOD_FIELDS = (
    "LAeq_source",
    "LAeq_source_max",
    "Lden_source",
    "Lden_source_max",
    "source_shares",
    "source_kind",
)


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(
            isclose(one[owner], other[owner], rel_tol=0.003, abs_tol=1e-6) for owner in one
        )
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) < 0.025
    return one == other


def same_sources(one: Interval | Period, other: Interval | Period) -> bool:
    """Whether they differ by no more than the rounding of stored levels, which is worth no revision."""
    names: Sequence[str] = PERIOD_FIELDS if isinstance(one, Period) else _INTERVAL_FIELDS
    names = [name for name in names if name != "source_kind" or one.source_kind]  # older records name none
    return all(_is_same(getattr(one, name), getattr(other, name)) for name in names)
