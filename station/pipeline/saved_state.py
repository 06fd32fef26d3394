"""The one way in which state is saved with a commit, and read back after a restart or an upgrade.

State is a set of parts, each under a key of its own and with a version of its own. Version 1 is plain
MessagePack. A later version is a MessagePack extension whose code is the version.

A new field with a default needs no new version, and an older release can then still resume from the part.
Any other change appends a step to the part's `upgrades`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import msgspec
from msgspec.msgpack import Ext

T = TypeVar("T")
State = Mapping[str, bytes]


@dataclass(frozen=True)
class StatePart(Generic[T]):
    """One part of the saved state. `upgrades[n]` takes the plain values of version n + 1 to the next."""

    key: str
    kind: Any  # the type T, for the decoder
    upgrades: tuple[Callable[[Any], Any], ...] = ()

    @property
    def version(self) -> int:
        return len(self.upgrades) + 1

    def save(self, value: T) -> dict[str, bytes]:
        data = msgspec.msgpack.encode(value)
        return {self.key: data if self.version == 1 else msgspec.msgpack.encode(Ext(self.version, data))}

    def load(self, state: State) -> T | None:
        """None for a part that is missing, damaged or of a later release. Its owner then starts afresh,
        and the coverage of its records shows that."""
        try:
            version, data = 1, state[self.key]
            if isinstance(wrapped := msgspec.msgpack.decode(data), Ext):
                version, data = wrapped.code, bytes(wrapped.data)
            if not 1 <= version <= self.version:
                return None
            for upgrade in self.upgrades[version - 1 :]:
                data = msgspec.msgpack.encode(upgrade(msgspec.msgpack.decode(data)))
            value: T = msgspec.msgpack.decode(data, type=self.kind)
        except (KeyError, ValueError):
            return None
        return value
