"""The bridge's watch for stations that fall silent."""

import threading

from station.alerts.faults import FAULT_PREFIX
from station.config.types import STATION_ID
from station.records import Alert

RULE = FAULT_PREFIX + "silent"
MAX_STATIONS = 100_000


class SilenceMonitor:
    """Raises an alert for a station that has fallen silent.

    Times are monotonic seconds, except those of the alerts.
    """

    def __init__(self, after_s: int) -> None:
        self._after_s = after_s
        self._heard: dict[str, float] = {}
        self._silent: set[str] = set()
        self._deaf_until = 0.0
        self._lock = threading.Lock()

    def hear(self, station: str, now: float, alive: bool = True) -> None:
        """A retained status, or a last will, makes a station known without showing it alive."""
        with self._lock:
            known = station in self._heard
            if (alive and known) or (
                not known and len(self._heard) < MAX_STATIONS and STATION_ID.fullmatch(station)
            ):
                self._heard[station] = now

    def forget(self, station: str) -> None:
        with self._lock:
            self._heard.pop(station, None)
            self._silent.discard(station)

    def review(self, now: float, time: int, listening: bool) -> list[Alert]:
        """Time without the broker is held against no station."""
        if not listening:
            self._deaf_until = now
        alerts = []
        with self._lock:
            for station, heard in self._heard.items():
                if station in self._silent and now - heard < self._after_s:
                    self._silent.remove(station)
                    alerts.append(
                        Alert(
                            station=station,
                            time=time,
                            rule=RULE,
                            state="cleared",
                            message=f"{station} is back.",
                        )
                    )
                elif station not in self._silent and now - max(heard, self._deaf_until) > self._after_s:
                    self._silent.add(station)
                    alerts.append(
                        Alert(
                            station=station,
                            time=time,
                            rule=RULE,
                            state="raised",
                            value=float(round(now - heard)),
                            limit=float(self._after_s),
                            message=f"{station} has sent nothing for {now - heard:.0f} s. Check power and link.",
                        )
                    )
        return alerts

    def __len__(self) -> int:
        return len(self._heard)
