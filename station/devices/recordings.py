"""Audio files, read a second at a time."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path

import numpy as np
import soundfile

from station.acoustics.decibels import Floats
from station.acoustics.meter import HIGHEST_RATE, LOWEST_RATE
from station.errors import StationError
from station.timeline import Slice, cut_recording

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recording:
    path: Path
    rate: int
    duration_s: float
    channel: int

    @classmethod
    def open(cls, path: Path, channel: int) -> "Recording":
        if not path.is_file():
            raise StationError(f"{path}: no such file.")
        try:
            info = soundfile.info(path)
        except (soundfile.SoundFileError, TypeError) as error:
            cause = getattr(error, "error_string", "It has no header.")
            raise StationError(f"{path}: not a WAV, FLAC or OGG file that can be read. {cause}") from error
        if not LOWEST_RATE <= info.samplerate <= HIGHEST_RATE:
            raise StationError(
                f"{path}: its rate of {info.samplerate} Hz is outside {LOWEST_RATE} to {HIGHEST_RATE}."
            )
        if channel > info.channels:
            raise StationError(f"{path}: there is no channel {channel}, as it has {info.channels}.")
        return cls(path, info.samplerate, info.duration, channel)

    def blocks(self) -> Iterator[Floats]:
        hinted = False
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
                    yield samples
        except soundfile.SoundFileError as error:
            raise StationError(f"{self.path}: damaged part of the way through: {error}") from error


def seconds_of(recordings: Sequence[Recording], start: int) -> Iterator[Slice]:
    """The files one after another. Where the rate changes, the next file starts a new second."""
    for rate, group in groupby(recordings, lambda recording: recording.rate):
        for piece in cut_recording(chain.from_iterable(one.blocks() for one in group), rate, start):
            start = piece.time + 1
            yield piece
