"""Sets. Each operation adds and removes items in the order that CPython's does, since that decides their slots."""

from __future__ import annotations

from typing import Any

from ..primitives import ABSENT, shift_right, wrapped_product
from ..registry import refuse, stands_for
from .counters import Counter
from .dicts import DefaultDict, Dict, Items, Keys, OrderedDict
from .set_tables import VACATED, SetTable

DICT_SUBCLASSES = (Counter, DefaultDict, OrderedDict)  # to CPython's sets, these are iterables like any other


class AnySet(SetTable):
    """What a set and a frozen set share."""

    def _new(self) -> Any:
        raise NotImplementedError

    def _copy(self) -> Any:
        copy = self._new()
        copy._merge(self)
        return copy

    def _update(self, values: Any) -> None:
        if isinstance(values, AnySet):
            self._merge(values)
        else:
            if isinstance(values, Dict) and not isinstance(values, DICT_SUBCLASSES):
                self._reserve(len(values))
            for value in values:
                self._add(value)

    def _subtract(self, values: Any) -> None:
        if isinstance(values, AnySet) and values is self:
            self._reset(8)
            return
        for value in values:
            self._discard(value)
        if self._used - self._size > (len(self._hashes) - 1) // 4:
            self._refit()

    def _toggle(self, values: Any) -> None:
        for value in values:
            if not self._discard(value):
                self._add(value)

    def _those_in(self, values: Any, other: Any, wanted: bool) -> Any:
        chosen = self._new()
        for value in values:
            if (value in other) == wanted:
                chosen._add(value)
        return chosen

    def union(self, other: Any, *more: Any) -> Any:
        result = self._copy()
        if not (isinstance(other, AnySet) and other is self):
            result._update(other)
        if len(more) > 0:
            for values in more:
                if not (isinstance(values, AnySet) and values is self):
                    result._update(values)
        return result

    def _intersection(self, other: Any) -> Any:
        if isinstance(other, AnySet):
            if other is self:
                return self._copy()
            if len(other) > len(self):
                return self._those_in(self, other, True)
        return self._those_in(other, self, True)

    def intersection(self, other: Any, *more: Any) -> Any:
        result = self._intersection(other)
        if len(more) > 0:
            for values in more:
                result = result._intersection(values)
        return result

    def difference(self, other: Any, *more: Any) -> Any:
        if (
            isinstance(other, (AnySet, Dict))
            and not isinstance(other, DICT_SUBCLASSES)
            and len(self) // 4 <= len(other)
        ):
            result = self._those_in(self, other, False)
        else:
            result = self._copy()
            result._subtract(other)
        if len(more) > 0:
            for values in more:
                result._subtract(values)
        return result

    def symmetric_difference(self, other: Any) -> Any:
        result = self._new()
        result._update(other)
        result._toggle(self)
        return result

    def issubset(self, other: Any) -> bool:
        if isinstance(other, AnySet):
            return len(self) <= len(other) and other.issuperset(self)
        return len(self._intersection(other)) == len(self)

    def issuperset(self, other: Any) -> bool:
        return all(value in self for value in other)

    def isdisjoint(self, other: Any) -> bool:
        return not any(value in self for value in other)

    def __or__(self, other: Any) -> Any:
        return self.union(_operand(other))

    def __and__(self, other: Any) -> Any:
        return self._intersection(_operand(other))

    def __sub__(self, other: Any) -> Any:
        return self.difference(_operand(other))

    def __xor__(self, other: Any) -> Any:
        return self.symmetric_difference(_operand(other))

    def __eq__(self, other: Any) -> bool:
        if isinstance(other, (AnySet, Keys, Items)):
            return len(self) == len(other) and self.issuperset(other)
        return False

    def __le__(self, other: Any) -> bool:
        return self.issubset(other)

    def __lt__(self, other: Any) -> bool:
        return len(self) < len(other) and self.issubset(other)

    def __ge__(self, other: Any) -> bool:
        return self.issuperset(other)

    def __gt__(self, other: Any) -> bool:
        return len(self) > len(other) and self.issuperset(other)


def _operand(other: Any) -> Any:
    """With a dictionary's view, Python takes the view's operator, which gives another order."""
    if not isinstance(other, AnySet):
        refuse("an operator joins a set with something that is not a set", "put `set(...)` around it")
    return other


@stands_for(frozenset)
class FrozenSet(AnySet):
    def __init__(self, values: Any = ABSENT) -> None:
        super().__init__()
        if isinstance(values, FrozenSet):
            self._adopt(values)
        elif values is not ABSENT:
            self._update(values)

    def _new(self) -> Any:
        return FrozenSet()

    def copy(self) -> Any:
        return self

    def __hash__(self) -> int:
        """CPython's value, which decides the order of a set of frozen sets."""
        mixed = wrapped_product(self._size + 1, 1927868237)
        for code in self._hashes:
            if code < VACATED:
                mixed ^= wrapped_product(code ^ 89869747 ^ wrapped_product(code, 1 << 16), 3644798167)
        mixed ^= shift_right(mixed, 11) ^ shift_right(mixed, 25)
        mixed = wrapped_product(mixed, 69069)
        # Where the sum would wrap, once in 10**10 sets, any value is better than an overflow.
        return mixed + 907133923 if mixed < VACATED - 907133923 else mixed


@stands_for(set)
class Set(AnySet):
    def __init__(self, values: Any = ABSENT) -> None:
        super().__init__()
        if values is not ABSENT:
            self._update(values)

    def _new(self) -> Any:
        return Set()

    def copy(self) -> Any:
        return self._copy()

    def add(self, item: Any) -> None:
        self._add(item)

    def discard(self, item: Any) -> None:
        self._discard(item)

    def remove(self, item: Any) -> None:
        if not self._discard(item):
            raise KeyError("the item is not in the set")

    def pop(self) -> Any:
        if self._size == 0:
            raise KeyError("pop from an empty set")
        mask = len(self._hashes) - 1
        slot = self._next_pop & mask
        while self._hashes[slot] >= VACATED:
            slot = (slot + 1) & mask
        self._hashes[slot] = VACATED
        self._size -= 1
        self._next_pop = slot + 1
        return self._items[slot]

    def clear(self) -> None:
        self._reset(8)

    def update(self, other: Any, *more: Any) -> None:
        self._update(other)
        if len(more) > 0:
            for values in more:
                self._update(values)

    def intersection_update(self, other: Any, *more: Any) -> None:
        self._adopt(self.intersection(other, *more))

    def difference_update(self, other: Any, *more: Any) -> None:
        self._subtract(other)
        if len(more) > 0:
            for values in more:
                self._subtract(values)

    def symmetric_difference_update(self, other: Any) -> None:
        if isinstance(other, AnySet) and other is self:
            self._reset(8)
        elif isinstance(other, (AnySet, Dict)) and not isinstance(other, DICT_SUBCLASSES):
            self._toggle(other)
        else:
            self._toggle(Set(other))

    def __ior__(self, other: Any) -> Any:
        self._update(_operand(other))
        return self

    def __iand__(self, other: Any) -> Any:
        self._adopt(self & other)
        return self

    def __isub__(self, other: Any) -> Any:
        self._subtract(_operand(other))
        return self

    def __ixor__(self, other: Any) -> Any:
        self.symmetric_difference_update(_operand(other))
        return self
