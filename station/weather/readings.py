"""What a sensor reported, and the screen that drops what cannot be true."""

from dataclasses import dataclass
from typing import NamedTuple

Values = dict[str, float]

PLAUSIBLE = {
    "wind_speed": (0.0, 75.0),
    "wind_gust": (0.0, 100.0),
    "wind_direction": (0.0, 360.0),
    "temperature": (-70.0, 65.0),
    "temperature_low": (-70.0, 65.0),
    "temperature_high": (-70.0, 65.0),
    "humidity": (0.0, 105.0),
    "pressure": (500.0, 1100.0),
    "rain": (0.0, 1000.0),
}
# The least and the most oktas of each amount of cloud that a METAR names.
METAR_OKTAS = {
    "SKC": (0, 0), "CLR": (0, 0), "NCD": (0, 0), "FEW": (1, 2), "SCT": (3, 4), "BKN": (5, 7), "OVC": (8, 8),
    "VV": (8, 8),
}  # fmt: skip
TEMPERATURES = ("temperature", "temperature_low", "temperature_high")
MAX_STEP_K = 3.0
_READINGS_TO_BELIEVE_A_STEP = 3


@dataclass(slots=True)
class Reading:
    """The values of one frame of one sensor."""

    time: int
    sensor: int  # its place in the settings
    values: Values
    sentence: str = ""  # the kind of frame, where several kinds give the same quantity


@dataclass(frozen=True)
class Cover:
    """Cloud in oktas. A METAR gives only a range, such as 5 to 7 for BKN."""

    least: int
    most: int
    thick: bool = False

    @property
    def oktas(self) -> int:
        return (self.least + self.most + 1) // 2

    def __str__(self) -> str:
        amount = f"{self.least}/8" if self.least == self.most else f"{self.least}/8 to {self.most}/8"
        return f"{amount} thick cloud" if self.thick else f"{amount} cloud"


def is_plausible(quantity: str, value: float) -> bool:
    low, high = PLAUSIBLE[quantity]
    return low <= value <= high


class CloudReport(NamedTuple):
    """The cloud cover that a METAR or a message gave for a time."""

    time: int
    cover: Cover | None


class Screen:
    """Screens one sensor's readings.

    For one sensor: drops values out of range, and a jump in temperature until it has lasted.
    """

    def __init__(self, max_step_k: float = MAX_STEP_K) -> None:
        self._max_step_k = max_step_k
        self.dropped = 0
        self._believed: Values = {}
        self._jumps: dict[str, int] = {}

    def __call__(self, values: Values) -> Values:
        kept = {name: value for name, value in values.items() if self._accepts(name, value)}
        self.dropped += len(values) - len(kept)
        if "humidity" in kept:
            kept["humidity"] = min(100.0, kept["humidity"])  # sensors overshoot in fog
        return kept

    def _accepts(self, quantity: str, value: float) -> bool:
        if not is_plausible(quantity, value):
            return False
        if quantity in TEMPERATURES:
            jumped = abs(value - self._believed.get(quantity, value)) > self._max_step_k
            self._jumps[quantity] = self._jumps.get(quantity, 0) + 1 if jumped else 0
            if 0 < self._jumps[quantity] < _READINGS_TO_BELIEVE_A_STEP:
                return False
            self._believed[quantity], self._jumps[quantity] = value, 0
        return True
