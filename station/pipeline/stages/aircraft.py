"""The stage that follows the aircraft feed."""

from math import nan

from station.acoustics import meter
from station.flights.live import LiveFlights
from station.flights.tracks import Positions
from station.levels.second import Second
from station.pipeline.knowledge import Knowledge
from station.pipeline.stage import Closing, Shared, Stage
from station.records import Event, Record, of_kind


class AircraftStage(Stage):
    """Matches events with aircraft, and records each overflight with its levels, and the time of a known sky."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        feed = shared.settings.aircraft
        self._flights = LiveFlights(feed, shared.settings.station) if feed else None
        self._pressure_hpa: float | None = None

    def observe(self, observation: object) -> None:
        if self._flights and isinstance(observation, Positions):
            self._flights.observe(observation, self._pressure_hpa)
        elif self._flights and isinstance(observation, Knowledge):
            self._flights.learn(observation.heard_flights)

    def take(self, second: Second, records: list[Record]) -> None:
        if self._flights:
            sound, self._pressure_hpa = second.valid_sound, second.air.values.get("pressure")
            square, slow_max = (sound.mean_squares[meter.A], sound.slow_max) if sound else (nan, nan)
            records += self._flights.add_second(second.time, square, slow_max)
            self.shared.sky_is_known = self._flights.vouches(second.time)
            self._add_flights(self._flights, records, is_last=False)

    def close(self, closing: Closing, records: list[Record]) -> None:
        if self._flights and closing.next_time and closing.next_time % 60 == 0:
            self.shared.sources.follow_pending(self._flights.pending())

    def interrupt(self, now: int, records: list[Record]) -> None:
        if self._flights:
            self._add_flights(self._flights, records, is_last=True)
            records += self._flights.end_sky()

    def _add_flights(self, flights: LiveFlights, records: list[Record], is_last: bool) -> None:
        corrections = self.shared.corrections
        for event in of_kind(records, Event):
            flights.match(event)
        for flight in flights.due(is_last):
            flights.measure(flight, self.shared.sources.masks(), corrections.offset_at(flight.time))
            flights.remember(corrections.apply(flight, flight.time))
            records.append(flight)
