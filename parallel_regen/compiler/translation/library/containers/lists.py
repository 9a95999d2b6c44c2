"""The methods and operators of a list, and those that a tuple shares."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..primitives import ABSENT, insert_at, same, take_at, truncate
from ..registry import method_of, refuse, stands_for


@stands_for(list)
@method_of(list, "copy")
def list_of(values: Any = ABSENT) -> list[Any]:
    items = []
    if values is not ABSENT:
        for value in values:
            items.append(value)
    return items


@method_of(list, "extend")
def extend(items: list[Any], values: Any) -> None:
    if isinstance(values, list):
        # It may be the list that grows.
        for position in range(len(values)):
            items.append(values[position])
    else:
        for value in values:
            items.append(value)


def clipped(position: int, length: int, lowest: int = 0) -> int:
    """Counts a negative position from the end, and keeps it within `length` of `lowest`."""
    if position < 0:
        return position + length if position + length >= 0 else lowest
    return position if position < length else length + lowest


@method_of(list, "insert")
def insert(items: list[Any], position: int, item: Any) -> None:
    insert_at(items, clipped(position, len(items)), item)


@method_of(list, "pop")
def pop(items: list[Any], position: int = -1) -> Any:
    if position < 0:
        position += len(items)
    if position < 0 or position >= len(items):
        raise IndexError("pop index out of range")
    return take_at(items, position)


@method_of(list, "__delitem__")
def delete(items: list[Any], position: int) -> None:
    pop(items, position)


@method_of(list, "remove")
def remove(items: list[Any], item: Any) -> None:
    take_at(items, index(items, item))


@method_of(list, "clear")
def clear(items: list[Any]) -> None:
    truncate(items, 0)


@method_of(list, "reverse")
def reverse_items(items: Any) -> None:
    last = len(items) - 1
    for position in range(len(items) // 2):
        item = items[position]
        items[position] = items[last - position]
        items[last - position] = item


@method_of(list, "index")
@method_of(tuple, "index")
def index(items: Any, item: Any, start: int = ABSENT, stop: int = ABSENT) -> int:
    first = 0 if start is ABSENT else clipped(start, len(items))
    end = len(items) if stop is ABSENT else clipped(stop, len(items))
    for position in range(first, end):
        if same(items[position], item):
            return position
    raise ValueError("the item is not in the sequence")


@method_of(list, "count")
@method_of(tuple, "count")
def count(items: Any, item: Any) -> int:
    matches = 0
    for candidate in items:
        if same(candidate, item):
            matches += 1
    return matches


@method_of(list, "__contains__")
@method_of(tuple, "__contains__")
def contains(items: Any, item: Any) -> bool:
    for candidate in items:  # noqa: SIM110
        if same(candidate, item):
            return True
    return False


@method_of(list, "__add__")
def joined(items: list[Any], others: Any) -> list[Any]:
    if others is None or isinstance(others, (str, tuple, int, float)):
        raise TypeError("only a list can be added to a list")
    if not isinstance(others, list):
        refuse("a list is added to something that is not a list", "make both lists, or both arrays")
    both = []
    for item in items:
        both.append(item)
    for other in others:
        both.append(other)
    return both


@method_of(list, "__iadd__")
def extended(items: list[Any], values: Any) -> list[Any]:
    if isinstance(values, np.ndarray):
        refuse("`+=` of a list and an array makes an array", "start with an array, or call `extend`")
    extend(items, values)
    return items


@method_of(list, "__mul__", "__rmul__")
def repeated(items: list[Any], times: int) -> list[Any]:
    copies = []
    for _ in range(times):
        for item in items:
            copies.append(item)
    return copies


@method_of(list, "__imul__")
def repeated_in_place(items: list[Any], times: int) -> list[Any]:
    if times <= 0:
        truncate(items, 0)
    for position in range(len(items) * (times - 1)):
        items.append(items[position])
    return items


def shared_length(items: Any, others: Any) -> int:
    """How many items at the start are the same in both."""
    position = 0
    while position < len(items) and position < len(others) and same(items[position], others[position]):
        position += 1
    return position


@method_of(list, "__eq__")
def equal(items: list[Any], others: Any) -> bool:
    if isinstance(others, np.ndarray):
        refuse("a list is compared with an array", "make both lists, or both arrays")
    if isinstance(others, list):
        return len(items) == len(others) and shared_length(items, others) == len(items)
    return False


@method_of(list, "__lt__")
def less(items: list[Any], others: list[Any]) -> bool:
    position = shared_length(items, others)
    if position < len(items) and position < len(others):
        return items[position] < others[position]
    return len(items) < len(others)


@method_of(list, "__le__")
def at_most(items: list[Any], others: list[Any]) -> bool:
    position = shared_length(items, others)
    if position < len(items) and position < len(others):
        return items[position] <= others[position]
    return len(items) <= len(others)
