"""The classes of `queue`, for one thread: what would wait for another thread is an error."""

from __future__ import annotations

import queue
from typing import Any

from ..registry import stands_for
from .deques import Deque
from .heaps import heappop, heappush


@stands_for(queue.Queue)
class Queue:
    def __init__(self, maxsize: int = 0) -> None:
        self.maxsize = maxsize
        self.queue = self._container()

    def _container(self) -> Any:
        return Deque()

    def _put(self, item: Any) -> None:
        self.queue.append(item)

    def _get(self) -> Any:
        return self.queue.popleft()

    def qsize(self) -> int:
        return len(self.queue)

    def empty(self) -> bool:
        return len(self.queue) == 0

    def full(self) -> bool:
        return 0 < self.maxsize <= len(self.queue)

    def put(self, item: Any, block: bool = True, timeout: float | None = None) -> None:
        if self.full():
            if block and timeout is None:
                raise RuntimeError("put() on a full queue would wait for ever: test full() first")
            raise queue.Full("the queue is full")
        self._put(item)

    def get(self, block: bool = True, timeout: float | None = None) -> Any:
        if len(self.queue) == 0:
            if block and timeout is None:
                raise RuntimeError("get() on an empty queue would wait for ever: test empty() first")
            raise queue.Empty("the queue is empty")
        return self._get()

    def put_nowait(self, item: Any) -> None:
        self.put(item, False)

    def get_nowait(self) -> Any:
        return self.get(False)


@stands_for(queue.LifoQueue)
class LifoQueue(Queue):
    def _container(self) -> Any:
        return []

    def _get(self) -> Any:
        return self.queue.pop()


@stands_for(queue.PriorityQueue)
class PriorityQueue(Queue):
    def _container(self) -> Any:
        return []

    def _put(self, item: Any) -> None:
        heappush(self.queue, item)

    def _get(self) -> Any:
        return heappop(self.queue)
