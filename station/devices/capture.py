"""The capture thread. It only reads and stamps, so that nothing slow can make it miss a period."""

import logging
import queue
import time
from collections.abc import Callable
from typing import Protocol

from station.acoustics.decibels import Floats
from station.errors import StationError
from station.pipeline.timeline import Block
from station.runtime import clock
from station.runtime.workers import Worker

MAX_QUEUED_S = 30
# A device without a clock of its own (a file plug-in, the simulation) is held to this speed.
MAX_SPEED = 1.001
log = logging.getLogger(__name__)


class Input(Protocol):
    """An open microphone, real or simulated."""

    rate: int

    @property
    def description(self) -> str: ...
    def read(self) -> Floats | None: ...
    def silence_hint(self) -> str: ...
    def mixer(self) -> dict[str, str] | None: ...
    def close(self) -> None: ...


class Capture:
    """Reads the microphone into a queue, and opens it again when it fails."""

    def __init__(self, open_input: Callable[[], Input]) -> None:
        self._open_input = open_input
        self.blocks: queue.SimpleQueue[Block] = queue.SimpleQueue()
        self.input: Input | None = None
        self.problem: str | None = None
        self.overruns = 0

    def run(self, worker: Worker) -> None:
        while worker.running():
            try:
                source = self._open_input()
                try:
                    log.info("capturing from %s", source.description)
                    self.input, self.problem = source, None
                    self._read_from(source, worker)
                finally:
                    self.input = None
                    source.close()
            except StationError as error:
                if str(error) != self.problem:
                    log.error("%s Trying again until it is back.", error)
                self.problem = str(error)
                worker.sleep(2)

    def _read_from(self, source: Input, worker: Worker) -> None:
        opened, lost, fruitless = True, False, 0
        due = time.monotonic()
        while worker.running():
            samples = source.read()
            if samples is None or not len(samples):
                self.overruns += samples is None
                lost = lost or samples is None
                fruitless += 1
                if fruitless > 100:
                    raise StationError(f"{source.description} gives nothing but errors.")
                worker.sleep(0.002)
                continue
            fruitless = 0
            length_s = len(samples) / source.rate
            due = max(due + length_s / MAX_SPEED, time.monotonic() - MAX_QUEUED_S)
            if (early_s := due - time.monotonic()) > 0:
                worker.sleep(early_s)
            if self.blocks.qsize() * length_s > MAX_QUEUED_S:
                self.overruns += not lost
                lost = True
                continue
            self.blocks.put(Block(samples, source.rate, *clock.stamp(), opened=opened, after_loss=lost))
            opened = lost = False
