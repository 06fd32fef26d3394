"""A bounded queue that serves its senders in turn."""

import threading
from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")
_OVERHEAD_BYTES = 500  # of holding any item, however small


class FairQueue(Generic[T]):
    """A bounded queue that serves its senders in turn.

    A sender that floods fills only its own share, and waits its turn like the rest.
    """

    def __init__(self, max_bytes: int, max_bytes_each: int) -> None:
        self._max_bytes, self._max_bytes_each = max_bytes, max_bytes_each
        self._queues: dict[str, deque[tuple[T, int]]] = {}
        self._sizes: dict[str, int] = {}
        self._total = 0
        self._changed = threading.Condition()

    def put(self, sender: str, item: T, size: int) -> bool:
        size += _OVERHEAD_BYTES
        with self._changed:
            own = self._sizes.get(sender, 0)
            if self._total + size > self._max_bytes or own + size > self._max_bytes_each:
                return False
            self._queues.setdefault(sender, deque()).append((item, size))
            self._sizes[sender] = own + size
            self._total += size
            self._changed.notify()
            return True

    def take(self, timeout_s: float) -> tuple[str, T] | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._queues, timeout_s):
                return None
            sender = next(iter(self._queues))
            queue = self._queues.pop(sender)
            item, size = queue.popleft()
            self._total -= size
            self._sizes[sender] -= size
            if queue:
                self._queues[sender] = queue
            else:
                del self._sizes[sender]
            return sender, item
