"""The stage that makes the `event` records."""

from station.levels.events import EventFinder
from station.levels.second import Second
from station.pipeline.stage import Shared, Stage
from station.records import Event, Record
from station.sources.account import EVENT_KINDS
from station.sources.attribution import mark_of_long_sound


class EventStage(Stage):
    """Finds events. An open event is not saved: it ends where the seconds break off."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._finder = EventFinder(shared.settings.events) if shared.settings.events else None

    def take(self, second: Second, records: list[Record]) -> None:
        if self._finder:
            self._hand_on(self._finder.add(second), records)

    def interrupt(self, now: int, records: list[Record]) -> None:
        if self._finder:
            self._hand_on(self._finder.finish(), records)

    def _hand_on(self, events: list[Event], records: list[Record]) -> None:
        assert self._finder
        self.shared.event_open_since = self._finder.open_since
        for event in events:
            self.shared.continuity.number(event)
            records.append(event)
        long_sounds = self._finder.take_long_sounds()
        if self.settings.source_kind in EVENT_KINDS:
            records += map(mark_of_long_sound, long_sounds)
