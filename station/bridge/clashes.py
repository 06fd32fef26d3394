"""Keeps apart two stations that use one id, so that neither overwrites the other."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum

from station.alerts.faults import FAULT_PREFIX
from station.bridge.silence import MAX_STATIONS
from station.delivery.batches import Batch
from station.delivery.identity import name_apart
from station.ranges import Range, RangeSet
from station.records import Alert, Level, Record

RULE = FAULT_PREFIX + "duplicate_id"
CLASH_OVER_AFTER_S = 3600
_MAX_SENDERS, _MAX_RANGES = 8, 100  # remembered for one id, and for one sender
_MIN_WAIT_S, _MAX_WAIT_S = 5.0, 90.0


class Placement(Enum):
    """What becomes of a batch."""

    OWN_ID = "it is stored under the station's id"
    APART = "it is stored under a name of its own"
    UNDECIDED = "it is not answered, and so comes again"


@dataclass(eq=False)
class _Sender:
    """One journal on one device."""

    journal: str
    device: str  # empty for a station whose batches name none
    heard: float = 0.0
    wait_s: float = _MIN_WAIT_S  # for its next batch, before it is taken to be gone
    stored: RangeSet = field(default_factory=RangeSet)  # its seconds under the id
    waiting_from: int | None = None  # its first second, while it is undecided
    is_apart: bool = False

    def is_rival_of(self, other: "_Sender") -> bool:
        """A new journal on the same device is no rival, nor is a station that was upgraded."""
        if self.device and other.device:
            return self.device != other.device
        return self.journal != other.journal


def _measured_spans(records: Sequence[Record]) -> list[Range]:
    """The runs of seconds that were measured on the spot, by a clock that can be trusted."""
    times = RangeSet.of(
        one.time
        for one in records
        if isinstance(one, Level) and not one.repeat and {"clock", "imported"}.isdisjoint(one.flags)
    )
    return times.ranges[-_MAX_RANGES:]


class ClashMonitor:
    """Finds two senders that measure the same seconds under one id. The one heard first keeps the id.

    A newcomer may also be a new card, so it waits until the earlier sender has either gone on or gone quiet.
    `now` is in monotonic seconds.
    """

    def __init__(self) -> None:
        self._senders: dict[str, deque[_Sender]] = {}
        self._clashes: dict[str, tuple[float, str]] = {}  # when it was last seen, and the name apart
        self._raised: set[str] = set()

    def place(self, station: str, batch: Batch, records: Sequence[Record], now: float) -> Placement:
        if station not in self._senders and len(self._senders) >= MAX_STATIONS:
            return Placement.APART if batch.apart else Placement.OWN_ID
        senders = self._senders.setdefault(station, deque(maxlen=_MAX_SENDERS))
        sender = next((s for s in senders if (s.journal, s.device) == (batch.journal, batch.device)), None)
        if sender is None:
            senders.append(sender := _Sender(batch.journal, batch.device))
        sender.heard, sender.is_apart = now, sender.is_apart or batch.apart
        rivals = [other for other in senders if other.is_rival_of(sender) and not other.is_apart]
        spans = _measured_spans(records)
        # A card that was moved to another board may send again what it sent from the first.
        others = [rival for rival in rivals if not (batch.inherited and rival.journal == batch.journal)]
        if any(other.stored.overlaps(spans) for other in others):
            sender.is_apart = True
        if sender.is_apart:
            self._clashes[station] = now, name_apart(station, batch.journal, batch.device)
            return Placement.APART
        is_newcomer = not sender.stored.ranges
        if is_newcomer and any(rival.stored.ranges and now - rival.heard < rival.wait_s for rival in rivals):
            if spans and not batch.inherited and sender.waiting_from is None:
                sender.waiting_from = spans[0][0]
            return Placement.UNDECIDED
        for span in spans:
            self._store(sender, span, rivals)
        return Placement.OWN_ID

    @staticmethod
    def _store(sender: _Sender, span: Range, rivals: Sequence[_Sender]) -> None:
        sender.stored.add(*span)
        del sender.stored.ranges[:-_MAX_RANGES]
        sender.waiting_from = None
        sender.wait_s = min(_MAX_WAIT_S, max(_MIN_WAIT_S, 2.5 * (span[1] - span[0] + 1)))
        for rival in rivals:
            rival.is_apart = rival.waiting_from is not None and rival.waiting_from <= span[1]

    def review(self, now: float, time: int) -> list[Alert]:
        """The alerts that begin or end now. Another thread may call `place` meanwhile."""
        alerts = []
        for station, (seen, name) in list(self._clashes.items()):
            lasts = now - seen < CLASH_OVER_AFTER_S
            if lasts and station not in self._raised:
                self._raised.add(station)
                message = (
                    f'Two stations use the id "{station}". The second one is stored as "{name}". '
                    "Give it an id of its own under [station]."
                )
                alerts.append(Alert(station=station, time=time, rule=RULE, state="raised", message=message))
            elif not lasts and station in self._raised:
                self._raised.remove(station)
                message = f'The second station with the id "{station}" is no longer heard.'
                alerts.append(Alert(station=station, time=time, rule=RULE, state="cleared", message=message))
        return alerts
