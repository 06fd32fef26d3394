"""Decides what to send from the journal, and when to send it again. It knows no socket and no clock."""

from collections.abc import Callable
from dataclasses import dataclass

from station.delivery import batches
from station.delivery.batches import Ack, Batch
from station.journal.ranges import Range, RangeSet
from station.journal.store import Journal
from station.pipeline.saved_state import State, StatePart
from station.records import KINDS

BATCH_BYTES = 48 << 10
BATCH_RECORDS = 1000
WINDOW = 4
MIN_PATIENCE_S, MAX_PATIENCE_S = 5.0, 600.0
_MAX_IN_FLIGHT = 64
DELIVERED_STATE = StatePart[RangeSet]("ledger", RangeSet)
_PARTLY_DELIVERED_STATE = StatePart[RangeSet]("partly delivered", RangeSet)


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
    """

    def __init__(self, journal: Journal, delivered_ids: RangeSet, send: Callable[[bytes], bool]) -> None:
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

    @property
    def bridge_is_older(self) -> bool:
        return self.bridge_format < batches.VERSION

    def save(self) -> dict[str, bytes]:
        return _PARTLY_DELIVERED_STATE.save(self._partly_delivered)

    def restore(self, state: State) -> None:
        self._partly_delivered = _PARTLY_DELIVERED_STATE.load(state) or RangeSet()

    def acknowledge(self, ack: Ack, now: float) -> None:
        if ack.journal != self._id:
            return
        self._learn_bridge_format(ack.bridge_format)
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

    def _learn_bridge_format(self, newest: int) -> None:
        newest = min(newest, batches.VERSION)
        if newest != self.bridge_format:
            self._unanswered.clear()
            self._patience_s = MIN_PATIENCE_S
        self.bridge_format = newest
        if not self.bridge_is_older:
            self._partly_delivered = RangeSet()

    def reconnected(self) -> None:
        """What was under way went with the old connection."""
        self._unanswered.clear()

    def send_due(self, now: float) -> None:
        overdue = [span for span, sent in self._unanswered.items() if now - sent.sent_at > self._patience_s]
        if any([self._unanswered.pop(span).is_backlog for span in overdue]):  # noqa: C419 (every one is popped)
            self._window, self._patience_s = 1, min(MAX_PATIENCE_S, 2 * self._patience_s)
        if overdue and self.bridge_format > 1:
            self._send(batches.encode(Batch(self._id, 0, 0, []), version=1))  # the probe
        last_id = self.journal.last_id
        if last_id > self._head:
            first, self._head = max(self._head + 1, last_id - 31), last_id
            self._send_range((first, last_id), now, is_backlog=False)
        while sum(sent.is_backlog for sent in self._unanswered.values()) < self._window:
            span = next(self._delivered_ids.missing(self._head, self._not_to_send()), None)
            if span is None or not self._send_range(span, now, is_backlog=True):
                break

    def _not_to_send(self) -> list[Range]:
        return [*self._unanswered, *(self._partly_delivered.ranges if self.bridge_is_older else ())]

    def _bridge_knows(self, series: str) -> bool:
        kind = KINDS.get(series.partition("/")[0])
        return not self.bridge_is_older or (
            kind is not None and kind.traits.since_batch_format <= self.bridge_format
        )

    def _send_range(self, span: Range, now: float, is_backlog: bool) -> bool:
        first, last = span
        found: list[tuple[str, bytes]] = []
        size = records = 0
        rows = self.journal.db.execute(
            "SELECT id, series, size, data FROM chunks WHERE id BETWEEN ? AND ? ORDER BY id", span
        )
        for number, series, count, chunk in rows:
            size, records = size + len(chunk), records + count
            if found and (size > BATCH_BYTES or records > BATCH_RECORDS):
                last = number - 1
                break
            found.append((series, chunk))
        rows.close()
        if not found:
            self._delivered_ids.add(first, last)  # retention took these, and declared it
            return True
        data = [chunk for series, chunk in found if self._bridge_knows(series)]
        if not self._send(batches.encode(Batch(self._id, first, last, data), self.bridge_format)):
            return False
        if len(self._unanswered) >= _MAX_IN_FLIGHT:
            del self._unanswered[next(span for span, sent in self._unanswered.items() if not sent.is_backlog)]
        self._unanswered[first, last] = _SentBatch(now, is_backlog)
        return True
