"""The stage that matches events with aircraft."""

from station.flights.tracks import AircraftMatcher, Positions
from station.levels.second import Second
from station.pipeline.stage import Shared, Stage
from station.records import Event, Record, of_kind


class AircraftStage(Stage):
    """Follows the aircraft feed, attaches to each event the aircraft that passed, and records overflights."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        feed = shared.settings.aircraft
        self._matcher = AircraftMatcher(feed, shared.settings.station) if feed else None

    def observe(self, observation: object) -> None:
        if self._matcher and isinstance(observation, Positions):
            self._matcher.observe(*observation)

    def take(self, second: Second, records: list[Record]) -> None:
        self._attach(records)
        if self._matcher:
            self.shared.aircraft_feed_is_live = self._matcher.is_live(second.time)
            overflights = self._matcher.take_overflights()
            records += overflights if second.valid_sound else []  # a deaf station cannot have missed them

    def interrupt(self, now: int, records: list[Record]) -> None:
        self._attach(records)

    def _attach(self, records: list[Record]) -> None:
        if self._matcher:
            for event in of_kind(records, Event):
                self._matcher.attach_aircraft(event)
