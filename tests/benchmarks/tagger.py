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
ROADS = (
    "outdoor/traffic_50kmh_3m.ogg",
    "roads/road_highway.ogg",
    "roads/road_town_traffic.ogg",
    "roads/road_busy_street.ogg",
)
LASTING, LASTING_ABOVE_DB = ("roads/rain_alex36917.ogg", "roads/birds_kvgarlic.ogg"), 5


def read(path):
    samples, rate = soundfile.read(path, always_2d=True)
    return resample_poly(samples[:, 0], RATE, rate)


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


def looped(path, length, deviation):
    samples = np.resize(read(path), length)
    return samples * deviation / samples.std()


def mixes(road, data):
    """Each mix of the road with clips, and the clips as (start, end, source)."""
    with (data / "sources/clips.csv").open() as file:
        clips = list(csv.DictReader(file))
    draw = np.random.default_rng(1)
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
        yield sound, placed


def accuracy(model, data, road_file, folder):
    road = looped(data / road_file, CLIPS_IN_A_MIX * EVERY_S * RATE, 0.001)
    alone, marks = analyze(road, model, folder)

    def show(name, interval, marks):
        all_db, own_db = ((interval[one] or np.nan) - alone["LAeq"] for one in ("LAeq", "LAeq_source"))
        marked = sum(end - start for start, end, _ in marks) / (len(road) / RATE)
        print(f"  {name}: all sound {all_db:+.2f} dB, the road's level {own_db:+.2f} dB, {marked:.1%} marked")

    print(road_file)
    show("alone", alone, marks)
    mixed, named = Counter(), Counter()
    for number, (sound, placed) in enumerate(mixes(road, data), 1):
        interval, marks = analyze(sound, model, folder)
        show(f"mix {number}", interval, marks)
        for start, end, name in placed:
            mixed[name] += 1
            named[name] += any(source == name and low < end and start < high for low, high, source in marks)
    print(
        f"  named {named.total()} of {mixed.total()}:", *(f"{one} {named[one]}/{mixed[one]}" for one in mixed)
    )
    for name in LASTING:
        lasting = looped(data / name, len(road), road.std() * 10 ** (LASTING_ABOVE_DB / 20))
        show(name, *analyze(road + lasting, model, folder))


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
        for one in ROADS:
            accuracy(Path(given).absolute(), Path(os.environ["STATION_REFERENCE_DATA"]), one, Path(scratch))
