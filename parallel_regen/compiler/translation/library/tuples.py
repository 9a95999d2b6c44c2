"""Tuples whose length is not known while translating, unpacking, and `zip`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .lists import shared_length
from .registry import refuse, stands_for


def equal(items: Any, others: Any) -> bool:
    return len(items) == len(others) and shared_length(items, others) == len(items)


def joined(items: Any, others: Any) -> tuple[Any, ...]:
    return (*items, *others)


def repeated(items: Any, times: int) -> tuple[Any, ...]:
    return tuple(item for _ in range(times) for item in items)


def middle(items: Any, before: int, after: int) -> list[Any]:
    """What a starred name gets."""
    return [items[place] for place in range(before, len(items) - after)]


def each_of(values: Any) -> Iterator[Any]:
    yield from values


def _indexable(values: Any) -> Any:
    """A generator would have to be run a step at a time. To run it all first could change the order of its draws."""
    if isinstance(values, (list, tuple, range, str, np.ndarray)):
        return values
    if not hasattr(values, "__len__"):
        refuse("`zip` takes a generator or an iterator only in the first place", "make a list of it")
    return list(values)


def _pairs(first: Any, others: Any, strict: bool) -> Iterator[tuple[Any, Any]]:
    place = 0
    for item in first:
        if place >= len(others):
            if strict:
                raise ValueError("the arguments of zip() differ in length")
            return
        yield item, others[place]
        place += 1
    if strict and place != len(others):
        raise ValueError("the arguments of zip() differ in length")


@stands_for(zip)
def zipped(*iterables: Any, strict: bool = False) -> Iterator[tuple[Any, ...]]:
    if len(iterables) == 1:
        for item in iterables[0]:
            yield (item,)
    else:
        for items, item in _pairs(zipped(*iterables[:-1], strict=strict), _indexable(iterables[-1]), strict):
            yield (*items, item)
