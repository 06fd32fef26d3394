"""The whole pipeline, with tones and JSON, beside phonometry's stateful meter: turn about, on one core."""

import itertools
import os
import statistics
import time

import numpy as np
from msgspec.structs import replace

from station.acoustics.corrections import Responses
from station.cli import tune_process
from station.devices.alsa import decode
from station.journal import chunks
from station.pipeline.audio_pipeline import Pipeline
from station.pipeline.timeline import NS, Block, Timeline
from station.records import as_json
from station.simulation.site import SimulatedMicrophone, demo_settings
from tests.support.site import encode
from tests.support.sound import NOON, RATE, settings_of

SECONDS, ROUNDS = 60, 15


def ours(samples, responses=None):
    """From the bytes that ALSA gives to JSON and the journal's chunks."""
    demo = demo_settings(None, None, "")
    pipeline = Pipeline(
        replace(settings_of(), source=demo.source, events=demo.events, limits=demo.limits), responses
    )
    timeline, periods = Timeline(0), [encode(part, "S32_LE") for part in samples.reshape(-1, RATE // 10)]
    clock = itertools.count(NOON * NS + NS // 10, NS // 10)

    def minute():
        records = []
        for data, now in zip(periods, clock, strict=False):
            for audio in timeline.push(Block(decode(data, "S32_LE", 1, 1), RATE, now, now)):
                records += pipeline.process(audio)
                if audio.time % 10 == 9:
                    assert all(map(as_json, records)) and chunks.pack(records) and pipeline.state()
                    records = []

    return minute


def peer(samples):
    import phonometry

    bank = phonometry.OctaveFilterBank(RATE, fraction=3, limits=[10, 20_000], stateful=True, resample=False)
    assert bank.num_bands == 34
    a, c = (phonometry.WeightingFilter(RATE, curve, stateful=True) for curve in "AC")
    fast, slow = (phonometry.TimeWeighting(RATE, mode) for mode in ("fast", "slow"))

    def minute():
        for second in samples.reshape(-1, RATE):
            weighted = a.filter(second)
            (
                fast.process(weighted),
                slow.process(weighted),
                c.filter(second),
                bank.filter(second, detrend=False),
            )

    return minute


def main():
    tune_process()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    microphone = SimulatedMicrophone()
    samples = 10 * np.concatenate([microphone.read() for _ in range(10 * SECONDS)])
    clicks = np.where(np.arange(len(samples)) % (RATE // 2) == 7, 1e-3, 0.0)
    runs = {
        "phonometry": peer(samples),
        "pipeline": ours(samples),
        "pipeline with a calibration file": ours(samples, Responses([(10, -7), (100, 0), (20_000, 2)])),
        "pipeline on clicks in digital silence": ours(clicks),
    }
    times = {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            began = time.process_time()
            run()
            times[name].append(1000 * (time.process_time() - began) / SECONDS)
    for name, own in times.items():
        median = statistics.median(own)
        ratios = [theirs / ours_ms for theirs, ours_ms in zip(times["phonometry"], own, strict=True)]
        spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
        print(
            f"{name}: {median:.2f} ms per second of audio, a ratio of {statistics.median(ratios):.1f} ({spread})"
        )


if __name__ == "__main__":
    main()
