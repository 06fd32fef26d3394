"""The user's limits, judged on the station so that they work offline."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy

from station.alerts.episodes import RuleState
from station.alerts.period_rule import PeriodRule
from station.alerts.rules import EventRule, LevelRule, Site, SourceLevelRule
from station.config.limits import Limit
from station.levels.corrections import Corrections
from station.levels.daytime import Day
from station.levels.periods import PeriodAccumulator, SecondSum, Sums
from station.records import Alert, Event, Level

Rule = LevelRule | EventRule | PeriodRule


class Limits:
    """The rules of all limits in force."""

    def __init__(self, periods: PeriodAccumulator, site: Site, states: dict[str, RuleState]) -> None:
        self._periods = periods
        self._site = site
        self._rules: list[Rule] = []
        self._fresh: list[LevelRule] = []
        self._withdrawn: list[tuple[str, str]] = []  # rule and limit
        self.states = states

    def set(self, limits: Sequence[Limit]) -> None:
        """Put these limits in force. A limit on the long-term average has no rule: only a report can judge it."""
        limits = [limit for limit in limits if limit.applies_to != "average"]
        limits = [limit for limit in limits if limit.quantity != "Lden" or self._periods.calendar.has_evening]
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
        calendar = limit.period and self._periods.calendar.name
        meaning = (
            limit.quantity,
            limit.band_key,
            limit.period or limit.span_s,
            limit.counted_above_db,
            limit.ignore,
            calendar,
        )
        return repr(meaning if limit.of == "all" else (*meaning, self._site.sources.kind))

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
            return PeriodRule(limit, state, self._periods.calendar, self._site)
        if limit.quantity in ("LAE", "events"):
            return EventRule(limit, state, self._site)
        return (LevelRule if limit.of == "all" else SourceLevelRule)(limit, state, self._site)

    def correct(self, old: Corrections, new: Corrections, suspect: list[tuple[int, int]]) -> None:
        for rule in self._rules:
            if isinstance(rule, LevelRule):
                rule.correct(old, new, suspect)

    def adopt(
        self,
        day: Day,
        sums: Mapping[frozenset[str], tuple[Sums, Sums]],
        seconds: list[SecondSum],
        events: Mapping[str, list[Event]],
        now: int,
    ) -> None:
        """`sums` are the day's counted and ignored sound before these seconds, for each `ignore`.

        `events` are the recent ones, for each `of`.
        """
        for rule in self._rules:
            if isinstance(rule, EventRule):
                rule.adopt(events[rule.limit.of], now)
            elif isinstance(rule, PeriodRule) and (own := sums.get(frozenset(rule.limit.ignore))):
                rule.adopt(day, *own, seconds, events[rule.limit.of], now)

    def recall(self, seconds: Iterable[Level]) -> None:
        for second in seconds:
            for rule in self._fresh:
                rule.remember(second)

    def judge(self, second: Level, events: Sequence[Event], revised: Sequence[Event] = ()) -> list[Alert]:
        """`revised` are earlier events whose source has changed, and flights that made no event of their own.

        They matter only to limits of the source.
        """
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
        for rule in self._rules:
            alerts += rule.judge(second, [*revised, *events] if rule.limit.of == "source" else events)
        return alerts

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
