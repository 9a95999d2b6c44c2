"""`heapq`. Which of two tied items comes out first depends on the layout, so that is kept as CPython has it."""

from __future__ import annotations

import heapq
from typing import Any

from ..primitives import truncate
from ..registry import stands_for
from .list_sorting import sorted_list


def _rise(heap: list[Any], item: Any, hole: int, top: int) -> None:
    """Puts the item into the hole, or as far above it as it belongs, but not above `top`."""
    while hole > top:
        parent = heap[(hole - 1) >> 1]
        if not item < parent:
            break
        heap[hole] = parent
        hole = (hole - 1) >> 1
    heap[hole] = item


def _replace(heap: list[Any], item: Any, top: int) -> Any:
    """Returns the item at `top`. Its hole sinks to a leaf, from which the new item rises (Floyd, 1964)."""
    replaced = heap[top]
    size = len(heap)
    hole = top
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size:
            child += 0 if heap[child] < heap[child + 1] else 1
        heap[hole] = heap[child]
        hole = child
    _rise(heap, item, hole, top)
    return replaced


@stands_for(heapq.heappush)
def heappush(heap: list[Any], item: Any) -> None:
    heap.append(item)
    _rise(heap, item, len(heap) - 1, 0)


@stands_for(heapq.heappop)
def heappop(heap: list[Any]) -> Any:
    last = heap.pop()
    return _replace(heap, last, 0) if len(heap) > 0 else last


@stands_for(heapq.heapreplace)
def heapreplace(heap: list[Any], item: Any) -> Any:
    return _replace(heap, item, 0)


@stands_for(heapq.heappushpop)
def heappushpop(heap: list[Any], item: Any) -> Any:
    return _replace(heap, item, 0) if len(heap) > 0 and heap[0] < item else item


@stands_for(heapq.heapify)
def heapify(heap: list[Any]) -> None:
    for top in range(len(heap) // 2 - 1, -1, -1):
        _replace(heap, heap[top], top)


def _leading(n: int, values: Any, key: Any, reverse: bool) -> list[Any]:
    if n <= 0:
        return []
    items = sorted_list(values, key, reverse)
    if n < len(items):
        truncate(items, n)
    return items


@stands_for(heapq.nsmallest)
def nsmallest(n: int, iterable: Any, key: Any = None) -> list[Any]:
    return _leading(n, iterable, key, False)


@stands_for(heapq.nlargest)
def nlargest(n: int, iterable: Any, key: Any = None) -> list[Any]:
    return _leading(n, iterable, key, True)
