"""The flights of a running station: follows the feed, and measures each pass once its sound has died away."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from station.config.events import AircraftFeed
from station.config.site import Station
from station.flights.curve import MOST_PASSES, Curve
from station.flights.hearing import CONTEXT_S, FLANK_S, Heard, hear
from station.flights.matching import by_time, flights_between, match
from station.flights.shape import reach_s
from station.flights.tracks import MAX_TRACKS, Positions, Tracker
from station.records import Event, Overflight, Sky

SKY_STEP_S = 600
_HELD_S = 1800  # of sound and of flights
_LOW_M = 1000.0  # an aircraft under this height whose position is unknown may be near
_QNH_LASTS_S = 3 * 3600
_LEARNS_EVERY = 0.05  # the curve is learnt again when its passes have grown by this share


class LiveFlights:
    """Give it each reading of the feed, and then each second."""

    def __init__(self, feed: AircraftFeed, site: Station) -> None:
        self._feed, self._site, self._tracker = feed, site, Tracker(site, feed.max_distance_m)
        self._vouched_at: float | None = None
        self._sea_level: tuple[float, float] | None = None  # a pressure, and when an aircraft gave it
        self._sky: Sky | None = None
        self._squares, self._maxima = np.full((2, _HELD_S), np.nan)
        self._next_time = 0
        self._waiting: list[Overflight] = []
        self._recent: deque[Overflight] = deque(maxlen=MAX_TRACKS)
        self._heard: deque[Overflight] = deque(maxlen=MOST_PASSES)  # with corrections
        self._curve, self._unlearnt = Curve([]), 0

    def observe(self, positions: Positions, pressure_hpa: float | None) -> None:
        if positions.sea_level_hpa:
            self._sea_level = positions.sea_level_hpa, positions.time
        is_fresh = self._sea_level and abs(positions.time - self._sea_level[1]) < _QNH_LASTS_S
        self._tracker.pressure_hpa = pressure_hpa or (
            self._sea_level[0] if self._sea_level and is_fresh else None
        )
        self._tracker.observe(positions.time, positions.fixes)
        is_whole = positions.hears and positions.lowest_unplaced_m - self._site.elevation_m > _LOW_M
        self._vouched_at = positions.time if is_whole and not self._tracker.lingering_since() else None

    def learn(self, flights: Sequence[Overflight]) -> None:
        """Go on from the journal's latest flights."""
        newer = [one for one in self._heard if not flights or one.time > flights[-1].time]
        self._heard = deque([*flights, *newer], maxlen=MOST_PASSES)
        self._unlearnt = len(self._heard)

    def vouches(self, time: int) -> bool:
        lasts_s = max(self._feed.max_offset_s, 2 * self._feed.poll_s)
        return self._vouched_at is not None and self._vouched_at >= time - lasts_s

    def add_second(self, time: int, square: float, slow_max: float) -> list[Sky]:
        """NaN is unknown. Returns the span of known sky that has ended, if one has."""
        self._squares[np.arange(max(self._next_time, time - _HELD_S), time) % _HELD_S] = np.nan
        self._squares[time % _HELD_S], self._maxima[time % _HELD_S] = square, slow_max
        goes_on = time == self._next_time and time % SKY_STEP_S and self.vouches(time)
        ended, self._next_time = [] if goes_on else self.end_sky(), time + 1
        if self.vouches(time):
            self._sky = self._sky or Sky(time=time, duration_s=0)
            self._sky.duration_s += 1
        return ended

    def end_sky(self) -> list[Sky]:
        ended, self._sky = [self._sky] if self._sky else [], None
        return ended

    def match(self, event: Event) -> None:
        match(event, self._known(), self._feed.max_offset_s, self.vouches(event.peak_time))

    def due(self, is_last: bool = False) -> list[Overflight]:
        """The passes whose sound has died away, or at a stop all of them. They have no levels yet."""
        self._waiting += self._tracker.finish() if is_last else self._tracker.take_overflights()
        if not self._waiting:
            return []

        def is_over(flight: Overflight) -> bool:
            return is_last or not -CONTEXT_S < self._next_time - flight.time < reach_s(flight) + FLANK_S

        due = sorted(filter(is_over, self._waiting), key=by_time)
        self._waiting = [one for one in self._waiting if not is_over(one)][-MAX_TRACKS:]
        self._recent += due
        return due

    def pending(self) -> list[Overflight]:
        """The passes that have no levels yet."""
        return [*self._waiting, *self._tracker.under_way()]

    def measure(self, flight: Overflight, masks: Sequence[tuple[int, int]], offset_db: float) -> None:
        """Give one of those that are due its levels. `offset_db` is the correction of its time."""
        start = self._next_time - _HELD_S
        squares, maxima = (np.roll(one, -start % _HELD_S) for one in (self._squares, self._maxima))
        near = flights_between(self._known(), flight.time - CONTEXT_S, flight.time + CONTEXT_S)
        hearings = hear(
            near, Heard(start, squares, maxima, np.ones(_HELD_S, np.int64)), masks, self._feed.max_offset_s
        )
        flight.hearing = next(own for one, own in zip(near, hearings, strict=True) if one is flight)
        if self._unlearnt > _LEARNS_EVERY * len(self._heard):
            self._curve, self._unlearnt = Curve(list(self._heard)), 0
        self._curve.set_measured_levels(flight, offset_db)

    def remember(self, corrected: Overflight) -> None:
        if corrected.hearing:
            self._heard.append(replace(corrected, track=[]))
            self._unlearnt += 1

    def _known(self) -> list[Overflight]:
        self._waiting += self._tracker.take_overflights()
        return sorted([*self._recent, *self._waiting, *self._tracker.under_way()], key=by_time)
