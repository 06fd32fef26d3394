"""What all limits share: when they apply, and how one episode gives one `raised` and one `cleared`."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from msgspec import Struct

from station.config.limits import Limit, Weekday
from station.levels.periods import Sums
from station.records import Alert, rounded

WEEKDAYS: tuple[str, ...] = get_args(Weekday)
_CAVEATS = {
    "wind": "wind on the microphone",
    "rain": "rain",
    "suspect": "a suspect calibration",
    "overload": "an overload",
    "clock": "an unreliable clock",
}


class RuleState(Struct, omit_defaults=True):
    """What one limit's rule remembers across a restart."""

    meaning: str = ""
    raised: dict[str, float] = {}  # the rule or its warnings, each with its highest value
    calm_s: int = 0
    event_times: list[int] = []
    days: dict[int, Sums] = {}
    recent: float = 0.0  # the present rate, as a mean square
    recent_s: int = 0


def applies(limit: Limit, zone: ZoneInfo, time: int) -> bool:
    """Hours that run past midnight belong to the weekday on which they start."""
    if limit.hours is None and not limit.days:
        return True
    local = datetime.fromtimestamp(time, zone)
    start, end = limit.minutes or (0, 0)
    if (local.hour * 60 + local.minute - start) % 1440 >= ((end - start) % 1440 or 1440):
        return False
    return not limit.days or WEEKDAYS[(local - timedelta(minutes=start)).weekday()] in limit.days


def bound_of(limit: Limit) -> float:
    return float((limit.above_count if limit.quantity == "events" else limit.above_db) or 0)


def subject_of(limit: Limit) -> str:
    what = f"the {limit.band_key} Hz band" if limit.band is not None else limit.quantity
    if limit.quantity == "events":
        what = "the number of events" + (
            f" above {limit.above_db:g} dB" if limit.above_db is not None else ""
        )
    if limit.over is None or limit.quantity in ("Lden", "Ldn", "CNEL"):
        return what
    return f"{what} over {'the ' * (limit.over in ('day', 'evening', 'night'))}{limit.over}"


class Episodes:
    """Turns one limit's excesses into alerts: one `raised` and one `cleared` for each episode."""

    def __init__(self, limit: Limit, state: RuleState) -> None:
        self._limit = limit
        self._state = state
        self.bound = bound_of(limit)

    def _amount(self, value: float) -> str:
        return f"{value:.0f}" if self._limit.quantity == "events" else f"{round(value, 2):g} dB"

    def exceed(
        self, time: int, value: float, flags: Iterable[str], verb: str = "is", stage: str = ""
    ) -> list[Alert]:
        rule, raised = self._limit.name + stage, self._state.raised
        known = rule in raised
        raised[rule] = max(value, raised.get(rule, value))
        if not stage:
            self._state.calm_s = 0
        if known:
            return []
        shown = sorted(_CAVEATS.keys() & set(flags))
        message = (
            f"{self._limit.name}: {subject_of(self._limit)} {verb} {self._amount(value)}, "
            f"{self._amount(value - self.bound)} above the limit of {self._amount(self.bound)}."
        )
        if shown:
            message += f" Measured during {' and '.join(_CAVEATS[flag] for flag in shown)}."
        return [
            Alert(
                time=time,
                flags=tuple(shown),
                rule=rule,
                state="raised",
                value=rounded(value),
                limit=self.bound,
                message=message,
            )
        ]

    def count_quiet_second(self, time: int, value: float | None) -> list[Alert]:
        """One more second without cause. The alert clears when these outlast the hold-off."""
        if self._limit.name not in self._state.raised:
            return []
        self._state.calm_s += 1
        return self.clear(time, value) if self._state.calm_s > self._limit.hold_off_s else []

    def clear(
        self, time: int, value: float | None, stage: str = "", why: str = "the episode is over"
    ) -> list[Alert]:
        rule = self._limit.name + stage
        highest = self._state.raised.pop(rule, None)
        if highest is None:
            return []
        message = f"{self._limit.name}: {why}."
        if not stage:
            message += f" It reached {self._amount(highest)}, against a limit of {self._amount(self.bound)}."
        return [
            Alert(
                time=time, rule=rule, state="cleared", value=rounded(value), limit=self.bound, message=message
            )
        ]
