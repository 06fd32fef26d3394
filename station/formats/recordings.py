"""Audio files, read a second at a time."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path

import numpy as np
import soundfile

from station.acoustics.audio import AudioSecond
from station.acoustics.decibels import Floats
from station.acoustics.meter import HIGHEST_RATE, LOWEST_RATE
from station.errors import StationError
from station.pipeline.timeline import cut_recording

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recording:
    """One audio file, and the channel to read from it."""

    path: Path
    rate: int
    duration_s: float
    channel: int

    @classmethod
    def open(cls, path: Path, channel: int) -> "Recording":
        if not path.is_file():
            raise StationError(
                f"{path}: {'not a plain file: save it first' if path.exists() else 'no such file'}."
            )
        try:
            info = soundfile.info(path)
        except (soundfile.SoundFileError, TypeError) as error:
            cause = getattr(error, "error_string", "It has no header.")
            raise StationError(f"{path}: not a WAV, FLAC or OGG file that can be read. {cause}") from error
        if not LOWEST_RATE <= info.samplerate <= HIGHEST_RATE:
            raise StationError(
                f"{path}: its rate of {info.samplerate} Hz is outside {LOWEST_RATE} to {HIGHEST_RATE}. Resample it."
            )
        if channel > info.channels:
            raise StationError(f"{path}: there is no channel {channel}, as it has {info.channels}.")
        if re.search(r"data : \d+ \(should be", info.extra_info):
            log.warning(
                "%s: its header's length is wrong. It is read as the %.1f s that it holds.",
                path,
                info.duration,
            )
        return cls(path, info.samplerate, info.duration, channel)

    def blocks(self) -> Iterator[Floats]:
        hinted, count = False, 0
        try:
            with soundfile.SoundFile(self.path) as file:
                length = min(self.rate, (1 << 20) // file.channels)
                while len(frames := file.read(length, always_2d=True)):
                    samples = np.ascontiguousarray(frames[:, self.channel - 1])
                    if not (hinted or samples.any()) and (live := np.flatnonzero(frames.any(axis=0))).size:
                        hinted = True
                        log.warning(
                            "%s: channel %d is silent but channel %d has sound. Use --channel %d.",
                            *(self.path, self.channel, live[0] + 1, live[0] + 1),
                        )
                    count += len(samples)
                    yield samples
        except soundfile.SoundFileError as error:
            raise StationError(f"{self.path}: damaged after {count / self.rate:.0f} s: {error}") from error


def seconds_of(recordings: Sequence[Recording], start: int) -> Iterator[AudioSecond]:
    """The files one after another. Where the rate changes, the next file starts a new second."""
    groups = [(rate, list(group)) for rate, group in groupby(recordings, lambda recording: recording.rate)]
    for number, (rate, group) in enumerate(groups, 1):
        for audio in cut_recording(chain.from_iterable(one.blocks() for one in group), rate, start):
            start = audio.time + 1
            yield (
                AudioSecond(audio.time, flags={"gap"}) if audio.share < 1 and number < len(groups) else audio
            )
