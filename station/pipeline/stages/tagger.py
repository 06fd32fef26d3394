"""The stage that turns the tagger's tags into marks."""

from collections import deque

from msgspec.structs import replace

from station.acoustics.decibels import Floats
from station.levels.second import Second
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Shared, Stage
from station.records import Mark, Record
from station.sources.account import EVENT_KINDS
from station.sources.tags import DOUBTFUL_SCORE, LOOK_AHEAD_S, Tag, intruders, marks_of, naming_tags
from station.sources.usual_sound import UsualSound, spectrum_of

MINUTE_S = 60
# Live, a second's tag comes after the second itself. It is awaited this long.
PATIENCE_S = 4
_RECORDED_AFTER_S = MINUTE_S + LOOK_AHEAD_S + PATIENCE_S
# Tags may also come first, while the calibration checker holds seconds back.
_MAX_TAGS = 600
_OPEN_MARKS = StatePart[list[Mark]]("tagger", list[Mark])


class TaggerStage(Stage):
    """Marks intruders. The source's level learns of a mark at once, and the journal once a minute."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._tags: dict[int, Tag] = {}
        self._seconds: dict[
            int, list[int]
        ] = {}  # the valid ones, by the start of each minute not yet recorded
        self._spectra: dict[int, Floats] = {}  # of those seconds
        self._usual = UsualSound()
        self._invalid: deque[int] = deque(maxlen=2 * MINUTE_S)  # a calibrator's tone is no siren
        self._open_marks: dict[int, Mark] = {}  # of those minutes, by their start

    def observe(self, observation: object) -> None:
        if isinstance(observation, Tag):
            self._tags[observation.time] = observation
            if len(self._tags) > _MAX_TAGS:
                del self._tags[next(iter(self._tags))]

    def take(self, second: Second, records: list[Record]) -> None:
        if self.settings.tagger is None:
            return
        now = second.time
        self.shared.sources.tagger_listens = any(now - age_s in self._tags for age_s in range(PATIENCE_S))
        if second.valid_sound:
            self._seconds.setdefault(now - now % MINUTE_S, []).append(now)
            self._spectra[now] = spectrum_of(second.valid_sound.mean_squares)
        else:
            self._invalid.append(now)
        self._update_open_marks()
        self._record([start for start in self._seconds if now >= start + _RECORDED_AFTER_S], records)

    def interrupt(self, now: int, records: list[Record]) -> None:
        self._update_open_marks()
        self._record(list(self._seconds), records)
        self._invalid.clear()
        self._tags = {time: tag for time, tag in self._tags.items() if time > now}

    def _update_open_marks(self) -> None:
        for time in self._invalid:
            self._tags.pop(time, None)
        times = range(
            min(self._spectra, default=0) - LOOK_AHEAD_S, max(self._spectra, default=0) + LOOK_AHEAD_S
        )
        taken = {}
        if len(times) < _MAX_TAGS and any(
            time in self._tags and self._tags[time].score >= DOUBTFUL_SCORE for time in self._spectra
        ):
            naming = naming_tags(self._tags, times)
            standing_out, strange = self._usual.standing_out(self._spectra, set(naming))
            is_continuous = self.settings.source_kind not in EVENT_KINDS  # a flight or a train is strange too
            taken = intruders(naming, self._tags, standing_out, strange if is_continuous else set())
        marks = {mark.time: mark for seconds in self._seconds.values() for mark in marks_of(taken, seconds)}
        for start in self._open_marks.keys() - marks.keys():  # a later tag has moved its start
            self.shared.sources.add_mark(replace(self._open_marks[start], duration_s=0))
        for start, mark in marks.items():
            if mark != self._open_marks.get(start):
                self.shared.sources.add_mark(mark)
        self._open_marks = marks

    def _record(self, minutes: list[int], records: list[Record]) -> None:
        for minute in minutes:
            seconds = self._seconds.pop(minute)
            marks = [self._open_marks.pop(time) for time in seconds if time in self._open_marks]
            marked = {time for mark in marks for time in range(mark.time, mark.time + mark.duration_s)}
            for time in seconds:
                spectrum = self._spectra.pop(time, None)
                if spectrum is not None and time not in marked:
                    self._usual.remember(spectrum)
            records += marks

    def save(self) -> dict[str, bytes]:
        return _OPEN_MARKS.save(list(self._open_marks.values()))

    def restore(self, state: State) -> None:
        """After a power cut, the marks of the last minute are recorded as they stood."""
        self.shared.ended_at_start += _OPEN_MARKS.load(state) or []
