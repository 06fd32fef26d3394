"""What the journal has learnt of the time that the running station still has open."""

from collections.abc import Iterable
from dataclasses import dataclass

from station.levels.corrections import Corrections
from station.levels.daytime import Day
from station.levels.periods import Sums
from station.records import Event, Overflight
from station.sources.live import StoredSources


@dataclass
class Knowledge:
    """As `history/` reads it. The sums are those of `day` up to `sources.until`, without its events."""

    sources: StoredSources
    corrections: Corrections
    suspect: list[tuple[int, int]]
    day: Day
    measured: Sums
    # With the corrections: the sound that counts and the sound that does not, for each `ignore` of a limit.
    corrected: dict[frozenset[str], tuple[Sums, Sums]]
    passes: list[Event]  # the source's recent flights or trains, with their own levels
    heard_flights: list[Overflight]  # from which the site's curve is learnt

    def suspect_flags(self, start: int, end: int, flags: Iterable[str]) -> tuple[str, ...]:
        is_suspect = any(low < end and start < high for low, high in self.suspect)
        return tuple(sorted({*flags, "suspect"} if is_suspect else flags))
