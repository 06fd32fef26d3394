"""The stage that raises and clears the alerts of limits."""

from station.alerts.episodes import RuleState
from station.alerts.limits import Limits
from station.alerts.rules import Site
from station.levels.second import Second
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Closing, Shared, Stage
from station.pipeline.stages.periods import periods_end_by
from station.records import Event, Level, Record, Revision, of_kind

_STATE = StatePart[dict[str, RuleState]]("limits", dict[str, RuleState])


class LimitStage(Stage):
    """Holds each second, event and period against the user's limits."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        site = Site(self.settings.station.zone, shared.sources, self.settings.report.residual_db)
        self.limits = Limits(shared.periods, site, {})

    def take(self, second: Second, records: list[Record]) -> None:
        for level in of_kind(records, Level):
            revised = [one.event for one in of_kind(records, Revision) if one.event]
            records += self.limits.judge(level, of_kind(records, Event), revised)

    def interrupt(self, now: int, records: list[Record]) -> None:
        if events := of_kind(records, Event):
            records += self.limits.judge_events(now, events)

    def close(self, closing: Closing, records: list[Record]) -> None:
        if (end := periods_end_by(closing, self.shared)) is not None:
            records += self.limits.close(closing.now, end)

    def save(self) -> dict[str, bytes]:
        return _STATE.save(self.limits.states)

    def restore(self, state: State) -> None:
        self.limits.states = _STATE.load(state) or {}
        self.limits.set(self.settings.limits)
