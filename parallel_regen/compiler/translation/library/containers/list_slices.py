"""Reading, replacing and deleting a slice of a list. Any bound may be None."""

from __future__ import annotations

from typing import Any

from ..primitives import truncate
from ..registry import method_of
from .lists import clipped, extend, list_of


def _span(length: int, start: int | None, stop: int | None, step: int | None) -> tuple[int, int, int]:
    """The first position, the stride, and the number of positions."""
    stride = 1 if step is None else step
    if stride == 0:
        raise ValueError("slice step cannot be zero")
    if stride > 0:
        first = 0 if start is None else clipped(start, length, 0)
        end = length if stop is None else clipped(stop, length, 0)
        distance = end - first
    else:
        first = length - 1 if start is None else clipped(start, length, -1)
        end = -1 if stop is None else clipped(stop, length, -1)
        distance = first - end
    return first, stride, (distance - 1) // abs(stride) + 1 if distance > 0 else 0


@method_of(list, "get_slice")
def get_slice(items: list[Any], start: int | None, stop: int | None, step: int | None) -> list[Any]:
    first, stride, size = _span(len(items), start, stop, step)
    return [items[first + number * stride] for number in range(size)]


@method_of(list, "set_slice")
def set_slice(items: list[Any], start: int | None, stop: int | None, step: int | None, values: Any) -> None:
    replacements = list_of(values)
    first, stride, size = _span(len(items), start, stop, step)
    if len(replacements) == size:
        for number in range(size):
            items[first + number * stride] = replacements[number]
    elif stride == 1:
        tail = [items[position] for position in range(first + size, len(items))]
        truncate(items, first)
        extend(items, replacements)
        extend(items, tail)
    else:
        raise ValueError("a slice with a step must be given as many items as it has")


@method_of(list, "delete_slice")
def delete_slice(items: list[Any], start: int | None, stop: int | None, step: int | None) -> None:
    first, stride, size = _span(len(items), start, stop, step)
    if size == 0:
        return
    lowest = first if stride > 0 else first + (size - 1) * stride
    deleted = 0
    for position in range(lowest, len(items)):
        if deleted < size and position == lowest + deleted * abs(stride):
            deleted += 1
        else:
            items[position - deleted] = items[position]
    truncate(items, len(items) - size)
