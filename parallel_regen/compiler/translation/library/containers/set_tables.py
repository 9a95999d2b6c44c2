"""The table behind a set.

A script that loops over a set, or pops from it, sees the order of CPython's table. So this one places, grows and reuses
its slots by the same rules, and none of the numbers here is free to change.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..primitives import looked_up, same, shift_right

# Two values that no number hashes to mark the slots without an item.
VACATED = 2**63 - 2
EMPTY = 2**63 - 1
NEIGHBOURS = 9  # slots that a search tries in a row before it jumps


class SetTable:
    def __init__(self) -> None:
        self._hashes = [EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY]
        self._items: list[Any] = []  # filled when there is an item to fill it with
        self._size = 0
        self._used = 0  # slots that are not empty
        self._next_pop = 0

    def _search(self, item: Any) -> tuple[bool, int, int]:
        """Whether the item is there; the slot that it has or would get; and its hash."""
        wanted = looked_up(item, self._items)
        code = hash(wanted)
        mask = len(self._hashes) - 1
        start = code & mask
        unspent = code
        vacated = -1
        while True:
            for slot in range(start, start + 1 + (NEIGHBOURS if start + NEIGHBOURS <= mask else 0)):
                held = self._hashes[slot]
                if held == EMPTY:
                    return False, slot if vacated < 0 else vacated, code
                if held == code and same(self._items[slot], wanted):
                    return True, slot, code
                if held == VACATED:
                    vacated = slot
            unspent = shift_right(unspent, 5)
            start = (5 * start + 1 + unspent) & mask

    def _store(self, slot: int, code: int, item: Any) -> None:
        while len(self._items) < len(self._hashes):
            self._items.append(item)
        if self._hashes[slot] == EMPTY:
            self._used += 1
        self._hashes[slot] = code
        self._items[slot] = item
        self._size += 1

    def _add(self, item: Any) -> None:
        present, slot, code = self._search(item)
        if not present:
            used = self._used
            self._store(slot, code, item)
            if self._used > used and 5 * self._used >= 3 * (len(self._hashes) - 1):
                self._refit()

    def _place(self, item: Any) -> None:
        """Add a new item to a table that has room for it."""
        _, slot, code = self._search(item)
        self._store(slot, code, item)

    def _discard(self, item: Any) -> bool:
        present, slot, _ = self._search(item)
        if present:
            self._hashes[slot] = VACATED
            self._size -= 1
        return present

    def _reset(self, slots: int) -> None:
        self._hashes = [EMPTY for _ in range(slots)]
        self._items = []
        self._size = 0
        self._used = 0

    def _resize(self, more_than: int) -> None:
        slots = 8
        while slots <= more_than:
            slots *= 2
        if slots == 8 and len(self._hashes) == 8 and self._used == self._size:
            return
        hashes = self._hashes
        items = self._items
        self._reset(slots)
        for slot in range(len(hashes)):
            if hashes[slot] < VACATED:
                self._store(self._search(items[slot])[1], hashes[slot], items[slot])

    def _refit(self) -> None:
        self._resize(self._size * (2 if self._size > 50000 else 4))

    def _reserve(self, more: int) -> None:
        if 5 * (self._used + more) >= 3 * (len(self._hashes) - 1):
            self._resize(2 * (self._size + more))

    def _merge(self, other: SetTable) -> None:
        if other is self or other._size == 0:
            return
        self._reserve(other._size)
        keeps_slots = self._used == 0 and len(self._hashes) == len(other._hashes) and other._used == other._size
        for slot in range(len(other._hashes)):
            if other._hashes[slot] < VACATED:
                if keeps_slots:
                    self._store(slot, other._hashes[slot], other._items[slot])
                else:
                    self._add(other._items[slot])

    def _adopt(self, other: SetTable) -> None:
        """Shares the other's lists, so at most one of the two may be used to change them."""
        self._hashes = other._hashes
        self._items = other._items
        self._size = other._size
        self._used = other._used

    def __len__(self) -> int:
        return self._size

    def __contains__(self, item: Any) -> bool:
        return self._search(item)[0]

    def __iter__(self) -> Iterator[Any]:
        size = self._size
        slot = 0
        while slot < len(self._hashes):
            if self._hashes[slot] < VACATED:
                yield self._items[slot]
                if self._size != size:
                    raise RuntimeError("Set changed size during iteration")
            slot += 1
