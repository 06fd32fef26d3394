"""Stations that hear flights and dogs, and the reference airport's events."""

import csv
import gzip

import numpy as np

from station.acoustics import meter
from station.acoustics.meter import Measurement
from station.config.events import Events
from station.flights.tracks import METRES_PER_DEGREE, Fix, Positions
from station.journal import chunks
from station.journal.store import Journal
from station.levels.events import EventFinder
from station.levels.second import Second
from station.pipeline.assessor import Assessor
from station.sources.features import USED_BANDS, RecentSpectra
from station.sources.learning import Example
from tests.support.journals import revised, without_waiting_for_the_disk
from tests.support.sound import settings_of, steady, utc

NOW = utc("2026-12-01T00:00:00Z")


def site_settings(folder, kind="aircraft", **sections):
    sections = {"events": {"threshold_db": 60}, "source": {"kind": kind}} | sections
    station = {"data_dir": str(folder), "latitude": 0, "longitude": 0}
    return settings_of(station=station, **{name: one for name, one in sections.items() if one is not None})


def levels_with(length_s, *sounds, background_db=40.0):
    """Each sound is its offset, duration and level. With a fourth number, it barks once in that many seconds."""
    levels = np.full(length_s, background_db)
    for offset, duration_s, level_db, *every_s in sounds:
        levels[slice(offset, offset + duration_s, *every_s)] = level_db
    return levels


def sky(time, overhead_at):
    """What the feed shows of aircraft that pass 340 m overhead, so that their sound peaks at these times."""
    return Positions(
        time,
        [
            Fix(
                f"{peak % 0xFFFFFF:06x}",
                time,
                0,
                80 * (time - peak + 1) / METRES_PER_DEGREE,
                340,
                "KLM1",
                "B738",
            )
            for peak in overhead_at
            if abs(time - peak) < 100
        ],
    )


class Run:
    """An assessor and its journal."""

    def __init__(self, settings, folder):
        self.settings, self.journal = settings, Journal.for_writing(folder)
        without_waiting_for_the_disk(self.journal)
        self.restart()

    def restart(self):
        self.assessor = Assessor(self.settings, self.journal.state())

    def hear(self, start, levels_db, flights=None):
        records = []
        for time, level_db in enumerate(levels_db, start):
            if flights is not None and time % 2 == 0:
                self.assessor.observe(sky(time, flights))
            records += self.assessor.assess(steady(time, float(level_db)))
        self.journal.append(chunks.pack(records), NOW, self.assessor.state())
        return records

    def read(self, series):
        return list(revised(self.journal, self.journal.read(series)))


def airport_examples(reference):
    """The events of the reference airport's log, with its authors' labels."""
    with gzip.open(reference / "sources/airport_log.csv.gz", "rt") as file:
        rows = list(csv.reader(file))[1:]
    with (reference / "sources/airport_marks.csv").open() as file:
        labels = [row["source"] for row in csv.DictReader(file)]
    squares = np.full((len(rows), meter.QUANTITIES), np.nan)
    places = [meter.A, *(meter.PLACES[band] for band in USED_BANDS)]
    squares[:, places] = 10 ** (np.array([row[1:] for row in rows], np.float64) / 10)
    settings = Events(threshold_db=50, merge_gap_s=4)
    finder, spectra, found = EventFinder(settings), RecentSpectra(settings), []
    for time, own in enumerate(squares):
        spectra.add(time, own)
        second = Second(time, set(), Measurement(own, np.nan, np.nan, np.nan, np.nan, np.zeros(0)))
        found += [(event, spectra.features(event)) for event in finder.add(second)]
    return [
        Example(event.time, label, event.LAE, features)
        for (event, features), label in zip(found, labels, strict=True)
    ]


def split(examples, seed, wrong_share):
    """Half to teach, with that share of their labels turned over, and half to test."""
    random = np.random.default_rng(seed)
    shuffled = [examples[place] for place in random.permutation(len(examples))]
    taught, tested = shuffled[: len(shuffled) // 2], shuffled[len(shuffled) // 2 :]
    for place in range(round(wrong_share * len(taught))):
        taught[place] = taught[place]._replace(
            source="other" if taught[place].source == "aircraft" else "aircraft"
        )
    return taught, tested
