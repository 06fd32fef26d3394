"""The course of one check with an actuator: switch on, settle, measure, switch off, see the tone go."""

from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf, log10

from station.acoustics.audio import AudioSecond
from station.calibration.tone import ToneMeasurement, hear
from station.config.measuring import Calibration

# Noise this far below the tone adds 0.04 dB to it.
CLEAR_DB = 20.0
AUDIBLE_DB = 10.0
MAX_WANDER_DB = 0.3
SWITCH_TIMEOUT_S = 20
_TAIL_S = 2


class Phase(Enum):
    """The steps of an electrical check."""

    IDLE = auto()
    SWITCHING_ON = auto()
    MEASURING = auto()
    SWITCHING_OFF = auto()


@dataclass
class Trial:
    """The measurements of one electrical check.

    What was heard at each frequency, second by second.
    """

    time: int
    seconds: list[list[ToneMeasurement]] = field(default_factory=list)
    spoilt: bool = False  # by a gap or an overload
    switched: bool = True

    def dbfs(self) -> list[float]:
        return [_mean_db([tone.mean_square for tone in tones]) for tones in zip(*self.seconds, strict=True)]

    def noise_dbfs(self) -> list[float]:
        return [_mean_db([tone.noise for tone in tones]) for tones in zip(*self.seconds, strict=True)]

    def wander_db(self) -> list[float]:
        levels = [[tone.dbfs for tone in tones] for tones in zip(*self.seconds, strict=True)]
        return [max(some) - min(some) for some in levels]

    def outcome(self, reference_dbfs: list[float] | None) -> str | None:
        """`no_tone`, `disturbed`, or None for a measurement that can be relied on."""
        if not self.switched:
            return "no_tone"
        if self.spoilt or not self.seconds:
            return "disturbed"
        levels, noises = self.dbfs(), self.noise_dbfs()
        any_heard = False
        for index, (tone, noise, wander) in enumerate(zip(levels, noises, self.wander_db(), strict=True)):
            heard = tone - noise >= AUDIBLE_DB
            any_heard |= heard
            masked = reference_dbfs is not None and reference_dbfs[index] - noise < CLEAR_DB
            # In quiet, a tone that has sunk far below its reference has failed, however rough it reads.
            sunk = reference_dbfs is not None and not masked and tone < reference_dbfs[index] - 6
            if (heard and not sunk and (tone - noise < CLEAR_DB or wander > MAX_WANDER_DB)) or (
                masked and not heard
            ):
                return "disturbed"
        all_heard = all(tone - noise >= AUDIBLE_DB for tone, noise in zip(levels, noises, strict=True))
        return None if all_heard or (any_heard and reference_dbfs) else "no_tone"


def _mean_db(squares: list[float]) -> float:
    return 10 * log10(sum(squares) / len(squares))


class ElectricalCheck:
    """Runs one check with the actuator.

    The daemon switches the actuator to `wanted`, and tells what came of it in `switched_on`.
    """

    def __init__(self, settings: Calibration) -> None:
        self._settings = settings
        self.phase = Phase.IDLE
        self.switched_on = False
        self._elapsed_s = 0
        self._quiet_s = 0
        self._trial = Trial(0)
        self._tone_dbfs: list[float] | None = None

    @property
    def busy(self) -> bool:
        return self.phase is not Phase.IDLE

    @property
    def wanted(self) -> bool:
        return self.phase in (Phase.SWITCHING_ON, Phase.MEASURING)

    @property
    def stuck(self) -> bool:
        return self.phase is Phase.SWITCHING_OFF and self._elapsed_s > SWITCH_TIMEOUT_S + 2 * _TAIL_S

    def begin(self, time: int) -> None:
        self._trial = Trial(time)
        self._enter(Phase.SWITCHING_ON)

    def await_silence(self, tone_dbfs: list[float] | None) -> None:
        self._tone_dbfs, self._quiet_s = tone_dbfs, 0
        self._enter(Phase.SWITCHING_OFF)

    def _enter(self, phase: Phase) -> None:
        self.phase, self._elapsed_s = phase, 0

    def listen(self, audio: AudioSecond) -> Trial | None:
        """Call for each second while not idle. The trial comes back once, when it is over."""
        self._elapsed_s += 1
        if self.phase is Phase.SWITCHING_OFF:
            self._see_it_go(audio)
        elif self.phase is Phase.SWITCHING_ON:
            if self.switched_on:
                self._enter(Phase.MEASURING)
            elif self._elapsed_s > SWITCH_TIMEOUT_S:
                self._trial.switched = False
                self.await_silence(None)
                return self._trial
        elif self._elapsed_s > self._settings.settle_s:
            if audio.samples is not None:
                self._trial.seconds.append(hear(audio.samples, audio.rate, self._settings.frequencies))
            self._trial.spoilt |= audio.samples is None or "overload" in audio.flags
            if self._elapsed_s >= self._settings.settle_s + self._settings.measure_s:
                self.await_silence(self._trial.dbfs() or None)
                return self._trial
        return None

    def _see_it_go(self, audio: AudioSecond) -> None:
        """The ear decides, not the switch: a relay can stick, and an `off` command can fail and yet work."""
        patient, frequencies = self._elapsed_s <= SWITCH_TIMEOUT_S, self._settings.frequencies
        sounding = self.switched_on and patient
        # With no level to go by, any tone counts, but not for ever: it may belong to the site.
        levels = self._tone_dbfs or ([-inf] * len(frequencies) if patient else None)
        if levels and audio.samples is not None:
            tones = hear(audio.samples, audio.rate, frequencies)
            sounding |= any(
                tone.signal_to_noise_db >= AUDIBLE_DB and tone.dbfs > before - 15
                for tone, before in zip(tones, levels, strict=True)
            )
        self._quiet_s = 0 if sounding else self._quiet_s + (audio.samples is not None or not levels)
        if self._quiet_s >= _TAIL_S or (
            audio.samples is None and "no_signal" in audio.flags and not self.switched_on
        ):
            self._enter(Phase.IDLE)
