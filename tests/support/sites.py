"""A site whose sound, tracks, weather and marks reach the journal as a user's would: by files and commands."""

import json
from math import cos, radians, sin
from typing import NamedTuple

import numpy as np

from station.flights.tracks import METRES_PER_DEGREE
from station.records import iso_time
from tests.support.commands import settings_file
from tests.support.drawn_history import command
from tests.support.journals import HOUR, MONDAY

DAWN, NIGHT, NIGHT_S = MONDAY + 7 * HOUR, MONDAY + 23 * HOUR, 8 * HOUR
AS_INIT = {"threshold_db": 60, "min_duration_s": 8, "max_duration_s": 180, "merge_gap_s": 4}
ROAD = {"kind": "road", "dominates": True}
STATE_VECTORS = "time,icao24,lat,lon,callsign,onground,baroaltitude,geoaltitude,typecode"


def squares(level_db):
    return 10 ** (np.asarray(level_db, float) / 10)


def night_limit(above_db, **more):
    return {"over": "night", "above_db": above_db, **more}


def count_limit(most, **more):
    return {"quantity": "events", "over": "night", "above_db": 60, "above_count": most, **more}


def every(step_s, count, start=NIGHT + 300):
    return range(start, start + count * step_s, step_s)


class Flight(NamedTuple):
    """Its sound peaks at `time`. It falls off with this power of the distance, and ever faster far out."""

    time: int
    peak_db: float
    height_m: float = 600
    aside_m: float = 0
    speed: float = 70
    climb: float = -3.6
    heading_deg: float = 90
    type: str = "A320"
    falls: float = 2.6

    @property
    def distance_m(self):
        return np.hypot(self.height_m, self.aside_m)

    def sound(self, times):
        farther = np.hypot(1, self.speed * (times - self.time) / self.distance_m)
        return squares(self.peak_db - 0.002 * self.distance_m * (farther - 1)) / farther**self.falls

    @property
    def LAE(self):
        return 10 * np.log10(self.sound(self.time + np.arange(-300, 301)).sum())

    def rows(self, number):
        closest = self.time + 0.5 - self.distance_m / 340
        east, north = sin(radians(self.heading_deg)), cos(radians(self.heading_deg))
        for time in range(self.time - 90, self.time + 90, 6):
            along, height_m = (
                self.speed * (time - closest),
                max(10, self.height_m + self.climb * (time - closest)),
            )
            x, y = along * east - self.aside_m * north, along * north + self.aside_m * east
            place = f"{y / METRES_PER_DEGREE:.5f},{x / METRES_PER_DEGREE:.5f}"
            yield f"{time},{number:06x},{place},KLM{number},False,{height_m:.0f},{height_m:.0f},{self.type}"


class Site:
    """At 0° north and east. `sound` holds the mean square of each second from `start` on, and NaN where it is lost."""

    def __init__(
        self, folder, *limits, start=NIGHT, length_s=NIGHT_S, background_db=30, kind="aircraft", **sections
    ):
        self.folder, self.start, self.times = folder, start, np.arange(start, start + length_s)
        self.sound = np.full(length_s, squares(background_db))
        of_source = [{"name": str(place), "of": "source"} | one for place, one in enumerate(limits)]
        usual = {"station": {"latitude": 0, "longitude": 0}, "source": {"kind": kind}, "events": AS_INIT}
        self.config = settings_file(folder, limits=of_source, **usual | sections)

    def add(self, time, duration_s, level_db):
        self.sound[time - self.start :][:duration_s] += squares(level_db)

    def fly(self, flights):
        for one in flights:
            near = slice(max(0, one.time - self.start - 300), max(0, one.time - self.start + 301))
            self.sound[near] += one.sound(self.times[near])

    def run(self, *arguments):
        return command(self.config, *arguments)

    def write(self, name, heading, rows):
        (path := self.folder / name).write_text("\n".join([heading, *rows]) + "\n")
        return path

    def import_levels(self, step_s=1, part=slice(None)):
        sound = self.sound[part].reshape(-1, step_s)
        levels = 10 * np.log10([sound.mean(axis=1), sound.max(axis=1)]).T
        stamps = self.times[part][::step_s].astype("datetime64[s]")
        rows = (
            f"{at}Z,{mean:.2f},{most:.2f}"
            for at, (mean, most) in zip(stamps, levels.tolist(), strict=True)
            if mean == mean
        )
        return self.run("import", self.write(f"levels{step_s}.csv", "time,LAeq,LASmax", rows))

    def import_tracks(self, flights, start=None, end=None):
        """With a cruising aircraft at either end, so that the file vouches for that span."""
        start, end = start or self.start, end or self.start + len(self.sound)
        rows = [
            row
            for number, one in enumerate(flights, 1)
            if start <= one.time < end
            for row in one.rows(number)
        ]
        rows += [f"{time},ffffff,0.1,0.1,FAR1,False,11000,11000,B77W" for time in (start, end - 1)]
        return self.run("import", self.write(f"tracks{start}.csv", STATE_VECTORS, rows))

    def import_weather(self, step_s=600, wind=lambda time: 1, rain=lambda time: 0):
        rows = (
            f"{iso_time(time)},{wind(time) + time // step_s % 5 / 10},{time // step_s % 40 + 200},{rain(time)}"
            for time in self.times[::step_s].tolist()
        )
        self.run(
            "import", self.write("weather.csv", "time,wind_speed (m/s),wind_direction,rain (mm/h)", rows)
        )

    def mark(self, source, spans):
        rows = [f"{iso_time(start)},{iso_time(start + duration_s)},{source}" for start, duration_s in spans]
        self.run("mark", "--file", self.write("marks.csv", "start,end,source", rows))

    def report(self, *arguments):
        span = "--from", iso_time(self.start), "--to", iso_time(self.start + len(self.sound))
        return json.loads(self.run("report", "--format", "json", *span, *arguments))

    def verdicts(self):
        return [(one["outcome"], one["value"]) for one in self.report()["limits"]]

    def export(self, kind):
        return list(map(json.loads, self.run("export", "--kind", kind, "--format", "jsonl").splitlines()))
