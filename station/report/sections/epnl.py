"""The EPNL of a report's aircraft."""

from array import array
from statistics import median

from station.acoustics.decibels import energy_mean
from station.records import Event, iso_time, rounded
from station.report.sections import Json


class EpnlLog:
    """The EPNL of the events that are known to be aircraft."""

    def __init__(self) -> None:
        self._levels, self._durations_s = array("d"), array("d")
        self._without = 0
        self._loudest: tuple[float, Event] | None = None

    def add(self, event: Event) -> None:
        if event.source != "aircraft":
            return
        if event.EPNL is None or event.t10_s is None:
            self._without += 1
            return
        self._levels.append(event.EPNL)
        self._durations_s.append(event.t10_s)
        if self._loudest is None or self._loudest[0] < event.EPNL:
            self._loudest = event.EPNL, event

    def summary(self) -> Json | None:
        if self._loudest is None:
            return None
        _, event = self._loudest
        return {
            "events": len(self._levels),
            "events_without": self._without,
            "energy_mean": energy_mean(self._levels),
            "median": rounded(median(self._levels)),
            "median_t10_s": median(self._durations_s),
            "loudest": {
                "time": iso_time(event.peak_time),
                "EPNL": event.EPNL,
                "PNLTM": event.PNLTM,
                "t10_s": event.t10_s,
                "callsign": event.aircraft and event.aircraft.callsign,
            },
        }
