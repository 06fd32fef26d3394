"""Settings for the microphone and its calibration."""

from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta

from station.config.types import (
    Correction,
    Decibels,
    Distance,
    Frequency,
    Height,
    Seconds,
    Section,
    Text,
    minute_of_day,
)

SampleFormat = Literal["S32_LE", "S24_3LE", "S24_LE", "FLOAT_LE", "S16_LE"]  # the best first
Length = Annotated[float, Meta(ge=0, le=1000)]


def _refuse_url(device: str | None) -> None:
    """The message leaves the URL out, as it may hold a password."""
    if device and "://" in device:
        raise ValueError(
            "device is a URL, but network streams cannot be used. Give the ALSA name of a sound card, "
            "as `arecord -L` lists it"
        )


class Facade(Section, frozen=True, kw_only=True):
    """The nearest reflecting wall, in the terms of annex B."""

    distance_m: Distance | None = None  # d, from the microphone to the wall
    edge_horizontal_m: Length | None = None  # b, to the wall's nearest side edge
    edge_vertical_m: Length | None = None  # c, to the wall's nearest upper or lower edge
    # d′, to the wall along the bisector of the angle of view; left out, d
    bisector_distance_m: Distance | None = None
    # a′, from the wall to the source along that bisector; left out, the source's distance
    source_distance_m: Distance | None = None
    view_angle_deg: Annotated[float, Meta(gt=0, le=180)] = 180.0  # the angle under which the source is seen
    unevenness_m: Length = 0.0  # how far the wall departs from a plane


class Microphone(Section, frozen=True, kw_only=True):
    """`[microphone]`: the capture device, its sensitivity and its corrections."""

    # the ALSA name, such as hw:CARD=UMIK1,DEV=0, which outlasts a change of the card's number
    device: Text | None = None
    # samples per second; if the device offers only another rate, that is used
    rate: Annotated[int, Meta(ge=16_000, le=192_000)] = 48_000
    format: SampleFormat | None = None  # of the samples; left out, the best that the device offers
    # how many to open; left out, as many as `channel` needs
    channels: Annotated[int, Meta(ge=1, le=32)] | None = None
    channel: Annotated[int, Meta(ge=1, le=32)] = 1  # the one to measure, counted from 1
    # samples per read, at most a second's; left out, a tenth of a second's
    period_frames: Annotated[int, Meta(ge=64, le=96_000)] | None = None
    settle_s: Seconds = 1  # left unmeasured after the device is opened
    full_scale_db: Annotated[float, Meta(ge=40, le=200)] | None = None  # the peak level of a sample of 1.0
    # a digital microphone's data sheet figure for 94 dB at 1 kHz, such as -26; in place of full_scale_db
    sensitivity_dbfs: Annotated[float, Meta(ge=-80, le=0)] | None = None
    height_m: Height = 4.0  # above the ground
    screened: bool = False  # a barrier or building stands between source and microphone
    # the maker's frequency response, as rows of Hz and dB, up to 4 MB; it is subtracted
    calibration_file: Text | None = None
    # the windscreen's frequency response, in the same form; it is subtracted too
    windscreen_file: Text | None = None
    # the windscreen's response as pairs of Hz and dB, in place of that file
    windscreen: Annotated[tuple[tuple[Frequency, Correction], ...], Meta(max_length=1000)] = ()
    offset_db: Correction = 0.0  # added to every level
    # in the open, on a wall (-6 dB) or in front of one (-3 dB)
    position: Literal["free_field", "flush", "facade"] = "free_field"
    facade: Facade = Facade()  # the nearest reflecting wall
    instrument_class: Literal[1, 2] | None = None  # after IEC 61672-1, if the chain has one
    noise_floor_db: Decibels | None = None  # the chain's own A-weighted noise
    # a level that stays flat this long is a fault; 0 for never
    flat_minutes: Annotated[int, Meta(ge=0, le=1440)] = 180
    flat_range_db: Annotated[float, Meta(gt=0, le=20)] = 2.0  # minutes within this range count as flat

    @property
    def given_full_scale_db(self) -> float | None:
        """Data sheets count from a full-scale sine, whose level lies 3.01 dB below its peak."""
        if self.sensitivity_dbfs is None:
            return self.full_scale_db
        return round(94 - self.sensitivity_dbfs + 3.01, 2)

    def __post_init__(self) -> None:
        _refuse_url(self.device)
        if self.full_scale_db is not None and self.sensitivity_dbfs is not None:
            raise ValueError("full_scale_db and sensitivity_dbfs say the same thing: keep one")
        if self.channels is not None and self.channel > self.channels:
            raise ValueError(f"channel is {self.channel}, but channels is only {self.channels}")
        if self.windscreen and self.windscreen_file:
            raise ValueError("windscreen and windscreen_file say the same thing: keep one")


