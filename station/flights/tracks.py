"""Names the aircraft of an event by its closest approach, allowing for the sound's travel time."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from math import cos, dist, hypot, radians
from typing import NamedTuple

from station.config.events import AircraftFeed
from station.config.site import Station
from station.records import Aircraft, Event, Overflight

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


class _Approach(NamedTuple):
    """Where an aircraft came closest to the microphone."""

    distance_m: float
    time: float
    height_m: float

    @property
    def heard_time(self) -> float:
        return self.time + self.distance_m / SPEED_OF_SOUND


@dataclass
class _Track:
    """An aircraft's recent positions, in metres from the microphone."""

    fixes: deque[tuple[float, Point]]
    callsign: str | None = None
    type: str | None = None
    nearest: _Approach | None = None  # while it is within `max_distance_m`


class AircraftMatcher:
    """Keeps the tracks of nearby aircraft, and finds the one that made an event."""

    def __init__(self, settings: AircraftFeed, site: Station) -> None:
        self._settings = settings
        self._site = site
        self._tracks: dict[str, _Track] = {}
        self._heard_at: float | None = None
        self._overflights: deque[Overflight] = deque(maxlen=MAX_TRACKS)

    def is_live(self, time: int) -> bool:
        return self._heard_at is not None and self._heard_at >= time - self._settings.max_offset_s

    def take_overflights(self) -> list[Overflight]:
        """The aircraft that have come near and left again since the last call."""
        overflights = list(self._overflights)
        self._overflights.clear()
        return overflights

    def observe(self, time: float, fixes: Iterable[Fix]) -> None:
        self._heard_at = time
        for icao, one in self._tracks.items():
            if abs(time - one.fixes[-1][0]) > _MAX_HOLE_S:
                self._end_overflight(icao, one)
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
                self._follow_overflight(fix.icao, track)

    def _follow_overflight(self, icao: str, track: _Track) -> None:
        approach = _closest_approach(track.fixes[-2], track.fixes[-1]) if len(track.fixes) > 1 else None
        if approach and approach.distance_m <= self._settings.max_distance_m:
            track.nearest = min(approach, track.nearest or approach)
        elif approach:
            self._end_overflight(icao, track)

    def _end_overflight(self, icao: str, track: _Track) -> None:
        if nearest := track.nearest:
            aircraft, track.nearest = _aircraft(icao, track, nearest), None
            self._overflights.append(Overflight(time=int(nearest.heard_time), icao=icao, aircraft=aircraft))

    def _place(self, fix: Fix) -> Point:
        latitude, longitude = self._site.latitude or 0.0, self._site.longitude or 0.0
        east = ((fix.longitude - longitude + 180) % 360 - 180) * METRES_PER_DEGREE * cos(radians(latitude))
        up = 0.0 if fix.altitude_m is None else fix.altitude_m - self._site.elevation_m
        return east, (fix.latitude - latitude) * METRES_PER_DEGREE, up

    def attach_aircraft(self, event: Event) -> None:
        if not self.is_live(event.peak_time):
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
        reach_s = self._settings.max_offset_s + self._settings.max_distance_m / SPEED_OF_SOUND + _MAX_HOLE_S
        legs = (leg for leg in pairwise(track.fixes) if abs(leg[0][0] - event.peak_time) <= reach_s)
        best = min(filter(None, (_closest_approach(*leg) for leg in legs)), default=None)
        if best is None:
            return None
        still_coming = best.time >= track.fixes[-1][0] and best.time > event.peak_time
        late_s = best.heard_time - (event.peak_time + 0.5)
        if (
            still_coming
            or best.distance_m > self._settings.max_distance_m
            or abs(late_s) > self._settings.max_offset_s
        ):
            return None
        return best.distance_m, _aircraft(icao, track, best)


def _closest_approach(earlier: tuple[float, Point], later: tuple[float, Point]) -> _Approach | None:
    """On the leg between two fixes. None across a hole in the track, or for an aircraft that taxis."""
    (then, here), (now, there) = earlier, later
    length = dist(here, there)
    taxiing = here[2] == there[2] == 0 and length < _LEAST_SPEED_ON_GROUND * (now - then)
    if now - then > _MAX_HOLE_S or taxiing:
        return None
    along = -sum(a * (b - a) for a, b in zip(here, there, strict=True)) / length**2 if length else 0.0
    along = min(1.0, max(0.0, along))
    x, y, z = (a + along * (b - a) for a, b in zip(here, there, strict=True))
    return _Approach(hypot(x, y, z), then + along * (now - then), z)


def _aircraft(icao: str, track: _Track, approach: _Approach) -> Aircraft:
    return Aircraft(
        icao=icao,
        callsign=track.callsign,
        type=track.type,
        height_m=float(round(approach.height_m)),
        slant_distance_m=float(round(approach.distance_m)),
    )
