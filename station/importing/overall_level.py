"""The LAeq of one whole recording or log."""

from math import log10
from pathlib import Path

import numpy as np

from station.acoustics.decibels import energy
from station.config.settings import Settings
from station.errors import StationError
from station.logs.level_log import LogOptions, read_level_log
from station.pipeline.audio_pipeline import Pipeline
from station.recordings.responses import read_corrections
from station.recordings.takes import Recording, seconds_of
from station.records import Interval


def level_of_recording(path: Path, settings: Settings) -> float:
    pipeline = Pipeline(settings, read_corrections(settings))
    audio_seconds = seconds_of([Recording.open(path, settings.microphone.channel)], 0)
    intervals = [
        one for audio in audio_seconds for one in pipeline.process(audio) if isinstance(one, Interval)
    ]
    intervals += [one for one in pipeline.finish() if isinstance(one, Interval)]
    minutes = [(one.LAeq, one.coverage) for one in intervals if one.duration_s == 60 and one.LAeq is not None]
    if not minutes:
        raise StationError(f"{path}: it holds no valid second.")
    return 10 * log10(
        sum(energy(level) * share for level, share in minutes) / sum(share for _, share in minutes)
    )


def level_of_log(path: Path, options: LogOptions) -> float:
    log = read_level_log(path, options)
    levels = log.columns.get("LAeq", np.zeros(0))
    if not (known := ~np.isnan(levels)).any():
        raise StationError(f"{path}: it holds no LAeq.")
    durations_s = None if log.durations_s is None else log.durations_s[known]
    return 10 * log10(np.average(10 ** (levels[known] / 10), weights=durations_s))
