"""The stage that makes the `interval` records."""

from station.levels.intervals import DURATIONS_S, IntervalAccumulator, SavedInterval
from station.levels.second import Second
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Closing, Stage
from station.records import Record, Window, of_kind

_STATE = {
    duration_s: StatePart[SavedInterval | None](f"interval/{duration_s}", SavedInterval | None)
    for duration_s in DURATIONS_S
}


class IntervalStage(Stage):
    """Adds each second to its minute, and closes minutes into ten minutes and hours."""

    def take(self, second: Second, records: list[Record]) -> None:
        minute = self.shared.intervals.at(second.time)
        minute.add(second)
        minute.totals.events_sought &= self.settings.events is not None

    def close(self, closing: Closing, records: list[Record]) -> None:
        for window in of_kind(records, Window):
            self.shared.intervals.at(window.time, window.duration_s).totals.verdicts.add(window.verdict)
        records += self.shared.intervals.close(closing.next_time)

    def save(self) -> dict[str, bytes]:
        state: dict[str, bytes] = {}
        for duration_s, part in _STATE.items():
            interval = self.shared.intervals.open.get(duration_s)
            state |= part.save(interval.saved() if interval else None)
        return state

    def restore(self, state: State) -> None:
        for duration_s, part in _STATE.items():
            if saved := part.load(state):
                self.shared.intervals.open[duration_s] = IntervalAccumulator.restored(saved)
