"""Turns what the signal screen finds into flags, and keeps from the filters whatever is not sound."""

from station.acoustics.audio import AudioSecond
from station.acoustics.screen import Defect, SignalScreen, is_corrupt
from station.records import INVALID_FLAGS, iso_time

_LIVE_FLAGS = {
    Defect.CORRUPT: "gap",
    Defect.DEAD: "no_signal",
    Defect.REPEATING: "no_signal",
    Defect.DROPOUT: "gap",
    Defect.CLIPPED: "overload",
}
_RECORDING_FLAGS = _LIVE_FLAGS | {Defect.DROPOUT: "dropout"}
_NOTICES = {
    Defect.DROPOUT: (
        "{seconds} s of the recording hold zeroed or held samples, the first at {time}. They are measured as "
        "they are, with the flag `dropout`. Unless this is a test signal, their levels may be wrong."
    ),
    Defect.REPEATING: (
        "{seconds} s of the recording repeat one buffer of noise bit for bit, the first at {time}. "
        "They are not measured, and have the flag `no_signal`."
    ),
}


class Screening:
    """Screens each second of a stream, and counts the seconds with each defect."""

    def __init__(self) -> None:
        self._screen = SignalScreen()
        self._expected: tuple[int, int] | None = None  # the time and rate of a second that joins on
        self._first_time: dict[Defect, int] = {}
        self._seconds = dict.fromkeys(Defect, 0)

    def apply(self, audio: AudioSecond) -> None:
        if audio.ahead is not None and is_corrupt(audio.ahead):
            audio.ahead = None
        if audio.samples is None:
            return
        if (audio.time, audio.rate) != self._expected:
            self._screen.restart()
        self._expected = audio.time + 1, audio.rate
        audio.defects = self._screen.defects(audio.samples, audio.rate, audio.ahead, live=audio.live)
        for defect in audio.defects:
            flag = (_LIVE_FLAGS if audio.live else _RECORDING_FLAGS)[defect]
            audio.flags.add(flag)
            if flag in INVALID_FLAGS:
                audio.samples = None
            self._first_time.setdefault(defect, audio.time)
            self._seconds[defect] += 1

    def notices(self) -> list[str]:
        return [
            text.format(seconds=self._seconds[defect], time=iso_time(self._first_time[defect]))
            for defect, text in _NOTICES.items()
            if self._seconds[defect]
        ]
