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


class Facade(Section, frozen=True, kw_only=True):
    """The nearest reflecting wall, in the terms of annex B."""

    distance_m: Distance | None = None  # d
    edge_horizontal_m: Length | None = None  # b
    edge_vertical_m: Length | None = None  # c
    bisector_distance_m: Distance | None = None  # d′
    source_distance_m: Distance | None = None  # a′
    view_angle_deg: Annotated[float, Meta(gt=0, le=180)] = 180.0
    unevenness_m: Length = 0.0


class Microphone(Section, frozen=True, kw_only=True):
    """`[microphone]`: the capture device, its sensitivity and its corrections."""

    device: Text | None = None
    rate: Annotated[int, Meta(ge=16_000, le=192_000)] = 48_000
    format: SampleFormat | None = None
    channels: Annotated[int, Meta(ge=1, le=32)] | None = None
    channel: Annotated[int, Meta(ge=1, le=32)] = 1
    period_frames: Annotated[int, Meta(ge=64, le=96_000)] | None = None
    settle_s: Seconds = 1
    full_scale_db: Annotated[float, Meta(ge=40, le=200)] | None = None
    height_m: Height = 4.0
    screened: bool = False
    calibration_file: Text | None = None
    windscreen_file: Text | None = None
    windscreen: Annotated[tuple[tuple[Frequency, Correction], ...], Meta(max_length=1000)] = ()
    offset_db: Correction = 0.0
    position: Literal["free_field", "flush", "facade"] = "free_field"
    facade: Facade = Facade()
    instrument_class: Literal[1, 2] | None = None
    noise_floor_db: Decibels | None = None
    flat_minutes: Annotated[int, Meta(ge=0, le=1440)] = 180
    flat_range_db: Annotated[float, Meta(gt=0, le=20)] = 2.0

    def __post_init__(self) -> None:
        if self.channels is not None and self.channel > self.channels:
            raise ValueError(f"channel is {self.channel}, but channels is only {self.channels}")
        if self.windscreen and self.windscreen_file:
            raise ValueError("windscreen and windscreen_file say the same thing: keep one")


Command = Annotated[tuple[Text, ...], Meta(max_length=100)]


class Actuator(Section, frozen=True, kw_only=True):
    """`[calibration.actuator]`: what switches the check tone."""

    kind: Literal["gpio", "serial", "tone", "command"]
    chip: Text = "/dev/gpiochip0"
    line: Annotated[int, Meta(ge=0, le=1023)] | None = None
    active_low: bool = False
    port: Text | None = None
    signal: Literal["dtr", "rts"] = "dtr"
    device: Text | None = None
    level_dbfs: Annotated[float, Meta(ge=-80, le=-3.01)] = -20.0
    on: Command = ()
    off: Command = ()

    def __post_init__(self) -> None:
        needs = {"gpio": ["line"], "serial": ["port"], "tone": ["device"], "command": ["on", "off"]}
        for key in needs[self.kind]:
            if getattr(self, key) in (None, ()):
                raise ValueError(f'{key} is missing: an actuator of kind "{self.kind}" needs it')


class Calibration(Section, frozen=True, kw_only=True):
    """`[calibration]`: the calibrator and the checks."""

    at: Annotated[tuple[str, ...], Meta(max_length=48)] = ()
    calibrator_db: Annotated[float, Meta(ge=70, le=130)] = 94.0
    tolerance_db: Annotated[float, Meta(gt=0, le=3)] = 0.5
    recognise: bool = True
    steady_s: Annotated[int, Meta(ge=3, le=30)] = 5
    max_adjust_db: Annotated[float, Meta(gt=0, le=20)] = 3.0
    actuator: Actuator | None = None
    frequencies: Annotated[
        tuple[Annotated[float, Meta(ge=50, le=20_000)], ...], Meta(min_length=1, max_length=8)
    ] = (1000.0,)
    settle_s: Annotated[int, Meta(ge=1, le=120)] = 3
    measure_s: Annotated[int, Meta(ge=2, le=60)] = 5
    retry_s: Annotated[int, Meta(ge=1, le=3600)] = 120
    overdue_h: Annotated[float, Meta(gt=0, le=20_000)] | None = None

    def __post_init__(self) -> None:
        for time in self.at:
            minute_of_day(time, "at")
        ordered = sorted(self.frequencies)
        if any(high < 1.25 * low for low, high in pairwise(ordered)):
            raise ValueError("frequencies must lie at least a third of an octave apart")
