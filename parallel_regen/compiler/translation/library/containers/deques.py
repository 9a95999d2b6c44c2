"""`collections.deque`, as a ring whose length is a power of two."""

from __future__ import annotations

import collections
from collections.abc import Iterator
from typing import Any

from ..primitives import ABSENT
from ..registry import stands_for
from .lists import clipped, contains, count, index, reverse_items, shared_length

UNLIMITED = -1


@stands_for(collections.deque)
class Deque:
    def __init__(self, iterable: Any = None, maxlen: int | None = None) -> None:
        if maxlen is not None and maxlen < 0:
            raise ValueError("maxlen must be non-negative")
        self._ring: list[Any] = []
        self._head = 0
        self._size = 0
        self._limit = UNLIMITED if maxlen is None else maxlen
        self._changes = 0
        if iterable is not None:
            for item in iterable:
                self.append(item)

    @property
    def maxlen(self) -> int | None:
        return None if self._limit == UNLIMITED else self._limit

    def _slot(self, position: int) -> int:
        return (self._head + position) & (len(self._ring) - 1)

    def _checked(self, position: int) -> int:
        if position < -self._size or position >= self._size:
            raise IndexError("deque index out of range")
        return position + self._size if position < 0 else position

    def _grow(self, filler: Any) -> None:
        """A full ring followed by itself has the items in order from the same head."""
        if self._size == 0:
            for _ in range(8):
                self._ring.append(filler)
        for slot in range(self._size):
            self._ring.append(self._ring[slot])

    def append(self, item: Any) -> None:
        if self._size == len(self._ring):
            self._grow(item)
        self._ring[self._slot(self._size)] = item
        if self._size == self._limit:
            self._head = self._slot(1)
        else:
            self._size += 1
        self._changes += 1

    def appendleft(self, item: Any) -> None:
        if self._size == len(self._ring):
            self._grow(item)
        self._head = self._slot(-1)
        self._ring[self._head] = item
        if self._size != self._limit:
            self._size += 1
        self._changes += 1

    def pop(self) -> Any:
        if self._size == 0:
            raise IndexError("pop from an empty deque")
        self._size -= 1
        self._changes += 1
        return self._ring[self._slot(self._size)]

    def popleft(self) -> Any:
        if self._size == 0:
            raise IndexError("pop from an empty deque")
        slot = self._head
        self._head = self._slot(1)
        self._size -= 1
        self._changes += 1
        return self._ring[slot]

    def extend(self, values: Any) -> None:
        # Another deque is copied first, since it may be this one.
        for item in list(values) if isinstance(values, Deque) else values:
            self.append(item)

    def extendleft(self, values: Any) -> None:
        for item in list(values) if isinstance(values, Deque) else values:
            self.appendleft(item)

    def insert(self, position: int, item: Any) -> None:
        if self._size == self._limit:
            raise IndexError("deque already at its maximum size")
        target = clipped(position, self._size)
        self.append(item)
        for hole in range(self._size - 1, target, -1):
            self[hole] = self[hole - 1]
        self[target] = item

    def remove(self, item: Any) -> None:
        self.__delitem__(self.index(item))

    def clear(self) -> None:
        self._changes += self._size
        self._size = 0

    def rotate(self, steps: int = 1) -> None:
        if self._size > 1:
            right = steps % self._size
            if 2 * right <= self._size:
                for _ in range(right):
                    self.appendleft(self.pop())
            else:
                for _ in range(self._size - right):
                    self.append(self.popleft())
            self._changes += 1

    def reverse(self) -> None:
        reverse_items(self)
        self._changes += 1

    def index(self, item: Any, start: int = ABSENT, stop: int = ABSENT) -> int:
        return index(self, item, start, stop)

    def count(self, item: Any) -> int:
        return count(self, item)

    def copy(self) -> Deque:
        copy = Deque(self)
        copy._limit = self._limit
        return copy

    def __len__(self) -> int:
        return self._size

    def __contains__(self, item: Any) -> bool:
        return contains(self, item)

    def __getitem__(self, position: int) -> Any:
        return self._ring[self._slot(self._checked(position))]

    def __setitem__(self, position: int, item: Any) -> None:
        self._ring[self._slot(self._checked(position))] = item

    def __delitem__(self, position: int) -> None:
        for hole in range(self._checked(position), 0, -1):
            self[hole] = self[hole - 1]
        self.popleft()

    def __iadd__(self, values: Any) -> Deque:
        self.extend(values)
        return self

    def __eq__(self, other: Any) -> bool:
        if isinstance(other, Deque):
            return len(self) == len(other) and shared_length(self, other) == len(self)
        return False

    def __iter__(self) -> Iterator[Any]:
        changes = self._changes
        for position in range(self._size):
            yield self._ring[self._slot(position)]
            if self._changes != changes:
                raise RuntimeError("deque mutated during iteration")

    def __reversed__(self) -> Iterator[Any]:
        changes = self._changes
        for position in range(self._size - 1, -1, -1):
            if self._changes != changes:
                raise RuntimeError("deque mutated during iteration")
            yield self._ring[self._slot(position)]
