"""The EPNL of a report's aircraft."""

import numpy as np

from station.acoustics.decibels import energy_mean
from station.assessment.survey import Survey
from station.records import iso_time, rounded
from station.report.sections import Json
from station.sources.attribution import AIRCRAFT


def epnl_summary(survey: Survey) -> Json | None:
    flights = survey.counted_events.where(survey.counted_events["source"] == AIRCRAFT)
    rated = flights.where(~np.isnan(flights["EPNL"] + flights["t10_s"]))
    if not len(rated):
        return None
    loudest = rated["EPNL"].argmax()
    return {
        "events": len(rated),
        "events_without": len(flights) - len(rated),
        "energy_mean": energy_mean(rated["EPNL"].tolist()),
        "median": rounded(np.median(rated["EPNL"])),
        "median_t10_s": rounded(np.median(rated["t10_s"]), 3),
        "loudest": {
            "time": iso_time(int(rated["peak_time"][loudest])),
            **{name: rounded(rated[name][loudest]) for name in ("EPNL", "PNLTM", "t10_s")},
            "callsign": rated["callsign"][loudest] or None,
        },
    }
