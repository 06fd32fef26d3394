"""Reads back the state that was saved with a commit."""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")


def load_part(state: Mapping[str, bytes], key: str, kind: Any, default: T) -> T:
    """A part that is missing or unreadable starts afresh, and the coverage of its records shows it."""
    try:
        part: T = msgspec.msgpack.decode(state[key], type=kind)
    except (KeyError, ValueError):
        return default
    return part
