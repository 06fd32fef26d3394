"""Names the aircraft of an event by its closest approach, allowing for the sound's travel time."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from math import cos, dist, hypot, radians
from typing import NamedTuple

from station.config.events import AircraftFeed
from station.config.site import Station
from station.records import Aircraft, Event

SPEED_OF_SOUND = 340.0
METRES_PER_DEGREE = 111_195.0
# At a third of the distance one aircraft is some 10 dB louder than another, and is taken to be the one.
CLEAR_RATIO = 3.0
MAX_TRACKS = 300
_KEEP_S = 900
_MAX_HOLE_S = 60
_LEAST_SPEED_ON_GROUND = 15.0


class Fix(NamedTuple):
    """One position of one aircraft."""

    icao: str
    time: float
    latitude: float
    longitude: float
    altitude_m: float | None  # above sea level; None on the ground
    callsign: str | None = None
    type: str | None = None


class Positions(NamedTuple):
    """All that the aircraft feed gave at one time."""

    time: float
    fixes: list[Fix]


Point = tuple[float, float, float]


@dataclass
class _Track:
    """An aircraft's recent positions, in metres from the microphone."""

    fixes: deque[tuple[float, Point]]
    callsign: str | None = None
    type: str | None = None


class AircraftMatcher:
    """Keeps the tracks of nearby aircraft, and finds the one that made an event."""

    def __init__(self, settings: AircraftFeed, site: Station) -> None:
        self._settings = settings
        self._site = site
        self._tracks: dict[str, _Track] = {}
        self._heard_at: float | None = None

    def observe(self, time: float, fixes: Iterable[Fix]) -> None:
        self._heard_at = time
        self._tracks = {
            icao: one for icao, one in self._tracks.items() if abs(time - one.fixes[-1][0]) < _KEEP_S
        }
        for fix in fixes:
            point = self._place(fix)
            track = self._tracks.get(fix.icao)
            if hypot(*point) > self._settings.max_distance_m + 5000:
                continue
            if track is None:
                if len(self._tracks) >= MAX_TRACKS:
                    continue
                track = self._tracks[fix.icao] = _Track(deque(maxlen=450))
            track.callsign, track.type = fix.callsign or track.callsign, fix.type or track.type
            if not track.fixes or fix.time >= track.fixes[-1][0] + 1:
                track.fixes.append((fix.time, point))

    def _place(self, fix: Fix) -> Point:
        latitude, longitude = self._site.latitude or 0.0, self._site.longitude or 0.0
        east = ((fix.longitude - longitude + 180) % 360 - 180) * METRES_PER_DEGREE * cos(radians(latitude))
        up = 0.0 if fix.altitude_m is None else fix.altitude_m - self._site.elevation_m
        return east, (fix.latitude - latitude) * METRES_PER_DEGREE, up

    def attach_aircraft(self, event: Event) -> None:
        if self._heard_at is None or self._heard_at < event.peak_time - self._settings.max_offset_s:
            event.aircraft_match = "no_feed"
            return
        found = [one for icao, track in self._tracks.items() if (one := self._pass(icao, track, event))]
        found.sort(key=lambda pair: pair[0])
        rivals = [aircraft for distance_m, aircraft in found if distance_m <= CLEAR_RATIO * found[0][0]]
        if len(rivals) == 1:
            event.aircraft_match, event.aircraft = "matched", rivals[0]
        else:
            event.aircraft_match = "ambiguous" if rivals else "none"
            event.candidates = tuple(aircraft.callsign or aircraft.icao for aircraft in rivals[:5])

    def _pass(self, icao: str, track: _Track, event: Event) -> tuple[float, Aircraft] | None:
        best: tuple[float, float, Point] | None = None
        reach_s = self._settings.max_offset_s + self._settings.max_distance_m / SPEED_OF_SOUND + _MAX_HOLE_S
        for (then, here), (later, there) in pairwise(track.fixes):
            length = dist(here, there)
            taxiing = here[2] == there[2] == 0 and length < _LEAST_SPEED_ON_GROUND * (later - then)
            if later - then > _MAX_HOLE_S or taxiing or abs(then - event.peak_time) > reach_s:
                continue
            along = -sum(a * (b - a) for a, b in zip(here, there, strict=True)) / length**2 if length else 0.0
            along = min(1.0, max(0.0, along))
            x, y, z = (a + along * (b - a) for a, b in zip(here, there, strict=True))
            if best is None or hypot(x, y, z) < best[0]:
                best = hypot(x, y, z), then + along * (later - then), (x, y, z)
        if best is None:
            return None
        distance_m, time, point = best
        still_coming = time >= track.fixes[-1][0] and time > event.peak_time
        late_s = time + distance_m / SPEED_OF_SOUND - (event.peak_time + 0.5)
        if (
            still_coming
            or distance_m > self._settings.max_distance_m
            or abs(late_s) > self._settings.max_offset_s
        ):
            return None
        return distance_m, Aircraft(
            icao=icao,
            callsign=track.callsign,
            type=track.type,
            height_m=float(round(point[2])),
            slant_distance_m=float(round(distance_m)),
        )
