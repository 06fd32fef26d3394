"""Station faults as alerts: one when a fault begins and one when it ends."""

import re

from msgspec import Struct

from station.errors import hide_logins
from station.records import Alert

FAULT_PREFIX = "fault:"


class Faults(Struct):
    """The faults that are active, and those that are about to begin or end."""

    active: dict[str, str] = {}  # name and message
    changing_s: dict[str, int] = {}

    def update(
        self,
        time: int,
        name: str,
        message: str | None,
        *,
        after_s: int = 0,
        clear_s: int = 0,
        value: float | None = None,
        limit: float | None = None,
    ) -> list[Alert]:
        """Call once a second, with None while all is well. A change must last to count."""
        if (message is None) == (name not in self.active):
            self.changing_s.pop(name, None)
            if message is not None:  # the cause may have changed while the fault lasts
                self.active[name] = hide_logins(message)
            return []
        self.changing_s[name] = self.changing_s.get(name, 0) + 1
        if self.changing_s[name] <= (clear_s if message is None else after_s):
            return []
        del self.changing_s[name]
        rule = FAULT_PREFIX + name
        if message is None:
            cause, *_cure = re.split(r"(?<=\.) (?=[A-Z])", self.active.pop(name), maxsplit=1)
            ended = f"No longer the case: {cause}"
            return [Alert(time=time, rule=rule, state="cleared", value=value, limit=limit, message=ended)]
        self.active[name] = message = hide_logins(message)
        return [Alert(time=time, rule=rule, state="raised", value=value, limit=limit, message=message)]
