"""The contract of a pipeline stage."""

from collections import deque
from dataclasses import dataclass, field

from station.alerts.faults import Faults
from station.config.settings import Settings
from station.levels.corrections import Corrections
from station.levels.intervals import Intervals
from station.levels.periods import PeriodAccumulator, SecondSum
from station.levels.second import Second
from station.pipeline.continuity import Continuity
from station.pipeline.knowledge import Knowledge
from station.pipeline.saved_state import State
from station.records import Event, Record
from station.sources.live import LiveSources
from station.weather.log import WeatherLog

_RECENT_S = 700  # longer than any `flush_seconds`


@dataclass
class Shared:
    """What several stages use. Each of these is saved by the one stage that bears its name."""

    settings: Settings
    weather_log: WeatherLog | None  # for a recording, in place of sensors
    continuity: Continuity
    faults: Faults
    intervals: Intervals
    periods: PeriodAccumulator  # as measured, for the `period` records
    corrected_periods: PeriodAccumulator  # for limits and the status
    sources: LiveSources
    corrections: Corrections = field(default_factory=Corrections)
    recent: deque[SecondSum] = field(
        default_factory=lambda: deque(maxlen=_RECENT_S)
    )  # the latest valid seconds
    sky_is_known: bool = False  # a feed of aircraft vouches for this second
    event_open_since: int | None = None  # the start of an event that has not ended yet
    ended_at_start: list[Record] = field(default_factory=list)  # by `restore`; they precede the first second


@dataclass(frozen=True, slots=True)
class Closing:
    """The time up to which spans are closed."""

    now: int  # the time of any alert that the closing gives
    next_time: int | None  # of the next second; None at the end of a recording

    def ends(self, start: int, duration_s: int) -> bool:
        """Whether this span gets no more seconds. After a step back of the clock, a later span gets none."""
        return self.next_time is None or not 0 <= self.next_time - start < duration_s


class Stage:
    """One job between the meter and the records. A stage overrides only the steps that it needs.

    `records` holds what the earlier stages have made in the same step. A stage may read and amend those,
    and appends its own.
    """

    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self.settings = shared.settings

    def observe(self, observation: object) -> None:
        """Take note of what a sensor or a feed has reported, if it is of a type that this stage uses."""

    def adopt(self, knowledge: Knowledge, seconds: list[SecondSum], events: list[Event]) -> None:
        """Go on from the journal's sums of the open day. `seconds` have come since; `events` are all recent ones."""

    def take(self, second: Second, records: list[Record]) -> None:
        """Take the next second."""

    def interrupt(self, now: int, records: list[Record]) -> None:
        """The seconds break off after `now`: end whatever cannot go on across a stop or a jump in time."""

    def close(self, closing: Closing, records: list[Record]) -> None:
        """Finish the spans that have ended. Called every ten seconds, and when an event ends."""

    def save(self) -> dict[str, bytes]:
        """The state from which `restore` goes on, made with `StatePart.save`."""
        return {}

    def restore(self, state: State) -> None:
        """Go on from what this release or an earlier one saved. Called once, before the first second."""