Command = Annotated[tuple[Text, ...], Meta(max_length=100)]


class Actuator(Section, frozen=True, kw_only=True):
    """`[calibration.actuator]`: what switches the check tone."""

    kind: Literal["gpio", "serial", "tone", "command"]  # how the tone is switched
    chip: Text = "/dev/gpiochip0"  # for gpio: the chip's device file
    line: Annotated[int, Meta(ge=0, le=1023)] | None = None  # for gpio: the line's number on the chip
    active_low: bool = False  # for gpio and serial: the tone is on while the line is low
    port: Text | None = None  # for serial: the port's device file
    signal: Literal["dtr", "rts"] = "dtr"  # for serial: the line that switches
    device: Text | None = None  # for tone: the ALSA device that plays it
    level_dbfs: Annotated[float, Meta(ge=-80, le=-3.01)] = -20.0  # for tone: its level re full scale
    on: Command = ()  # for command: the program that starts the tone, as a list of words
    off: Command = ()  # for command: the program that stops it

    def __post_init__(self) -> None:
        _refuse_url(self.device)
        needs = {"gpio": ["line"], "serial": ["port"], "tone": ["device"], "command": ["on", "off"]}
        for key in needs[self.kind]:
            if getattr(self, key) in (None, ()):
                raise ValueError(f'{key} is missing: an actuator of kind "{self.kind}" needs it')


class Calibration(Section, frozen=True, kw_only=True):
    """`[calibration]`: the calibrator and the checks."""

    # local times of the daily checks with the actuator
    at: Annotated[tuple[str, ...], Meta(max_length=48)] = ()
    calibrator_db: Annotated[float, Meta(ge=70, le=130)] = 94.0  # the level of your calibrator
    tolerance_db: Annotated[float, Meta(gt=0, le=3)] = 0.5  # a check fails beyond this deviation
    recognise: bool = True  # notice a calibrator that is put on unannounced
    steady_s: Annotated[int, Meta(ge=3, le=30)] = 5  # how long a calibrator's tone must be steady
    # how far adjustments may move from the first calibration
    max_adjust_db: Annotated[float, Meta(gt=0, le=20)] = 3.0
    actuator: Actuator | None = None  # what switches the check tone
    # of the check tone, in Hz
    frequencies: Annotated[
        tuple[Annotated[float, Meta(ge=50, le=20_000)], ...], Meta(min_length=1, max_length=8)
    ] = (1000.0,)
    settle_s: Annotated[int, Meta(ge=1, le=120)] = 3  # from switching the tone on to measuring it
    measure_s: Annotated[int, Meta(ge=2, le=60)] = 5  # how long the tone is measured
    retry_s: Annotated[int, Meta(ge=1, le=3600)] = 120  # the wait after a disturbed check
    # a fault after this long without a check, also by hand; left out, it follows from `at`
    overdue_h: Annotated[float, Meta(gt=0, le=20_000)] | None = None

    def __post_init__(self) -> None:
        for time in self.at:
            minute_of_day(time, "at")
        ordered = sorted(self.frequencies)
        if any(high < 1.25 * low for low, high in pairwise(ordered)):
            raise ValueError("frequencies must lie at least a third of an octave apart")
