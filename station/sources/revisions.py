"""Makes `revision` records, and applies them to the records that they revise."""

from collections import deque
from collections.abc import Iterable, Iterator
from copy import copy

from msgspec.structs import replace

from station.records import Event, Interval, IntervalSources, Level, Overflight, Period, Record, Revision
from station.sources.division import PERIOD_FIELDS, set_interval_sources

Revisable = Event | Interval | Period | Overflight
Key = tuple[str, str, int, int]
REVISED_IN_A_PERIOD = (*PERIOD_FIELDS, "events", "events_LAeq", "events_share", "counts")


def _variant(record: Record) -> str:
    return str(getattr(record, record.traits.variant)) if record.traits.variant else ""


def key_of(record: Record) -> Key:
    """What a record and its revisions have in common."""
    kind = record.of if isinstance(record, Revision) else record.kind
    return kind, _variant(record), record.time, record.repeat


def revision_of(record: Revisable, made_time: int) -> Revision:
    """A revision that states the record as it now stands."""
    revision = Revision(
        station=record.station,
        time=record.time,
        flags=record.flags,
        repeat=record.repeat,
        of="event",
        variant=_variant(record),
        made_time=made_time,
    )
    if isinstance(record, Event):
        revision.event = copy(record)
    elif isinstance(record, Overflight):
        revision.of, revision.overflight = "overflight", replace(record, track=[])
    elif isinstance(record, Period):
        revision.of, revision.period = "period", copy(record)
    else:
        fields = {name: getattr(record, name) for name in IntervalSources.__struct_fields__}
        revision.of, revision.interval = "interval", IntervalSources(**fields)
    return revision


def applied(revision: Revision, record: Record) -> Record | None:
    """The record as the revision has it, or None for an event that it withdraws."""
    if isinstance(record, Interval) and revision.interval:
        record = copy(record)
        set_interval_sources(record, revision.interval)
        return record
    if isinstance(record, Period) and revision.period:
        if revision.period.hours:
            return copy(revision.period)
        # An older revision may be from before an import that restated the other fields.
        return replace(record, **{name: getattr(revision.period, name) for name in REVISED_IN_A_PERIOD})
    if isinstance(record, Overflight) and revision.overflight:
        return replace(revision.overflight, track=record.track)
    return copy(revision.event)


def awaiting_revisions(records: Iterable[Record], wait_s: int) -> Iterator[Record]:
    """For a recording: holds records back for `wait_s`, and gives them in order with revisions applied."""
    waiting: deque[tuple[int, Record]] = deque()
    latest: dict[Key, Revision] = {}
    now = 0

    def release() -> Iterator[Record]:
        record = waiting.popleft()[1]
        revision = latest.pop(key_of(record), None) if latest else None
        if revised := applied(revision, record) if revision else record:
            yield revised

    for record in records:
        if isinstance(record, Revision):
            latest[key_of(record)] = record
            continue
        now = now + 1 if isinstance(record, Level) else now
        waiting.append((now, record))
        while waiting and (now - waiting[0][0] > wait_s or not isinstance(waiting[0][1], Revisable)):
            yield from release()
    while waiting:
        yield from release()
