"""Capture through pyalsaaudio."""

import ctypes
import re
from contextlib import closing, suppress
from typing import Any, get_args

import alsaaudio
import numpy as np

from station.acoustics.decibels import Floats
from station.acoustics.meter import HIGHEST_RATE, LOWEST_RATE
from station.acoustics.screen import is_dead
from station.config.measuring import Microphone, SampleFormat
from station.devices.sound_server import loaded_sound_server, sound_server_warning, stream_settings
from station.errors import StationError

SAMPLE_BYTES = {"S16_LE": 2, "S24_3LE": 3, "S24_LE": 4, "S32_LE": 4, "FLOAT_LE": 4}
_PERIODS = 10

# libasound prints several lines at each failed attempt to open a device, which would fill the log for as
# long as a microphone is away. The error that it returns says the same.
_say_nothing = ctypes.CFUNCTYPE(None)(lambda: None)
with suppress(OSError):
    ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(_say_nothing)


def decode(data: bytes, sample_format: str, channels: int, channel: int) -> Floats:
    """One channel, counted from 1, with full scale at 1.0."""
    if sample_format == "S24_3LE":
        words = np.zeros((len(data) // (3 * channels), 4), np.uint8)
        words[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, channels, 3)[:, channel - 1]
        return np.asarray(words.view("<i4")[:, 0] / 2.0**31, np.float64)
    dtype = {"S16_LE": "<i2", "FLOAT_LE": "<f4"}.get(sample_format, "<i4")
    samples = np.frombuffer(data, dtype)[channel - 1 :: channels]
    if sample_format == "FLOAT_LE":
        with np.errstate(invalid="ignore"):
            return samples.astype(np.float64)
    if sample_format == "S24_LE":
        samples = samples << 8  # drivers fill the top byte with zero or with the sign
    scaled = samples.astype(np.float64)
    scaled *= 2.0 ** (1 - 8 * samples.itemsize)
    return scaled


def capture_devices() -> list[str]:
    """The cards that can record, by the name that outlasts a change of card number."""
    return [name for name in alsaaudio.pcms(alsaaudio.PCM_CAPTURE) if name.startswith("hw:")]


def _input_setting(name: str, control: Any) -> list[object]:
    """What of a control bears on the level: capture gains, pads, automatic gain and the choice of input."""
    setting: list[object] = []
    if any("Capture" in ability or ability == "Volume" for ability in control.volumecap()):
        setting += control.getvolume(alsaaudio.PCM_CAPTURE, alsaaudio.VOLUME_UNITS_RAW)
    if any("Capture" in ability for ability in control.switchcap()):
        setting += control.getrec()
    elif re.search("(?i)gain|boost|pad", name) and control.switchcap():
        setting += control.getmute()
    if re.search("(?i)gain|boost|pad|level|input|source", name) and not re.search("(?i)status|clock", name):
        setting += control.getenum()[:1]
    return setting


class AlsaInput:
    """An open capture device, with the format, rate and channels that it really gave."""

    def __init__(self, settings: Microphone) -> None:
        self.name = settings.device or "default"
        self._channel = settings.channel
        self._latest = b""
        self._stream: dict[str, str] = {}
        self._pcm, info = self._open(settings)
        self.format: str = info["format_name"]
        self.rate: int = info["rate"]
        self.channels: int = info["channels"]
        self.card: int = info["card_no"]
        self.sound_server = loaded_sound_server() if self.card < 0 else None
        if self._channel > self.channels or not LOWEST_RATE <= self.rate <= HIGHEST_RATE:
            self.close()
            raise StationError(
                f"{self.name} gives {self.channels} channels at {self.rate} Hz. Channel {self._channel} at "
                f"{LOWEST_RATE} to {HIGHEST_RATE} Hz is needed."
            )

    def _open(self, settings: Microphone) -> tuple[Any, dict[str, Any]]:
        # Asked for a format that it lacks, a device gives another without a word.
        for name in [settings.format] if settings.format else get_args(SampleFormat):
            try:
                pcm = alsaaudio.PCM(
                    alsaaudio.PCM_CAPTURE,
                    device=self.name,
                    rate=settings.rate,
                    channels=settings.channels or settings.channel,
                    format=getattr(alsaaudio, f"PCM_FORMAT_{name}"),
                    periodsize=min(settings.period_frames or settings.rate // 10, settings.rate),
                    periods=_PERIODS,
                )
            except alsaaudio.ALSAAudioError as error:
                present = ", ".join(capture_devices()) or "none"
                raise StationError(
                    f"{self.name} cannot be opened: {error}. Capture devices: {present}."
                ) from error
            info = pcm.info()
            if info["format_name"] == name:
                return pcm, info
            offered = ", ".join(pcm.getformats())
            pcm.close()
        raise StationError(
            f"{self.name} does not give {settings.format or 'a usable format'}, only {offered}."
        )

    @property
    def description(self) -> str:
        through = f", through {self.sound_server}" if self.sound_server else ""
        return (
            f"{self.name}: {self.rate} Hz, {self.format}, channel {self._channel} of {self.channels}{through}"
        )

    @property
    def warning(self) -> str | None:
        return self.sound_server and sound_server_warning(self.name, self.sound_server, capture_devices())

    def read(self) -> Floats | None:
        """The next period, or None where samples were lost."""
        try:
            frames, data = self._pcm.read()
        except alsaaudio.ALSAAudioError as error:
            raise StationError(f"{self.name} stopped: {error}.") from error
        size = frames * self.channels * SAMPLE_BYTES[self.format]
        if frames < 0 or len(data) < size:
            return None
        self._latest = data[:size]
        return decode(self._latest, self.format, self.channels, self._channel)

    def silence_hint(self) -> str:
        """What to do about a silent channel, judging by the others."""
        data = self._latest
        for other in range(1, self.channels + 1):
            samples = decode(data, self.format, self.channels, other)
            if other != self._channel and not is_dead(samples):
                return (
                    f"{self.name}: channel {self._channel} is silent but channel {other} has sound. "
                    f"Set channel = {other} under [microphone]."
                )
        return (
            f"{self.name}: the signal is dead or stuck. Check the microphone, its cable and the mixer's mute."
        )

    def mixer(self) -> dict[str, str] | None:
        """The capture gains and switches of the card, or None where it has no mixer to read."""
        if not self.sound_server:
            return self._card_mixer()
        self._stream = stream_settings() or self._stream  # one failed look is no change
        return (self._card_mixer() or {}) | self._stream or None

    def _card_mixer(self) -> dict[str, str] | None:
        where = {"cardindex": self.card} if self.card >= 0 else {"device": self.name}
        if self.card < 0 and not self.name.startswith(("hw:", "default")):
            return None
        try:
            names = alsaaudio.mixers(**where)
        except alsaaudio.ALSAAudioError:
            return None
        gains = {}
        for name in dict.fromkeys(names):
            for index in range(names.count(name) + 1):  # some cards count from 1
                with (
                    suppress(alsaaudio.ALSAAudioError),
                    closing(alsaaudio.Mixer(name, index, **where)) as control,
                ):
                    if setting := _input_setting(name, control):
                        gains[f"{name},{index}"] = "/".join(map(str, setting))
        return gains or None

    def close(self) -> None:
        self._pcm.close()
