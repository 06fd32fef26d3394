"""Puts files of aircraft positions into the journal, as overflights and as spans of a known sky."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from math import ceil, floor, hypot, inf
from pathlib import Path

from station.config.settings import Settings
from station.errors import StationError
from station.flights.matching import by_time
from station.flights.tracks import MARGIN_M, Fix, Tracker, east_and_north
from station.importing.writer import ImportWriter
from station.journal.chunks import SPAN_S
from station.logs.track_log import TrackFile
from station.ranges import RangeSet
from station.records import Overflight, Record, Sky, Window, iso_time

MAX_SPAN_DAYS = 3660
_LONGEST_STEP_S = 30  # between two positions of an aircraft, for a file to vouch that it missed none
_REGION_M = 50_000  # a file with no position this near is of another place
_HIGHEST_M = 25_000  # no aircraft flies here, so such altitudes are in feet
_LONG_SILENCE_S = 3600
_SAME_PASS_S = 60
_MOST_FOLLOWED = 5000  # aircraft, while the step is measured
_EARLIEST, _LATEST = 631_152_000, 4_102_444_800  # 1990 and 2100


class SpooledTracks:
    """The positions near the site of some files, held on disk so that they can be read in order of time."""

    def __init__(self, settings: Settings) -> None:
        self._site, self._reach_m = settings.station, settings.matching.max_distance_m + MARGIN_M
        self._db = sqlite3.connect("")
        self._db.execute(f"CREATE TABLE fixes ({', '.join(Fix._fields)})")
        self.sky, self.positions = RangeSet(), 0
        self.start, self.end = _LATEST, _EARLIEST

    def add(self, path: Path, file: TrackFile) -> tuple[list[str], list[str]]:
        """Returns the account of the file, and notes for the user."""
        seen = _Seen()
        near = (fix for fix in file.fixes if seen.add(fix, self._distance_m(fix)) <= self._reach_m)
        self._db.executemany(f"INSERT INTO fixes VALUES ({', '.join('?' * len(Fix._fields))})", near)
        if not seen.count:
            raise StationError(f"{path}: it holds no position of an aircraft.")
        if seen.highest_m > _HIGHEST_M and 20 * seen.too_high > seen.count:
            raise StationError(
                f"{path}: its altitudes seem to be in feet. Say so with --column altitude=altitude:ft."
            )
        start, end = floor(seen.first), ceil(seen.last) + 1
        self.start, self.end, self.positions = (
            min(self.start, start),
            max(self.end, end),
            self.positions + seen.count,
        )
        if not _EARLIEST <= start < end <= _LATEST or self.end - self.start > MAX_SPAN_DAYS * 86_400:
            raise StationError(
                f"{path}: its times must lie between 1990 and 2100, and within {MAX_SPAN_DAYS} days."
            )
        notes = []
        if seen.nearest_m > _REGION_M:
            notes.append(
                f"no position is within {seen.nearest_m / 1000:.0f} km. Check latitude and longitude under [station]"
            )
        elif file.is_of_one_aircraft or len(seen.aircraft) == 1:
            notes.append("it follows one aircraft, so it does not vouch that no other passed")
        elif 2 * seen.long_steps > seen.steps:
            notes.append(
                f"its positions are over {_LONGEST_STEP_S} s apart, so it does not vouch that no other aircraft passed"
            )
        else:
            self.sky.add(start, end - 1)
            if seen.longest_silence_s() > _LONG_SILENCE_S:
                hours = seen.longest_silence_s() / 3600
                notes.append(
                    f"it has no aircraft for {hours:.0f} h. If the feed was down then, split the file there"
                )
        vouches = (
            f"vouches for the sky: {iso_time(start)} to {iso_time(end)}"
            if start in self.sky
            else "vouches for no time"
        )
        return [f"tracks: {file.layout}, {seen.count} positions", *file.account, vouches], notes

    def fixes(self) -> Iterator[Fix]:
        return map(Fix._make, self._db.execute("SELECT * FROM fixes ORDER BY time"))

    def _distance_m(self, fix: Fix) -> float:
        return hypot(*east_and_north(self._site, fix.latitude, fix.longitude))


class _Seen:
    """What a file's positions show of the file."""

    def __init__(self) -> None:
        self.count = self.steps = self.long_steps = self.too_high = 0
        self.first, self.last, self.nearest_m, self.highest_m = inf, -inf, inf, 0.0
        self.aircraft: dict[str, float] = {}  # the time of the latest position of each
        self._ten_minutes: set[int] = set()

    def add(self, fix: Fix, distance_m: float) -> float:
        height_m = fix.altitude_m or fix.pressure_altitude_m or 0.0
        self.count, self.too_high = self.count + 1, self.too_high + (height_m > _HIGHEST_M)
        self.first, self.last = min(self.first, fix.time), max(self.last, fix.time)
        self.nearest_m, self.highest_m = min(self.nearest_m, distance_m), max(self.highest_m, height_m)
        if height_m and 0 < (step_s := abs(fix.time - self.aircraft.get(fix.icao, inf))) < 600:
            self.steps, self.long_steps = self.steps + 1, self.long_steps + (step_s > _LONGEST_STEP_S)
        if len(self.aircraft) >= _MOST_FOLLOWED:
            self.aircraft = dict(list(self.aircraft.items())[-_MOST_FOLLOWED // 2 :])
        self.aircraft[fix.icao] = fix.time
        if len(self._ten_minutes) < 144 * MAX_SPAN_DAYS:
            self._ten_minutes.add(int(fix.time // 600))
        return distance_m

    def longest_silence_s(self) -> int:
        ordered = sorted(self._ten_minutes)
        return 600 * max((later - one - 1 for one, later in pairwise(ordered)), default=0)


@dataclass
class ImportedTracks:
    """How many overflights were added, or known already."""

    added: int = 0
    known: int = 0


def import_tracks(tracks: SpooledTracks, settings: Settings, writer: ImportWriter) -> ImportedTracks:
    """A pass that the journal has is not added again, so importing twice changes nothing."""
    result, waiting = ImportedTracks(), list[Overflight]()
    tracker, unvouched = Tracker(settings.station, settings.matching.max_distance_m), RangeSet()
    for hour, of_hour in groupby(tracks.fixes(), lambda fix: int(fix.time) // SPAN_S * SPAN_S):
        pressures = [
            one.pressure for one in writer.stored.of(Window, hour - SPAN_S, hour + SPAN_S) if one.pressure
        ]
        tracker.pressure_hpa = pressures[-1] if pressures else None
        for time, fixes in groupby(of_hour, lambda fix: int(fix.time)):
            tracker.observe(time, list(fixes))
            if since := tracker.lingering_since():
                unvouched.add(int(since), time)
        waiting += tracker.take_overflights()
        _store([one for one in waiting if one.time < hour], writer, result)
        waiting = [one for one in waiting if one.time >= hour]
    _store(waiting + tracker.finish(), writer, result)
    for first, last in (
        span for low, high in tracks.sky.ranges for span in unvouched.missing(high, since=low)
    ):
        for day in range(first - first % 86_400, last + 1, 86_400):
            _store_sky(max(first, day), min(last + 1, day + 86_400), writer)
    return result


def _store(flights: list[Overflight], writer: ImportWriter, result: ImportedTracks) -> None:
    if not flights:
        return
    flights.sort(key=by_time)
    with writer.journal.transaction():
        there = list(
            writer.stored.of(Overflight, flights[0].time - _SAME_PASS_S, flights[-1].time + _SAME_PASS_S)
        )
        new = [one for one in flights if not any(_is_same_pass(one, other) for other in there)]
        for flight in new:
            flight.flags = ("imported",)
        writer.append(new)
    result.added, result.known = result.added + len(new), result.known + len(flights) - len(new)


def _is_same_pass(one: Overflight, other: Overflight) -> bool:
    """Flightradar24 names a flight by another callsign, and gives no address."""
    is_named_alike = one.icao == other.icao or (one.aircraft.callsign or 0) == other.aircraft.callsign
    has_no_address = "x" in (one.icao[0], other.icao[0]) and abs(one.time - other.time) <= 10
    return abs(one.time - other.time) < _SAME_PASS_S and (is_named_alike or has_no_address)


def _store_sky(start: int, end: int, writer: ImportWriter) -> None:
    with writer.journal.transaction():
        there = writer.stored.of(Sky, start - start % SPAN_S, end)
        known = RangeSet().update((one.time, one.time + one.duration_s - 1) for one in there)
        records: list[Record] = [
            Sky(
                time=max(first, hour),
                duration_s=min(last + 1, hour + SPAN_S) - max(first, hour),
                flags=("imported",),
            )
            for first, last in known.missing(end - 1, since=start)
            for hour in range(first - first % SPAN_S, last + 1, SPAN_S)
        ]
        writer.append(records)
