"""The user's limits, judged on the station so that they work offline."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from zoneinfo import ZoneInfo

from station.alerts.episodes import RuleState
from station.alerts.rules import EventRule, LevelRule, PeriodRule
from station.config.limits import Limit
from station.levels.periods import PeriodAccumulator
from station.records import Alert, Event, Level

Rule = LevelRule | EventRule | PeriodRule


class Limits:
    """The rules of all limits in force."""

    def __init__(self, periods: PeriodAccumulator, zone: ZoneInfo, states: dict[str, RuleState]) -> None:
        self._periods = periods
        self._zone = zone
        self._rules: list[Rule] = []
        self._fresh: list[LevelRule] = []
        self._withdrawn: list[tuple[str, str]] = []  # rule and limit
        self.states = states

    def set(self, limits: Sequence[Limit]) -> None:
        """Put these limits in force."""
        kept = {rule.limit: rule for rule in self._rules}
        meanings = {limit.name: self._meaning(limit) for limit in limits}
        for name in [name for name, state in self.states.items() if state.meaning != meanings.get(name)]:
            self._withdrawn += [(rule, name) for rule in self.states.pop(name).raised]
        self._rules = [kept.get(limit) or self._rule(limit) for limit in limits]
        self._fresh = [rule for rule in self._rules if isinstance(rule, LevelRule) and rule.limit not in kept]

    @property
    def recall_s(self) -> int:
        """How many past seconds `recall` should be given."""
        return max((rule.limit.span_s for rule in self._fresh), default=0)

    def _meaning(self, limit: Limit) -> str:
        """What a rule's state depends on. Its bound is not part of that: an episode outlasts a new one."""
        counted_db = limit.above_db if limit.quantity == "events" else None
        calendar = limit.period and self._periods.calendar.name
        return repr(
            (limit.quantity, limit.band_key, limit.period or limit.span_s, counted_db, limit.ignore, calendar)
        )

    def _rule(self, limit: Limit) -> Rule:
        state = self.states.setdefault(limit.name, RuleState(self._meaning(limit)))
        if limit.period:
            if not state.days:  # a limit added in mid-period starts from what is known of it
                state.days = deepcopy(self._periods.days)
                for part in (part for sums in state.days.values() for part in sums.parts.values()):
                    if limit.quantity == "events" and limit.above_db is not None:
                        part.events = max(
                            (count for key, count in part.counts.items() if int(key[1:]) >= limit.above_db),
                            default=0,
                        )
            return PeriodRule(limit, state, self._periods.calendar)
        return (EventRule if limit.quantity in ("LAE", "events") else LevelRule)(limit, state, self._zone)

    def recall(self, seconds: Iterable[Level]) -> None:
        for second in seconds:
            for rule in self._fresh:
                rule.remember(second)

    def judge(self, second: Level, events: Sequence[Event]) -> list[Alert]:
        alerts = [
            Alert(
                time=second.time,
                rule=rule,
                state="cleared",
                message=f"{name}: the limit was changed or withdrawn.",
            )
            for rule, name in self._withdrawn
        ]
        self._withdrawn = []
        return alerts + [alert for rule in self._rules for alert in rule.judge(second, events)]

    def judge_events(self, time: int, events: Sequence[Event]) -> list[Alert]:
        """For an event that a stop has ended, with no second to go with it."""
        rules = [rule for rule in self._rules if not isinstance(rule, LevelRule)]
        return [alert for rule in rules for alert in rule.judge(Level(time=time, flags=("gap",)), events)]

    def close(self, time: int, horizon: int) -> list[Alert]:
        """Judge the periods that ended by `horizon`."""
        return [
            alert
            for rule in self._rules
            if isinstance(rule, PeriodRule)
            for alert in rule.close(time, horizon)
        ]

    @property
    def raised(self) -> list[str]:
        return [rule for state in self.states.values() for rule in state.raised]
