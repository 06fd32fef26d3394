"""Ten times the span and ten times the marks: CPU time and peak memory of reassessing and marking."""

import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

from station.journal.marking import NewMark, add_marks
from station.journal.reassessing import reassess
from tests.support.sound import NOON
from tests.support.sources import NOW, Run, levels_with, site_settings

HOUR = levels_with(3600, *((offset, 20, 80) for offset in range(50, 3500, 100)))


def measured(action):
    tracemalloc.start()
    began = time.process_time()
    action()
    seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def costs(hours):
    with TemporaryDirectory() as folder:
        recorder = Run(site_settings(folder, events=None), Path(folder))
        for hour in range(hours):
            recorder.hear(NOON + 3600 * hour, HOUR)
        journal, settings = recorder.journal, site_settings(folder)
        marks = [
            NewMark(start, start + 20, "aircraft") for start in range(NOON + 50, NOON + 3600 * hours, 100)
        ]
        return {
            "reassess": measured(lambda: reassess(journal, settings, None, None, NOW)),
            "mark": measured(lambda: add_marks(journal, settings, marks, NOW)),
        }


if __name__ == "__main__":
    short, long = costs(2), costs(20)
    for name in short:
        time_ratio, memory_ratio = (more / less for more, less in zip(long[name], short[name], strict=True))
        print(
            f"{name}: 20 h take {time_ratio:.1f} times the CPU of 2 h, and {memory_ratio:.1f} times the memory"
        )
