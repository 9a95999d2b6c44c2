"""Dictionaries: entries in the order of insertion, found through a table of their positions."""

from __future__ import annotations

import collections
from collections.abc import Iterator
from typing import Any

from ..primitives import ABSENT, insert_at, looked_up, same, shift_right, truncate, wrapped_product
from ..registry import refuse, stands_for

EMPTY = -1  # a slot that ends a search
DELETED = -2  # a slot that does not, or the code of an entry that is gone
GOLDEN = -7046029254386353131  # 2**64 over the golden ratio, as a signed word: it spreads a hash to the top bits


@stands_for(dict)
class Dict:
    """A deleted entry stays until the table is rebuilt, which it is when half of its slots have been used."""

    def __init__(self, source: Any = ABSENT) -> None:
        self._keys: list[Any] = []
        self._values: list[Any] = []
        self._codes: list[int] = []
        self._slots = [EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY]
        self._shift = 60  # leaves as many of a code's 63 bits as number a slot
        self._room = 4
        self._size = 0
        self._first = 0  # all entries before it are deleted
        self._changes = 0
        if source is not ABSENT:
            self.update(source)

    def _search(self, key: Any) -> tuple[int, int, int]:
        """The key's position, or EMPTY; the slot that it has or would get; and its code."""
        wanted = looked_up(key, self._keys)
        code = shift_right(wrapped_product(hash(wanted), GOLDEN), 1)
        slot = code >> self._shift
        while True:
            position = self._slots[slot]
            if position == EMPTY or (
                position >= 0 and self._codes[position] == code and same(self._keys[position], wanted)
            ):
                return position, slot, code
            slot = (slot + 1) & (len(self._slots) - 1)

    def _drop_deleted(self) -> None:
        kept = 0
        for position in range(len(self._codes)):
            if self._codes[position] != DELETED:
                self._keys[kept] = self._keys[position]
                self._values[kept] = self._values[position]
                self._codes[kept] = self._codes[position]
                kept += 1
        self._truncate(kept)
        self._first = 0

    def _truncate(self, length: int) -> None:
        truncate(self._keys, length)
        truncate(self._values, length)
        truncate(self._codes, length)

    def _rebuild(self) -> None:
        self._drop_deleted()
        bits = 3
        while 1 << bits < 4 * self._size:
            bits += 1
        self._shift = 63 - bits
        self._room = (1 << bits) // 2 - self._size
        truncate(self._slots, 0)
        for _ in range(1 << bits):
            self._slots.append(EMPTY)
        for position in range(self._size):
            slot = self._codes[position] >> self._shift
            while self._slots[slot] != EMPTY:
                slot = (slot + 1) & (len(self._slots) - 1)
            self._slots[slot] = position

    def _take(self, position: int) -> tuple[Any, Any]:
        slot = self._codes[position] >> self._shift
        while self._slots[slot] != position:
            slot = (slot + 1) & (len(self._slots) - 1)
        self._slots[slot] = DELETED
        self._codes[position] = DELETED
        self._size -= 1
        self._changes += 1
        return self._keys[position], self._values[position]

    def _positions(self, backwards: bool = False) -> Iterator[int]:
        """Python lets a loop swap one key for another, but what it then visits is an accident, so this does not."""
        changes = self._changes
        last = len(self._codes) - 1
        for number in range(last + 1 - self._first):
            position = last - number if backwards else self._first + number
            if self._codes[position] != DELETED:
                yield position
                if self._changes != changes:
                    raise RuntimeError("dictionary keys changed during iteration")

    def __len__(self) -> int:
        return self._size

    def __contains__(self, key: Any) -> bool:
        return self._search(key)[0] >= 0

    def __getitem__(self, key: Any) -> Any:
        position = self._search(key)[0]
        if position >= 0:
            return self._values[position]
        if hasattr(self, "__missing__"):
            return self.__missing__(key)
        raise KeyError("the key is not in the dictionary")

    def __setitem__(self, key: Any, value: Any) -> None:
        position, slot, code = self._search(key)
        if position >= 0:
            self._values[position] = value
            return
        self._slots[slot] = len(self._codes)
        self._keys.append(key)
        self._values.append(value)
        self._codes.append(code)
        self._size += 1
        self._changes += 1
        self._room -= 1
        if self._room < 0:
            self._rebuild()

    def __delitem__(self, key: Any) -> None:
        self.pop(key)

    def __iter__(self) -> Iterator[Any]:
        for position in self._positions():
            yield self._keys[position]

    def __reversed__(self) -> Iterator[Any]:
        for position in self._positions(True):
            yield self._keys[position]

    def __eq__(self, other: Any) -> bool:
        if isinstance(other, Dict):
            return len(self) == len(other) and all(pair in other.items() for pair in self.items())
        return False

    def __or__(self, other: Any) -> Any:
        both = self.copy()
        both.update(other)
        return both

    def __ior__(self, other: Any) -> Any:
        self.update(other)
        return self

    def get(self, key: Any, default: Any = None) -> Any:
        position = self._search(key)[0]
        return self._values[position] if position >= 0 else default

    def setdefault(self, key: Any, default: Any = None) -> Any:
        position = self._search(key)[0]
        if position >= 0:
            return self._values[position]
        self[key] = default
        return default

    def pop(self, key: Any, default: Any = ABSENT) -> Any:
        position = self._search(key)[0]
        if position >= 0:
            return self._take(position)[1]
        if default is ABSENT:
            raise KeyError("the key is not in the dictionary")
        return default

    def popitem(self) -> tuple[Any, Any]:
        if self._size == 0:
            raise KeyError("dictionary is empty")
        position = len(self._codes) - 1
        while self._codes[position] == DELETED:
            position -= 1
        pair = self._take(position)
        self._truncate(position)
        return pair

    def update(self, source: Any = (), /, **named: Any) -> None:
        if isinstance(source, Dict):
            for position in source._positions():
                self[source._keys[position]] = source._values[position]
        else:
            for key, value in source:
                self[key] = value
        for key, value in named.items():
            self[key] = value

    def clear(self) -> None:
        self._truncate(0)
        self._size = 0
        self._changes += 1
        self._rebuild()

    def copy(self) -> Any:
        return Dict(self)

    def keys(self) -> Keys:
        return Keys(self)

    def values(self) -> Values:
        return Values(self)

    def items(self) -> Items:
        return Items(self)

    @staticmethod
    def fromkeys(keys: Any, value: Any = None) -> Any:
        return Dict((key, value) for key in keys)


