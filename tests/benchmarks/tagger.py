"""The tagger's accuracy and cost, through `station analyze`.

Give the model's path as the argument or in STATION_TAGGER_MODEL, and the clips' folder in STATION_REFERENCE_DATA.
"""

import csv
import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from station.devices.tagger import TaggerProcess
from station.sources.tags import CLASSES
from tests.benchmarks.measuring import cpu_s, peak_mb
from tests.support.commands import rows, settings_file
from tests.support.sound import utc

RATE, CLIP_S, EVERY_S, ABOVE_DB = 48_000, 5, 40, 16
MIXES, CLIPS_IN_A_MIX = 6, 15  # ten minutes each


def read(path):
    samples, rate = soundfile.read(path)
    return resample_poly(samples, RATE, rate)


def analyze(samples, model, folder):
    """The ten-minute interval, and the marks as (start, end, source)."""
    soundfile.write(folder / "sound.wav", samples, RATE, "FLOAT")
    config = settings_file(folder, source={"kind": "road"}, tagger={"model_file": model})
    records = rows("analyze", folder / "sound.wav", "-c", config, "--full-scale", 120)
    (interval,) = [one for one in records if one["kind"] == "interval" and one["duration_s"] == 600]
    marks = [one for one in records if one["kind"] == "mark"]
    return interval, [
        (utc(one["time"]), utc(one["time"]) + one["duration_s"], one["source"]) for one in marks
    ]


def accuracy(model, data, folder):
    road = np.resize(read(data / "outdoor/traffic_50kmh_3m.ogg"), CLIPS_IN_A_MIX * EVERY_S * RATE)
    road *= 0.001 / road.std()
    alone, marks = analyze(road, model, folder)
    marked = sum(end - start for start, end, _ in marks) / (len(road) / RATE)
    print(
        f"road alone: level {alone['LAeq_source'] - alone['LAeq']:+.2f} dB, {marked:.1%} of the time marked"
    )

    with (data / "sources/clips.csv").open() as file:
        clips = list(csv.DictReader(file))
    draw, mixed, named = np.random.default_rng(1), Counter(), Counter()
    unused = {
        name: list(draw.permutation([one["file"] for one in clips if one["class"] == name]))
        for name in CLASSES
    }
    for number in range(MIXES):
        sound, placed = road.copy(), []
        for place in range(CLIPS_IN_A_MIX):
            name = list(CLASSES)[(number * CLIPS_IN_A_MIX + place) % len(CLASSES)]
            clip = read(data / "sources" / unused[name].pop())
            first = int((place * EVERY_S + draw.uniform(2, EVERY_S - CLIP_S - 2)) * RATE)
            sound[first : first + len(clip)] += clip * road.std() / clip.std() * 10 ** (ABOVE_DB / 20)
            placed.append((first / RATE, (first + len(clip)) / RATE, name))
        interval, marks = analyze(sound, model, folder)
        for start, end, name in placed:
            mixed[name] += 1
            named[name] += any(source == name and low < end and start < high for low, high, source in marks)
        errors = [interval[level] - alone["LAeq"] for level in ("LAeq", "LAeq_source")]
        print(
            f"mix {number + 1}: all sound {errors[0]:+.2f} dB, the road's level {errors[1]:+.2f} dB, {len(marks)} marks"
        )
    print(
        f"named {named.total()} of {mixed.total()}:",
        *(f"{name} {named[name]}/{mixed[name]}" for name in mixed),
    )


def cost(model, seconds=300):
    samples = np.random.default_rng(1).normal(0, 0.01, RATE).astype(np.float32)
    with closing(TaggerProcess(model)) as tagger:
        pid = tagger.process.pid
        before = cpu_s(pid) + time.process_time()
        for second in range(seconds):
            tagger.tag(second, RATE, samples)
        used_s = cpu_s(pid) + time.process_time() - before
        print(
            f"{1000 * used_s / seconds:.1f} ms of CPU for each second, {peak_mb(pid):.1f} MB in its process"
        )


if __name__ == "__main__":
    given = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("STATION_TAGGER_MODEL")
    if not given or "STATION_REFERENCE_DATA" not in os.environ:
        sys.exit(__doc__)
    cost(Path(given).absolute())
    with tempfile.TemporaryDirectory() as scratch:
        accuracy(Path(given).absolute(), Path(os.environ["STATION_REFERENCE_DATA"]), Path(scratch))
