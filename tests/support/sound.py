"""Signals of known level, and short ways through the pipeline."""

from datetime import datetime

import msgspec
import numpy as np

from station.acoustics import meter
from station.acoustics.meter import Measurement
from station.config.settings import Settings
from station.levels.second import Second
from station.pipeline.audio_pipeline import Pipeline
from station.pipeline.timeline import cut_recording

RATE = 48_000
FULL_SCALE = 120.0


def utc(text):
    return int(datetime.fromisoformat(text).timestamp())


NOON = utc("2026-06-01T12:00:00Z")


def settings_of(**sections):
    sections["microphone"] = {"full_scale_db": FULL_SCALE} | sections.get("microphone", {})
    return msgspec.convert(sections, Settings)


def db(mean_square):
    return 10 * np.log10(np.maximum(mean_square, 1e-30))


def sine(level_db, seconds, frequency=1000.0, rate=RATE, phase=0.0):
    turns = np.arange(round(seconds * rate)) * frequency / rate
    return 2**0.5 * 10 ** ((level_db - FULL_SCALE) / 20) * np.sin(2 * np.pi * turns + phase)


def noise(level_db, seconds, rate=RATE, seed=1):
    """White, with this unweighted level."""
    return 10 ** ((level_db - FULL_SCALE) / 20) * np.random.default_rng(seed).normal(
        size=round(seconds * rate)
    )


def feed(pipeline, samples, start=NOON, rate=RATE, block=None):
    blocks = [samples] if block is None else np.split(samples, range(block, len(samples), block))
    return [record for audio in cut_recording(blocks, rate, start) for record in pipeline.process(audio)]


def analyze(samples, rate=RATE, responses=None, block=None, **sections):
    pipeline = Pipeline(settings_of(**sections), responses)
    return feed(pipeline, samples, rate=rate, block=block) + pipeline.finish()


def only(records, kind, **fields):
    return [
        record
        for record in records
        if record.kind == kind and all(getattr(record, name) == value for name, value in fields.items())
    ]


def steady(time, level_db, *flags):
    """A measured second in which every quantity has this level."""
    square = 10 ** (level_db / 10)
    sound = Measurement(
        np.full(meter.QUANTITIES, square), square, square, square, square, np.full(100, square)
    )
    return Second(time, set(flags), sound)


def assess(assessor, start, levels_db, *flags):
    return [
        record
        for offset, level_db in enumerate(levels_db)
        for record in assessor.assess(steady(start + offset, float(level_db), *flags))
    ]
