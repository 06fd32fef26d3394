"""Days of station time under seeded faults.

The assessment, the SQLite journal, the shipper and the batch format are the real ones. The clock, the
link and the database are models, and the sound is levels rather than samples.
"""

import random
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from station.delivery import batches
from station.delivery.batches import Ack
from station.delivery.sender import DELIVERED_STATE, BatchSender
from station.journal import chunks
from station.journal.store import Journal
from station.levels.second import Second
from station.pipeline.assessor import Assessor
from station.ranges import RangeSet
from station.simulation import scenario
from station.simulation.history import simulated_seconds
from station.simulation.site import demo_settings
from station.weather.readings import Reading
from tests.support.journals import without_waiting_for_the_disk
from tests.support.sound import NOON

FAULTS = (
    "power cut",
    "link down",
    "lossy link",
    "database down",
    "microphone gone",
    "clock forward",
    "clock back",
)


@dataclass
class Outcome:
    seconds: int = 0
    delivered: int = 0
    declared: int = 0
    unaccounted: int = 0
    conflicts: int = 0  # points that a different record overwrote
    undelivered: int = 0  # journalled, but not in the database
    greatest_power_cut_loss: int = 0
    faults: Counter = field(default_factory=Counter)


class _World:
    def __init__(self, folder, seed, seconds):
        self.random, self.folder, self.outcome = random.Random(seed), folder, Outcome()
        self.settings = demo_settings(None, folder, folder)
        self.until = Counter()
        self.now = 0  # monotonic
        self.origin = NOON - 86_400
        self.points = np.zeros(seconds + 40 * 86_400, np.int32)  # a checksum of each second's first pass
        self.in_gap = np.zeros(len(self.points), bool)
        self.points[:], self.in_gap[:] = 0, False  # touched now, so that they do not show as growth
        self.repeats, self.journalled, self.wire = {}, 0, []
        self.boot()

    def boot(self):
        self.journal = Journal.for_writing(self.folder)
        without_waiting_for_the_disk(self.journal)
        state = self.journal.state()
        self.assessor = Assessor(self.settings, state)
        self.delivered_ids = DELIVERED_STATE.load(state) or RangeSet()
        self.sender, self.pending = BatchSender(self.journal, self.delivered_ids, self.send), []

    def active(self, fault):
        return self.now < self.until[fault]

    def passes(self):
        return not self.active("link down") and not (self.active("lossy link") and self.random.random() < 0.4)

    def send(self, payload):
        self.wire += [payload] * (self.passes() + (self.random.random() < 0.02))
        return True

    def commit(self):
        state = self.assessor.state() | DELIVERED_STATE.save(self.delivered_ids)
        self.journal.append(chunks.pack(self.pending), self.now, state)
        self.journalled += sum(record.kind == "level" for record in self.pending)
        self.pending = []

    def exchange(self):
        self.sender.send_due(self.now)
        arrived, self.wire = self.wire, []
        self.random.shuffle(arrived)
        for batch in map(batches.decode, () if self.active("database down") else arrived):
            for record in batches.contents(batch).records:
                self.store(record)
            if self.passes():
                self.sender.acknowledge(
                    Ack(batch.journal, batch.first, batch.last, format=batches.VERSION), self.now
                )

    def store(self, record):
        index = record.time - self.origin
        if record.kind == "gap":
            self.in_gap[index : index + record.duration_s] = True
        elif record.kind == "level":
            mark = hash((record.LAeq or 0, record.LZeq or 0, len(record.flags))) % 2**30 + 1
            before = (
                self.repeats.setdefault((index, record.repeat), mark)
                if record.repeat
                else self.points[index] or mark
            )
            self.outcome.conflicts += bool(before != mark)
            if not record.repeat:
                self.points[index] = mark

    def strike(self, fault):
        """Returns how far the station's clock jumps."""
        self.outcome.faults[fault] += 1
        if fault == "power cut":
            lost = sum(record.kind == "level" for record in self.pending)
            self.outcome.greatest_power_cut_loss = max(self.outcome.greatest_power_cut_loss, lost)
            self.journal.close()
            self.boot()
            return self.random.choice([30, 600, -120])  # with no clock battery it may wake up in the past
        self.until[fault] = self.now + int(self.random.paretovariate(0.8) * 60) % (
            600 if fault == "microphone gone" else 200_000
        )
        return {
            "clock forward": self.random.randrange(2, 4000),
            "clock back": -self.random.randrange(2, 30),
        }.get(fault, 0)


def simulate(folder, hours, seed, faults_per_day, each_day=lambda: None):
    world, time = _World(folder, seed, hours * 3600), NOON
    for world.now, second in enumerate(simulated_seconds(NOON, NOON + hours * 3600)):
        if world.now > 10 and world.random.random() < faults_per_day / 86_400:
            time += world.strike(world.random.choice(FAULTS))
        second.time = time
        world.assessor.observe(Reading(time, 0, scenario.weather(time)[0]))
        world.pending += world.assessor.assess(
            Second(time, {"gap"}) if world.active("microphone gone") else second
        )
        time += 1
        if world.now % 10 == 9:
            world.commit()
            world.exchange()
        if world.now % 86_400 == 86_399:
            each_day()
    world.until.clear()
    for _ in range(100_000):
        world.now += 1
        world.exchange()
        if not world.journal.backlog(world.delivered_ids.missing(world.journal.last_id))[0]:
            break
    world.journal.close()

    outcome, span = world.outcome, slice(NOON - world.origin, time - world.origin)
    delivered = world.points[span] > 0
    outcome.seconds, outcome.delivered = time - NOON, int(delivered.sum())
    outcome.declared = int((world.in_gap[span] & ~delivered).sum())
    outcome.unaccounted = outcome.seconds - outcome.delivered - outcome.declared
    outcome.undelivered = world.journalled - int((world.points > 0).sum()) - len(world.repeats)
    return outcome
