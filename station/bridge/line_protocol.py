"""Records as InfluxDB line protocol."""

import re
from functools import lru_cache
from typing import Any

import msgspec

from station.records import Alert, Health, Level, Record, Window

MAX_FIELDS = 256
MAX_TEXT = 2000
_NOT_FIELDS = frozenset({"kind", "station", "time", "repeat", "distribution", "spectrum"})
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


@lru_cache(maxsize=4096)
def _name(text: str) -> str:
    """A tag value or a field key. What line protocol cannot escape is written as %XX."""
    text = re.sub(r'[\x00-\x1f\x7f\\%"]', lambda match: f"%{ord(match[0]):02X}", text[:200])
    return re.sub(r"[, =]", r"\\\g<0>", text)


def _text(text: str) -> str:
    return '"' + _CONTROL.sub(" ", text[:MAX_TEXT]).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _variant(record: Record) -> str:
    """Keeps apart the records that share a kind and a second."""
    field = record.traits.variant
    return str(getattr(record, field)) if field else ""


def _add_fields(fields: list[str], values: dict[str, Any], prefix: str = "") -> None:
    for key, value in values.items():
        if value is None or (not prefix and key in _NOT_FIELDS):
            continue
        name, kind = _name(prefix + key), type(value)
        if kind is float:
            fields.append(f"{name}={value}")
        elif kind is bool:
            fields.append(f"{name}={'true' if value else 'false'}")
        elif kind is int:
            fields.append(f"{name}={value}i")
        elif kind is dict:
            _add_fields(fields, value, f"{prefix}{key}_")
        elif kind is str:
            fields.append(f"{name}={_text(value)}")
        elif all(isinstance(item, str) for item in value):
            fields.append(f"{name}={_text(','.join(value))}")
        else:
            fields.append(f"{name}={_text(msgspec.json.encode(value).decode())}")


def lines_of(record: Record, station: str) -> list[str]:
    """The record's point, with time in seconds. The record must come from a typed decoder."""
    values: dict[str, Any] = msgspec.to_builtins(record)
    for empty in ("tones", "other_bands", "candidates", "tonal_bands"):
        if not values.get(empty, True):
            del values[empty]
    # InfluxQL can compute with none of time, flags and state, so dashboards get these as well.
    if isinstance(record, Level):
        values["valid"] = record.valid
    if duration_s := values.get("duration_s"):
        values["end_ms"] = (record.time + duration_s) * 1000
    elif isinstance(record, Health):
        values["end_ms"] = record.time * 1000
    elif isinstance(record, Alert):
        values["active"] = int(record.state == "raised")
    fields: list[str] = []
    _add_fields(fields, values)
    if len(fields) > MAX_FIELDS:
        raise ValueError(f"more than {MAX_FIELDS} fields")
    tags = (f",repeat={record.repeat}" if record.repeat else "") + f",station={_name(station)}"
    if "clock" in record.flags:  # a new card cannot know which seconds its stale clock would overwrite
        tags = f",clock=doubtful{tags}"
    if isinstance(record, Alert):
        tags = f",phase={record.state}{tags}"
    variant = _variant(record)
    lines = [
        f"{record.kind}{tags}{variant and ',variant=' + _name(variant)} {','.join(fields)} {record.time}"
    ]
    if isinstance(record, Window):
        # The minutes were written before their window ended. InfluxDB adds this field to their points.
        minutes = range(record.time, record.time + 600, 60)
        lines += [f'interval{tags},variant=60 verdict="{record.verdict}" {minute}' for minute in minutes]
    return lines
