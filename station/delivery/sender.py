"""Decides what to send from the journal, and when to send it again. It knows no socket and no clock."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from msgspec import Struct

from station.delivery import batches
from station.delivery.batches import Ack, Batch
from station.journal.store import Journal, StoredChunk
from station.pipeline.saved_state import State, StatePart
from station.ranges import Range, RangeSet
from station.records import KINDS

BATCH_BYTES = 48 << 10
BATCH_RECORDS = 1000
WINDOW = 4
MIN_PATIENCE_S, MAX_PATIENCE_S = 5.0, 600.0
PROBE_EVERY_S = 30.0
_MAX_IN_FLIGHT = 64
_NEWER_BRIDGE_TRUSTED_S = 60.0  # after its last answer, whatever an older one says
_OLDER_BRIDGE_REMEMBERED_S = 900.0
# These replace what earlier records put into InfluxDB, so they must arrive after them.
_RESTATING_SERIES = ("revision", "mark/person", "correction")
DELIVERED_STATE = StatePart[RangeSet]("ledger", RangeSet)
_PARTLY_DELIVERED_STATE = StatePart[RangeSet]("partly delivered", RangeSet)


class _Identity(Struct):
    """On which device and under which id the journal is sent."""

    station: str
    device: str
    first_own_chunk: int  # earlier ones may also be on the card from which this one was cloned
    is_apart: bool = False


_IDENTITY_STATE = StatePart[_Identity]("sender", _Identity)


@dataclass
class _SentBatch:
    """A batch that waits for its acknowledgement."""

    sent_at: float
    is_backlog: bool


class BatchSender:
    """Sends the journal to the bridge.

    New chunks go at once. The backlog follows, oldest first, a few batches at a time.

    While nothing is acknowledged, one old batch is tried at doubling intervals. New batches keep
    going, so the first one that is answered shows that the bridge is back.

    A bridge that is older than the station gets what it can read, in its own format. Those chunks count as
    only partly delivered: they are kept, and sent again whole once the bridge has been upgraded.
    Where older and newer bridges share the batches, all is sent whole until a newer one has taken it.
    """

    def __init__(
        self,
        journal: Journal,
        delivered_ids: RangeSet,
        send: Callable[[bytes], bool],
        station: str = "",
        device: str = "",
    ) -> None:
        self.journal = journal
        self._delivered_ids = delivered_ids
        self._send = send
        self._id = journal.id
        self._head = journal.last_id
        self._unanswered: dict[Range, _SentBatch] = {}
        self._window = 1
        self._patience_s = MIN_PATIENCE_S
        self._partly_delivered = RangeSet()
        self.bridge_format = batches.VERSION  # until an answer shows that the bridge is older
        self.rejected = 0
        self.answered_at: float | None = None
        self._identity = _Identity(station, device, self._head + 1)
        self._probed_at = self._newer_answered_at = self._older_among_newer_at = -inf

    @property
    def is_apart(self) -> bool:
        """Whether another station had this id first. That holds until the id is changed."""
        return self._identity.is_apart

    def meets_older_bridge(self, now: float) -> bool:
        return self.bridge_is_older or now - self._older_among_newer_at < _OLDER_BRIDGE_REMEMBERED_S

    @property
    def bridge_is_older(self) -> bool:
        return self.bridge_format < batches.VERSION

    def save(self) -> dict[str, bytes]:
        return _PARTLY_DELIVERED_STATE.save(self._partly_delivered) | _IDENTITY_STATE.save(self._identity)

    def restore(self, state: State) -> None:
        self._partly_delivered = _PARTLY_DELIVERED_STATE.load(state) or RangeSet()
        saved, own = _IDENTITY_STATE.load(state), self._identity
        if saved and saved.device == own.device:
            own.first_own_chunk = saved.first_own_chunk
            own.is_apart = saved.is_apart and saved.station == own.station

    def acknowledge(self, ack: Ack, now: float) -> None:
        if ack.journal != self._id or ack.device not in ("", self._identity.device):
            return
        self.answered_at = now
        self._identity.is_apart |= ack.apart
        self._learn_bridge_format(ack.bridge_format, now)
        if ack.last == 0:  # the probe got through, so waiting longer for the batches before it is no use
            self._patience_s = MIN_PATIENCE_S
        if not 1 <= ack.first <= ack.last <= self._head:
            return
        is_whole = ack.format >= batches.VERSION
        (self._delivered_ids if is_whole else self._partly_delivered).add(ack.first, ack.last)
        self.rejected += ack.rejected
        sent = self._unanswered.pop((ack.first, ack.last), None)
        if sent is None:
            return
        if sent.is_backlog:
            self._window = min(WINDOW, self._window + 1)
            self._patience_s = min(MAX_PATIENCE_S, max(MIN_PATIENCE_S, 4 * (now - sent.sent_at)))
        overtaken = sent.sent_at - MIN_PATIENCE_S
        self._unanswered = {
            span: other for span, other in self._unanswered.items() if other.sent_at > overtaken
        }

    def _learn_bridge_format(self, newest: int, now: float) -> None:
        newest = min(newest, batches.VERSION)
        if newest == batches.VERSION:
            self._newer_answered_at = now
        elif now - self._newer_answered_at < _NEWER_BRIDGE_TRUSTED_S:
            self._older_among_newer_at = now
            return
        else:
            self._older_among_newer_at = -inf
        if newest != self.bridge_format:
            self._unanswered.clear()
            self._patience_s = MIN_PATIENCE_S
        self.bridge_format = newest
        if not self.bridge_is_older:
            self._partly_delivered = RangeSet()

    def reconnected(self) -> None:
        """What was under way went with the old connection."""
        self._unanswered.clear()

    def send_due(self, now: float, hold_new: bool = False) -> None:
        """With `hold_new`, new chunks wait to share a later batch."""
        self._probe_if_unanswered(now)
        overdue = [span for span, sent in self._unanswered.items() if now - sent.sent_at > self._patience_s]
        if any([self._unanswered.pop(span).is_backlog for span in overdue]):  # noqa: C419 (every one is popped)
            self._window, self._patience_s = 1, min(MAX_PATIENCE_S, 2 * self._patience_s)
        last_id = self.journal.last_id
        if last_id > self._head and not hold_new:
            first, self._head = max(self._head + 1, last_id - 31), last_id
            self._send_range((first, last_id), now, is_backlog=False)
        while sum(sent.is_backlog for sent in self._unanswered.values()) < self._window:
            span = next(self._delivered_ids.missing(self._head, self._not_to_send()), None)
            if span is None or not self._send_range(span, now, is_backlog=True):
                break

    def _probe_if_unanswered(self, now: float) -> None:
        is_unanswered = any(now - sent.sent_at > MIN_PATIENCE_S for sent in self._unanswered.values())
        if is_unanswered and self.bridge_format > 1 and now - self._probed_at >= PROBE_EVERY_S:
            self._probed_at = now
            for _ in range(2):  # bridges that share the batches take turns, so this asks two of them
                self._send(batches.encode(Batch(self._id, 0, 0, [], self._identity.device), version=1))

    def _not_to_send(self) -> list[Range]:
        return [*self._unanswered, *(self._partly_delivered.ranges if self.bridge_is_older else ())]

    def _bridge_knows(self, series: str) -> bool:
        kind = KINDS.get(series.partition("/")[0])
        since = 3 if series == "revision/overflight" else kind.traits.since_batch_format if kind else None
        return not self.bridge_is_older or (since is not None and since <= self.bridge_format)

    def _send_range(self, span: Range, now: float, is_backlog: bool) -> bool:
        first, last = span
        found: list[StoredChunk] = []
        size = records = 0
        identity = self._identity
        inherited = first < identity.first_own_chunk
        overtakes = not self.bridge_is_older and any(self._delivered_ids.missing(first - 1))
        must_wait = False
        for chunk in self.journal.by_id(span):
            size, records = size + len(chunk.data), records + chunk.size
            must_wait = overtakes and chunk.series.startswith(_RESTATING_SERIES)
            is_full = size > BATCH_BYTES or records > BATCH_RECORDS
            if must_wait or (found and (is_full or (inherited and chunk.id >= identity.first_own_chunk))):
                last = chunk.id - 1
                break
            found.append(chunk)
        if must_wait and not found:
            return False
        if not found:
            self._delivered_ids.add(first, last)  # retention took these, and declared it
            return True
        batch = Batch(self._id, first, last, [], identity.device, inherited, identity.is_apart)
        for chunk in found:
            if self._bridge_knows(chunk.series):
                batch.add(chunk)
        if not self._send(batches.encode(batch, self.bridge_format)):
            return False
        if len(self._unanswered) >= _MAX_IN_FLIGHT:
            del self._unanswered[next(span for span, sent in self._unanswered.items() if not sent.is_backlog)]
        self._unanswered[first, last] = _SentBatch(now, is_backlog)
        return True
