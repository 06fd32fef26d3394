"""Aircraft positions from the `aircraft.json` of readsb or dump1090."""

import time

import msgspec

from station.config.events import AircraftFeed
from station.devices.feeds import Deliver, FeedState, fetch
from station.errors import StationError
from station.runtime.workers import Worker
from station.sources.aircraft import Fix, Positions

MAX_BYTES = 4 << 20
FOOT_M = 0.3048
_STALE_S = 60


class _Entry(msgspec.Struct):
    """One aircraft in `aircraft.json`."""

    hex: str
    flight: str | None = None
    t: str | None = None  # the ICAO type, where readsb has its database; `type` is the kind of signal
    lat: float | None = None
    lon: float | None = None
    alt_geom: float | None = None
    alt_baro: float | str | None = None
    altitude: float | str | None = None  # in older dump1090
    seen_pos: float = 0.0


class _File(msgspec.Struct):
    """The whole of `aircraft.json`."""

    now: float
    aircraft: list[msgspec.Raw]


def read_positions(text: str) -> Positions:
    """The aircraft that have a place and a height, or stand on the ground."""
    try:
        content = msgspec.json.decode(text, type=_File)
    except (ValueError, RecursionError) as error:
        raise StationError(f"it is not an aircraft.json: {error}.") from error
    now = content.now / 1000 if content.now > 1e11 else content.now  # readsb's API counts milliseconds
    fixes = []
    for raw in content.aircraft:
        try:
            entry = msgspec.json.decode(raw, type=_Entry)
        except ValueError:
            continue
        heights = (entry.alt_geom, entry.alt_baro, entry.altitude)
        feet = None if "ground" in heights else next((one for one in heights if isinstance(one, float)), None)
        if entry.lat is None or entry.lon is None or (feet is None and "ground" not in heights):
            continue
        callsign, kind = ((text or "").strip()[:32] or None for text in (entry.flight, entry.t))
        altitude_m = None if feet is None else feet * FOOT_M
        fixes.append(
            Fix(entry.hex[:8], now - entry.seen_pos, entry.lat, entry.lon, altitude_m, callsign, kind)
        )
    return Positions(now, fixes)


class AdsbFeed:
    """Polls a receiver for aircraft positions."""

    name = "aircraft"

    def __init__(self, settings: AircraftFeed, deliver: Deliver) -> None:
        self._settings = settings
        self._deliver = deliver
        self._heard: float | None = None
        self._began = time.monotonic()
        self.problem: str | None = None

    def states(self) -> dict[str, FeedState]:
        age_s = time.monotonic() - (self._heard or self._began)
        problem = f"Aircraft cannot be named: {self.problem}" if age_s > 5 * _STALE_S else None
        return {self.name: FeedState(age_s if self._heard else None, problem)}

    def run(self, worker: Worker) -> None:
        while worker.running():
            self.poll()
            worker.sleep(self._settings.poll_s)

    def poll(self) -> None:
        try:
            positions = read_positions(fetch(self._settings.source, MAX_BYTES))
        except StationError as error:
            self.problem = str(error)
            return
        if abs(time.time() - positions.time) > _STALE_S:
            self.problem = "the feed is not being updated, or the receiver's clock is wrong."
            return
        self._heard, self.problem = time.monotonic(), None
        self._deliver(positions)
