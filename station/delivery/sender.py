"""Decides what to send from the journal, and when to send it again. It knows no socket and no clock."""

from collections.abc import Callable
from dataclasses import dataclass

from station.delivery import batches
from station.delivery.batches import Ack, Batch
from station.journal.ranges import Range, RangeSet
from station.journal.store import Journal

BATCH_BYTES = 48 << 10
BATCH_RECORDS = 1000
WINDOW = 4
MIN_PATIENCE_S, MAX_PATIENCE_S = 5.0, 600.0
_MAX_IN_FLIGHT = 64


@dataclass
class _SentBatch:
    sent_at: float
    is_backlog: bool


class BatchSender:
    """New chunks go at once. The backlog follows, oldest first, a few batches at a time.

    While nothing is acknowledged, one old batch is tried at doubling intervals. New batches keep
    going, so the first one that is answered shows that the bridge is back.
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
        self.rejected = 0

    def acknowledge(self, ack: Ack, now: float) -> None:
        if ack.journal != self._id or not 1 <= ack.first <= ack.last <= self._head:
            return
        self._delivered_ids.add(ack.first, ack.last)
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

    def reconnected(self) -> None:
        """What was under way went with the old connection."""
        self._unanswered.clear()

    def send_due(self, now: float) -> None:
        overdue = [span for span, sent in self._unanswered.items() if now - sent.sent_at > self._patience_s]
        if any([self._unanswered.pop(span).is_backlog for span in overdue]):  # noqa: C419 (every one is popped)
            self._window, self._patience_s = 1, min(MAX_PATIENCE_S, 2 * self._patience_s)
        last_id = self.journal.last_id
        if last_id > self._head:
            first, self._head = max(self._head + 1, last_id - 31), last_id
            self._send_range((first, last_id), now, is_backlog=False)
        while sum(sent.is_backlog for sent in self._unanswered.values()) < self._window:
            span = next(self._delivered_ids.missing(self._head, self._unanswered), None)
            if span is None or not self._send_range(span, now, is_backlog=True):
                break

    def _send_range(self, span: Range, now: float, is_backlog: bool) -> bool:
        first, last = span
        data: list[bytes] = []
        size = records = 0
        rows = self.journal.db.execute(
            "SELECT id, size, data FROM chunks WHERE id BETWEEN ? AND ? ORDER BY id", span
        )
        for number, count, chunk in rows:
            size, records = size + len(chunk), records + count
            if data and (size > BATCH_BYTES or records > BATCH_RECORDS):
                last = number - 1
                break
            data.append(chunk)
        rows.close()
        if not data:
            self._delivered_ids.add(first, last)  # retention took these, and declared it
            return True
        if not self._send(batches.encode(Batch(self._id, first, last, data))):
            return False
        if len(self._unanswered) >= _MAX_IN_FLIGHT:
            del self._unanswered[next(span for span, sent in self._unanswered.items() if not sent.is_backlog)]
        self._unanswered[first, last] = _SentBatch(now, is_backlog)
        return True
