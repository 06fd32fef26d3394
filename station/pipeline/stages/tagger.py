"""The stage that turns the tagger's tags into marks."""

from collections import deque

from msgspec.structs import replace

from station.levels.second import Second
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Shared, Stage
from station.records import Mark, Record
from station.sources.tags import LOOK_AHEAD_S, Tag, marks_of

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
        marks = {
            mark.time: mark for seconds in self._seconds.values() for mark in marks_of(self._tags, seconds)
        }
        for start in self._open_marks.keys() - marks.keys():  # a later tag has moved its start
            self.shared.sources.add_mark(replace(self._open_marks[start], duration_s=0))
        for start, mark in marks.items():
            if mark != self._open_marks.get(start):
                self.shared.sources.add_mark(mark)
        self._open_marks = marks

    def _record(self, minutes: list[int], records: list[Record]) -> None:
        for minute in minutes:
            records += [
                self._open_marks.pop(time) for time in self._seconds.pop(minute) if time in self._open_marks
            ]

    def save(self) -> dict[str, bytes]:
        return _OPEN_MARKS.save(list(self._open_marks.values()))

    def restore(self, state: State) -> None:
        """After a power cut, the marks of the last minute are recorded as they stood."""
        self.shared.ended_at_start += _OPEN_MARKS.load(state) or []
