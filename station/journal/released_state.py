"""Makes records of what journal format 1 kept in its saved state, although reports depend on it."""

from msgspec.structs import replace

from station.pipeline.saved_state import State, StatePart
from station.records import Record, Search, Setup

_SEARCHED = StatePart[list[tuple[int, int, float | None]]](
    "events/searched", list[tuple[int, int, float | None]]
)
_SOURCE_KIND = StatePart[str]("sources/kind", str)
KEYS = (_SEARCHED.key, _SOURCE_KIND.key)


def as_records(state: State, latest_setup: Record | None = None) -> list[Record]:
    """The searches do not overlap, and it is not known when they were made."""
    kind = _SOURCE_KIND.load(state)
    records: list[Record] = [
        Search(time=start, duration_s=end - start, threshold_db=threshold_db, source_kind=kind, made_time=0)
        for start, end, threshold_db in _SEARCHED.load(state) or ()
    ]
    if kind and isinstance(latest_setup, Setup):
        records.append(replace(latest_setup, source_kind=kind))
    return records
