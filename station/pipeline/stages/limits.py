"""The stage that raises and clears the alerts of limits."""

from msgspec.structs import replace

from station.acoustics.decibels import energy
from station.alerts.episodes import RuleState
from station.alerts.limits import Limits
from station.alerts.rules import Site
from station.levels.periods import SecondSum
from station.levels.second import Second
from station.pipeline.knowledge import Knowledge
from station.pipeline.saved_state import State, StatePart
from station.pipeline.stage import Closing, Shared, Stage
from station.pipeline.stages.periods import periods_end_by
from station.records import Event, Level, Overflight, Record, Revision, of_kind
from station.sources.account import EVENT_KINDS

_STATE = StatePart[dict[str, RuleState]]("limits", dict[str, RuleState])


class LimitStage(Stage):
    """Holds each second, event and period against the user's limits."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        site = Site(self.settings.station.zone, shared.sources, self.settings.report.residual_db)
        self.limits = Limits(shared.corrected_periods, site, {})

    def take(self, second: Second, records: list[Record]) -> None:
        for level in of_kind(records, Level):
            revised = [one.event for one in of_kind(records, Revision) if one.event]
            revised += filter(None, map(self.shared.sources.further_pass, of_kind(records, Overflight)))
            level = self.shared.corrections.apply(level, level.time)
            records += self.limits.judge(
                level, self._corrected(of_kind(records, Event)), self._corrected(revised)
            )

    def adopt(self, knowledge: Knowledge, seconds: list[SecondSum], events: list[Event]) -> None:
        offset_at, flags_of = knowledge.corrections.offset_at, knowledge.suspect_flags
        since = [
            SecondSum(time, exposure * energy(offset_at(time)), valid_s, 0.0, flags_of(time, time + 1, flags))
            for time, exposure, valid_s, _, flags in seconds
        ]
        events = passes = self._corrected(events)
        if self.settings.source_kind in EVENT_KINDS:
            stored = {one.time for one in knowledge.sources.events}
            passes = knowledge.passes + [one for one in events if one.time not in stored]
        flagged = {
            of: [replace(one, flags=flags_of(one.peak_time, one.peak_time + 1, one.flags)) for one in own]
            for of, own in (("all", events), ("source", passes))
        }
        self.limits.adopt(
            knowledge.day, knowledge.corrected, since, flagged, self.shared.continuity.next_time or 0
        )

    def interrupt(self, now: int, records: list[Record]) -> None:
        if events := of_kind(records, Event):
            records += self.limits.judge_events(now, self._corrected(events))

    def close(self, closing: Closing, records: list[Record]) -> None:
        if (end := periods_end_by(closing, self.shared)) is not None:
            records += self.limits.close(closing.now, end)

    def save(self) -> dict[str, bytes]:
        return _STATE.save(self.limits.states)

    def restore(self, state: State) -> None:
        self.limits.states = _STATE.load(state) or {}
        self.limits.set(self.settings.limits)

    def _corrected(self, events: list[Event]) -> list[Event]:
        return [self.shared.corrections.apply(one, one.peak_time) for one in events]
