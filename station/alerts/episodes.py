"""What all limits share: when they apply, and how one episode gives one `raised` and one `cleared`."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from msgspec import Struct

from station.config.limits import Limit, Weekday
from station.levels.daytime import NAMES
from station.levels.periods import Sums
from station.rating.verdicts import Figure, judge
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
    ignored: dict[int, Sums] = {}  # for a limit of the source: its sound that `ignore` takes out, by day


def applies(limit: Limit, zone: ZoneInfo, time: int) -> bool:
    """Hours that run past midnight belong to the weekday on which they start."""
    if limit.hours is None and not limit.days:
        return True
    local = datetime.fromtimestamp(time, zone)
    start, end = limit.minutes or (0, 0)
    if (local.hour * 60 + local.minute - start) % 1440 >= ((end - start) % 1440 or 1440):
        return False
    return not limit.days or WEEKDAYS[(local - timedelta(minutes=start)).weekday()] in limit.days


def spans_in_force(limit: Limit, zone: ZoneInfo, start: int, end: int) -> Iterator[tuple[int, int]]:
    """The spans of [start, end) in which `applies` holds."""
    if limit.hours is None and not limit.days:
        yield start, end
        return
    # It can change only at the limit's own times of day, or when the clocks change, as they do on a quarter hour.
    offsets = sorted({0, *(60 * (minute % 15) for minute in limit.minutes or ())})
    times = (quarter + offset for quarter in range(start - start % 900, end, 900) for offset in offsets)
    since = start if applies(limit, zone, start) else None
    for time in times:
        if start < time < end and applies(limit, zone, time) != (since is not None):
            if since is not None:
                yield since, time
            since = time if since is None else None
    if since is not None:
        yield since, end


def bound_of(limit: Limit) -> float:
    return float((limit.above_count if limit.quantity == "events" else limit.above_db) or 0)


def subject_of(limit: Limit, source_kind: str | None = None) -> str:
    source = (source_kind or "source") if limit.of == "source" else None
    what = f"the {limit.band_key} Hz band" if limit.band is not None else limit.quantity
    if limit.quantity == "events":
        what = f"the number of {source} events" if source else "the number of events"
        what += f" above {limit.above_db:g} dB" if limit.above_db is not None else ""
    elif source:
        what += f" of {source} noise"
    if limit.over is None or limit.quantity in ("Lden", "Ldn", "CNEL"):
        return what
    return f"{what} over the {limit.over}" if limit.over in NAMES else f"{what} over {limit.over}"


class Episodes:
    """Turns one limit's excesses into alerts: one `raised` and one `cleared` for each episode."""

    def __init__(self, limit: Limit, state: RuleState, source_kind: str | None) -> None:
        self._subject = subject_of(limit, source_kind)
        self._limit = limit
        self._state = state
        self.bound = bound_of(limit)

    def _amount(self, value: float) -> str:
        return f"{value:.0f}" if self._limit.quantity == "events" else f"{round(value, 2):g} dB"

    def judge(
        self, time: int, figure: Figure, flags: Iterable[str], verb: str = "is", remark: str = ""
    ) -> list[Alert]:
        """Raise the alert if all that the figure can be lies above the limit."""
        if figure.value is None or not self.is_exceeded(figure):
            return []
        if figure.estimated and figure.value - figure.least >= 0.05:
            remark = (
                f"Even with silence in the missing time it is {self._amount(figure.least)}. {remark}".strip()
            )
        elif figure.kind == "lower_bound" and not figure.estimated:
            verb += " at least"
        return self.exceed(time, figure.value, flags, verb, remark=remark)

    def is_exceeded(self, figure: Figure) -> bool:
        return judge(figure, self.bound) == "exceeded"

    def exceed(
        self,
        time: int,
        value: float,
        flags: Iterable[str],
        verb: str = "is",
        stage: str = "",
        remark: str = "",
    ) -> list[Alert]:
        """`remark` is a sentence or two for the message's end."""
        rule, raised = self._limit.name + stage, self._state.raised
        known = rule in raised
        raised[rule] = max(value, raised.get(rule, value))
        if not stage:
            self._state.calm_s = 0
        if known:
            return []
        shown = sorted(_CAVEATS.keys() & set(flags))
        message = (
            f"{self._limit.name}: {self._subject} {verb} {self._amount(value)}, "
            f"{self._amount(value - self.bound)} above the limit of {self._amount(self.bound)}."
        )
        if remark:
            message += f" {remark}"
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
