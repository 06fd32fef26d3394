"""Finds what a sick wind sensor gives: lone spikes, a stuck speed and a stuck vane.

The mast and the logs share these rules. The figures are our own.
"""

from msgspec import Struct, field

from station.weather.readings import Values

HOUR_S = 3600
# A calm night is shorter than this, and so is any spell of exactly steady wind.
LONG_RUN_S = 24 * HOUR_S
# This is enough where the other part of the sensor shows that the wind keeps changing.
SHORT_RUN_S = 6 * HOUR_S
LEAST_SPEED_READINGS, LEAST_VANE_READINGS = 24, 48
LEAST_CHANGES = 10
# In less wind, healthy cups and vanes may stand still.
STARTING_SPEED = 1.0
# A vane with 8 or 16 points can rest on one of them for hours.
COARSE_STEP_DEG = 20.0
# After a longer pause in the readings, equal values are no longer one run.
LONGEST_PAUSE_S = 6 * HOUR_S
# Two readings are far apart if the greater is over factor · the lesser + margin, in m/s.
SPIKE_FACTOR_AND_MARGIN = {"wind_speed": (2.0, 10.0), "wind_gust": (3.0, 15.0)}
# What a bad reading of each quantity takes with it.
SPOILT_BY = {
    "wind_speed": ("wind_speed", "wind_gust"),
    "wind_gust": ("wind_gust",),
    "wind_direction": ("wind_direction",),
}


def far_apart(quantity: str, one: float, other: float) -> bool:
    factor, margin = SPIKE_FACTOR_AND_MARGIN[quantity]
    return max(one, other) > factor * min(one, other) + margin


def is_spike(quantity: str, before: float | None, value: float, after: float | None) -> bool:
    """Whether a value stands far above both of its neighbours, or far below both.

    With only one neighbour, the higher value is the one in doubt.
    """
    neighbours = [one for one in (before, after) if one is not None]
    if not neighbours or not all(far_apart(quantity, value, one) for one in neighbours):
        return False
    return value > max(neighbours) or (len(neighbours) == 2 and value < min(neighbours))


class SpikeFilter:
    """Holds back a jump in one sensor's wind until a later second shows whether it was a gust."""

    def __init__(self) -> None:
        self._believed: Values = {}
        self._held: dict[str, tuple[int, float]] = {}  # time and value

    def __call__(self, time: int, values: Values) -> Values:
        kept, gusts = dict(values), list[float]()
        for quantity in SPIKE_FACTOR_AND_MARGIN:
            if quantity in kept and not self._accepts(time, quantity, kept[quantity], gusts):
                for name in SPOILT_BY[quantity]:
                    kept.pop(name, None)
        if gusts:
            kept["wind_gust"] = max(*gusts, kept.get("wind_gust", 0.0), kept.get("wind_speed", 0.0))
        return kept

    def _accepts(self, time: int, quantity: str, value: float, gusts: list[float]) -> bool:
        """Adds to `gusts` a held jump that this value confirms."""
        before = self._believed.get(quantity)
        held_time, held = self._held.pop(quantity, (None, None))
        # A sensor may give one measurement in several sentences, so the same second confirms nothing.
        if held is not None and held_time != time and not is_spike(quantity, before, held, value):
            before = self._believed[quantity] = held
            gusts.append(held)
        elif held is not None and before is None and held_time != time:
            before = value
        if far_apart(quantity, value, before or 0.0):
            self._held[quantity] = time, value
            return False
        self._believed[quantity] = value
        return True


class Run(Struct):
    """Readings of one quantity that are all exactly equal."""

    value: float | None = None
    since: int = 0
    last_time: int = 0
    counted_s: int = 0
    readings: int = 0
    other: float | None = None  # the last direction beside a speed, or speed beside a direction
    other_changes: int = 0
    sentence: str = ""  # the kind of frame that gave the readings

    def ignores(self, time: int, sentence: str) -> bool:
        """One measurement differs between sentences, by its rounding or its north, so a run follows one."""
        return self.sentence not in ("", sentence) and abs(time - self.last_time) <= HOUR_S

    def goes_on(self, time: int, value: float) -> bool:
        return value == self.value and time - self.last_time <= LONGEST_PAUSE_S

    def count(self, time: int, other: float | None) -> None:
        self.counted_s += min(HOUR_S, max(0, time - self.last_time))
        self.readings += 1
        if other is not None:
            self.other_changes += self.other not in (None, other)
            self.other = other


class StuckWindDetector(Struct):
    """Watches one sensor's speed and direction for values that no longer move."""

    speed: Run = field(default_factory=Run)
    vane: Run = field(default_factory=Run)
    finest_step_deg: float | None = None

    def add_speed(self, time: int, speed: float, direction: float | None, sentence: str = "") -> None:
        if self.speed.ignores(time, sentence):
            return
        if not self.speed.goes_on(time, speed):
            self.speed = Run(speed, since=time, last_time=time)
        self.speed.count(time, direction)
        self.speed.last_time, self.speed.sentence = time, sentence

    def add_direction(self, time: int, direction: float, speed: float | None, sentence: str = "") -> None:
        if self.vane.ignores(time, sentence):
            return
        if not self.vane.goes_on(time, direction):
            if self.vane.value is not None and (step := abs((direction - self.vane.value + 180) % 360 - 180)):
                self.finest_step_deg = min(step, self.finest_step_deg or step)
            self.vane = Run(direction, since=time, last_time=time)
        if speed is not None and speed >= STARTING_SPEED:
            self.vane.count(time, speed)
        self.vane.last_time, self.vane.sentence = time, sentence

    @property
    def speed_is_stuck(self) -> bool:
        run = self.speed
        in_changing_wind = (run.value or 0.0) >= STARTING_SPEED and run.other_changes >= LEAST_CHANGES
        longest_s = SHORT_RUN_S if in_changing_wind else LONG_RUN_S
        return run.counted_s > longest_s and run.readings >= LEAST_SPEED_READINGS

    @property
    def vane_is_stuck(self) -> bool:
        run = self.vane
        longest_s = LONG_RUN_S if (self.finest_step_deg or 0.0) >= COARSE_STEP_DEG else SHORT_RUN_S
        speed_varies = run.other_changes >= LEAST_CHANGES
        return speed_varies and run.counted_s > longest_s and run.readings >= LEAST_VANE_READINGS

    def stuck(self) -> dict[str, Run]:
        """The run of each quantity that is stuck now."""
        runs = {"wind_speed": self.speed} if self.speed_is_stuck else {}
        return runs | {"wind_direction": self.vane} if self.vane_is_stuck else runs


def describe_stuck(quantity: str, run: Run) -> str:
    if quantity == "wind_speed":
        return f"the anemometer is stuck at {run.value:.1f} m/s"
    return f"the vane is stuck at {run.value:.0f}°"