class View:
    def __init__(self, mapping: Dict) -> None:
        self.mapping = mapping

    def _at(self, position: int) -> Any:
        raise NotImplementedError

    def __len__(self) -> int:
        return self.mapping._size

    def __iter__(self) -> Iterator[Any]:
        for position in self.mapping._positions():
            yield self._at(position)

    def __reversed__(self) -> Iterator[Any]:
        for position in self.mapping._positions(True):
            yield self._at(position)


class Keys(View):
    def _at(self, position: int) -> Any:
        return self.mapping._keys[position]

    def __contains__(self, key: Any) -> bool:
        return key in self.mapping

    def __eq__(self, other: Any) -> bool:
        refuse("the keys of a dictionary are compared with `==`", "compare `set(...)` of them")


class Values(View):
    def _at(self, position: int) -> Any:
        return self.mapping._values[position]

    def __contains__(self, value: Any) -> bool:
        return any(same(candidate, value) for candidate in self)


class Items(View):
    def _at(self, position: int) -> Any:
        return self.mapping._keys[position], self.mapping._values[position]

    def __contains__(self, pair: Any) -> bool:
        position = self.mapping._search(pair[0])[0]
        return position >= 0 and same(self.mapping._values[position], pair[1])

    def __eq__(self, other: Any) -> bool:
        refuse("the items of a dictionary are compared with `==`", "compare the dictionaries")


@stands_for(collections.defaultdict)
class DefaultDict(Dict):
    def __init__(self, default_factory: Any = None, source: Any = ABSENT) -> None:
        super().__init__(source)
        self.default_factory = default_factory

    def __missing__(self, key: Any) -> Any:
        if self.default_factory is None:
            raise KeyError("the key is not in the dictionary")
        value = self.default_factory()
        self[key] = value
        return value

    def copy(self) -> Any:
        return DefaultDict(self.default_factory, self)


@stands_for(collections.OrderedDict)
class OrderedDict(Dict):
    def __eq__(self, other: Any) -> bool:
        if isinstance(other, OrderedDict):
            return super().__eq__(other) and list(self) == list(other)
        return super().__eq__(other)

    def popitem(self, last: bool = True) -> tuple[Any, Any]:
        if last or self._size == 0:
            return super().popitem()
        while self._codes[self._first] == DELETED:
            self._first += 1
        return self._take(self._first)

    def move_to_end(self, key: Any, last: bool = True) -> None:
        position, _, code = self._search(key)
        if position < 0:
            raise KeyError("the key is not in the dictionary")
        stored, value = self._take(position)
        if last:
            self[stored] = value
        else:
            insert_at(self._keys, 0, stored)
            insert_at(self._values, 0, value)
            insert_at(self._codes, 0, code)
            self._size += 1
            self._rebuild()

    def copy(self) -> Any:
        return OrderedDict(self)

    @staticmethod
    def fromkeys(keys: Any, value: Any = None) -> Any:
        return OrderedDict((key, value) for key in keys)
