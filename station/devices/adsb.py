"""Aircraft positions from the `aircraft.json` of readsb or dump1090, or from an aggregator's API."""

import time

import msgspec

from station.config.events import AircraftFeed
from station.devices.feeds import Deliver, FeedState, RefusedRequestError, fetch
from station.errors import StationError
from station.flights.tracks import Fix, Positions
from station.runtime.workers import Worker

MAX_BYTES = 4 << 20
FOOT_M = 0.3048
_STALE_S = 60
# The public aggregators allow one request a second. Half of that leaves room for `doctor`.
AGGREGATOR_PAUSE_S = 2.0
# After a refusal the pause starts here, and doubles with each further one.
FIRST_BACKOFF_S, LONGEST_BACKOFF_S = 10.0, 600.0
LONGEST_RETRY_AFTER_S = 86_400.0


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
    aircraft: list[msgspec.Raw] | None = None
    ac: list[msgspec.Raw] | msgspec.UnsetType | None = msgspec.UNSET  # an aggregator's list; null if empty
    msg: str | None = None  # an aggregator's error, or "No error"
    ptime: float | None = None  # the time that an aggregator took over the request

    @property
    def is_from_aggregator(self) -> bool:
        return self.ac is not msgspec.UNSET or self.ptime is not None


def read_positions(text: str) -> Positions:
    """The aircraft that have a place and a height, or stand on the ground."""
    return _positions_in(_decode(text))


def _decode(text: str) -> _File:
    try:
        content = msgspec.json.decode(text, type=_File)
    except (ValueError, RecursionError) as error:
        raise StationError(f"it is not an aircraft.json: {error}.") from error
    if content.aircraft is None and content.ac is msgspec.UNSET:
        raise StationError("it is not an aircraft.json: it has no list named `aircraft` or `ac`.")
    if not content.ac and (content.msg or "no error").lower() != "no error":  # this is no empty sky
        raise StationError(f"the aggregator answers {str(content.msg)[:100]!r}.")
    return content


def _positions_in(content: _File) -> Positions:
    now = content.now / 1000 if content.now > 1e11 else content.now  # readsb's API counts milliseconds
    fixes = []
    for raw in content.aircraft or content.ac or ():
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
    """Polls a receiver or an aggregator for aircraft positions."""

    name = "aircraft"

    def __init__(self, settings: AircraftFeed, deliver: Deliver) -> None:
        self._settings = settings
        self._deliver = deliver
        self._heard: float | None = None
        self._began = time.monotonic()
        self._is_aggregator = False
        self._backoff_s = 0.0
        self.pause_s = settings.poll_s  # before the next request
        self.problem: str | None = None

    def states(self) -> dict[str, FeedState]:
        age_s = time.monotonic() - (self._heard or self._began)
        problem = f"Aircraft cannot be named: {self.problem}" if age_s > 5 * _STALE_S else None
        return {self.name: FeedState(age_s if self._heard else None, problem)}

    def run(self, worker: Worker) -> None:
        while worker.running():
            self.poll()
            worker.sleep(self.pause_s)

    def poll(self) -> None:
        try:
            content = _decode(fetch(self._settings.source, MAX_BYTES))
        except StationError as error:
            self.problem = str(error)
            self._slow_down(error)
            return
        self._is_aggregator, self._backoff_s = content.is_from_aggregator, 0.0
        self.pause_s = max(self._settings.poll_s, AGGREGATOR_PAUSE_S if self._is_aggregator else 0.0)
        positions = _positions_in(content)
        if abs(time.time() - positions.time) > _STALE_S:
            self.problem = "the feed is not being updated, or the receiver's clock is wrong."
            return
        self._heard, self.problem = time.monotonic(), None
        self._deliver(positions)

    def _slow_down(self, error: StationError) -> None:
        """Aggregators ban those who go on asking after a refusal. One's own receiver may be asked at once."""
        is_own_receiver = self._heard is not None and not self._is_aggregator
        self.pause_s = max(self._settings.poll_s, 0.0 if is_own_receiver else AGGREGATOR_PAUSE_S)
        if isinstance(error, RefusedRequestError):
            if not is_own_receiver:
                self._backoff_s = min(LONGEST_BACKOFF_S, 2 * self._backoff_s or FIRST_BACKOFF_S)
            self.pause_s = max(self.pause_s, self._backoff_s, min(error.retry_after_s, LONGEST_RETRY_AFTER_S))
