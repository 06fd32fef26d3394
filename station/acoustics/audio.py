"""A second of samples, before it is measured."""

from dataclasses import dataclass, field

from station.acoustics.decibels import Floats
from station.acoustics.screen import Defect


@dataclass(slots=True)
class AudioSecond:
    """One UTC second, without samples where they are not to be trusted."""

    time: int
    rate: int = 0
    samples: Floats | None = None
    ahead: Floats | None = None
    flags: set[str] = field(default_factory=set)
    share: float = 1.0  # less for the end of a recording
    live: bool = False  # from a device. A recording may be a test signal, so its dropouts are still measured
    defects: set[Defect] = field(default_factory=set)  # what the screen found
