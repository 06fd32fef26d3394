"""Recognises a hand-held calibrator by its pitch, purity, steadiness and level."""

from collections import deque
from enum import Enum, auto
from math import log10

from station.acoustics.audio import AudioSecond
from station.acoustics.decibels import Floats
from station.calibration.tone import ToneMeasurement, fluctuation_db, hear

FREQUENCIES_HZ = (1000.0, 250.0)
NEAR_DB = 3.0
LEAST_PURITY = 0.99
MAX_FLUTTER_DB = 0.5  # within a second
MAX_WANDER_DB = 0.2  # from second to second
MAX_WANDER_HZ = 1.5
# A calibrator that is starting up or being pulled off is followed down to this far below its level.
_SKIRT_DB = 30.0
_TAIL_S = 2


class Presence(Enum):
    """Whether a calibrator or a check tone is on."""

    NO = auto()
    PERHAPS = auto()  # hold this second back until it is known
    YES = auto()


class CalibratorRecogniser:
    """Follows a tone from second to second, until it is steady or gone."""

    def __init__(self, steady_s: int) -> None:
        self._run: deque[ToneMeasurement] = deque(maxlen=steady_s)
        self._tail_s = 0
        self.latest: ToneMeasurement | None = None
        self.known_dbfs: float | None = None  # of the calibrator that was last recognised
        self.steady: ToneMeasurement | None = None  # the mean of the run, while there is one

    def listen(self, audio: AudioSecond, expected_dbfs: tuple[float, ...] | None) -> Presence:
        """With None for the expected levels, as in a maintenance window, any level will do."""
        tone = self._dominant(audio.samples, audio.rate, expected_dbfs)
        if tone and self.known_dbfs is not None and tone.dbfs < self.known_dbfs - _SKIRT_DB:
            tone = None  # the calibrator is off, and this is a hum of the site
        self.latest = tone
        clean = (
            tone is not None
            and audio.samples is not None
            and tone.purity >= LEAST_PURITY
            and _is_near(tone, expected_dbfs)
            and fluctuation_db(audio.samples, 10) <= MAX_FLUTTER_DB
        )
        if tone and clean:
            self._run.append(tone)
        else:
            self._run.clear()
        self.steady = self._mean_of_run()
        if self.steady:
            self.known_dbfs = self.steady.dbfs
        if self.steady or (self._tail_s and tone):
            self._tail_s = _TAIL_S + 1
        elif self._tail_s:
            self._tail_s -= 1
        if self._tail_s:
            return Presence.YES
        if tone and _is_near(tone, expected_dbfs):
            return Presence.PERHAPS
        coming = self._dominant(audio.ahead, audio.rate, expected_dbfs)
        if coming and audio.ahead is not None:
            half = len(audio.ahead) // 2
            swelling = audio.ahead[half:].var() > 1.1 * audio.ahead[:half].var()
            if swelling or _is_near(coming, expected_dbfs):
                return Presence.PERHAPS
        return Presence.NO

    @staticmethod
    def _dominant(
        samples: Floats | None, rate: int, expected_dbfs: tuple[float, ...] | None
    ) -> ToneMeasurement | None:
        if samples is None or len(samples) < rate // 10:
            return None
        if expected_dbfs is not None:
            # Ordinary sound is too weak or too rough, which can be told without a spectrum.
            power = float(samples @ samples)
            loud = 10 * log10(power / len(samples) + 1e-30) > min(expected_dbfs) - _SKIRT_DB
            if not (loud and any(_repeats(samples, power, rate, hz) for hz in FREQUENCIES_HZ)):
                return None
        tone = max(hear(samples, rate, FREQUENCIES_HZ), key=lambda one: one.purity)
        return tone if tone.purity > 0.5 and tone.dbfs > -150 else None

    def _mean_of_run(self) -> ToneMeasurement | None:
        if len(self._run) != self._run.maxlen:
            return None
        levels, pitches = [tone.dbfs for tone in self._run], [tone.frequency for tone in self._run]
        if max(levels) - min(levels) > MAX_WANDER_DB or max(pitches) - min(pitches) > MAX_WANDER_HZ:
            return None
        count, last = len(self._run), self._run[-1]
        return ToneMeasurement(
            sum(pitches) / count, sum(one.mean_square for one in self._run) / count, last.noise, last.purity
        )


def _repeats(samples: Floats, power: float, rate: int, frequency: float) -> bool:
    """Whether the sound is more like itself after whole periods than half a period from there.

    Noise around that frequency is so after one period, but no longer after four.
    """
    half = round(rate / frequency / 2)
    now = samples[: -9 * half]

    def likeness(half_periods: int) -> float:
        return float(now @ samples[half_periods * half :][: len(now)]) / power

    return likeness(2) - likeness(1) > 0.05 and likeness(8) - likeness(9) > 0.05


def _is_near(tone: ToneMeasurement, expected_dbfs: tuple[float, ...] | None) -> bool:
    return expected_dbfs is None or any(abs(tone.dbfs - expected) <= NEAR_DB for expected in expected_dbfs)
