"""Tuples whose length is not known while translating, unpacking, and `zip`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..registry import refuse, stands_for
from .lists import shared_length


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
    if isinstance(values, (list, tuple, range, str, np.ndarray)):
        return values
    if not hasattr(values, "__len__"):  # to run it all first could change the order of its draws
        refuse("`zip` is given more than one generator or iterator", "make lists of all but one")
    return list(values)


def _rows(columns: Any) -> list[tuple[Any, ...]]:
    last = _indexable(columns[-1])
    if len(columns) == 1:
        return [(item,) for item in last]
    return [(*items, item) for items, item in _pairs(_rows(columns[:-1]), last, False)]


def _pairs_by_last(rows: Any, generator: Any) -> Iterator[tuple[Any, Any]]:
    """The generator is not asked for an item that would have no partner."""
    if rows:
        for place, item in enumerate(generator):
            yield rows[place], item
            if place + 1 == len(rows):
                return


def transposed(rows: Any) -> Any:
    """`zip(*rows)`."""
    listed = list(rows)
    width = min([len(row) for row in listed], default=0)
    for place in range(width):
        yield tuple(row[place] for row in listed)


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
    elif hasattr(iterables[-1], "__len__"):
        for items, item in _pairs(zipped(*iterables[:-1], strict=strict), _indexable(iterables[-1]), strict):
            yield (*items, item)
    else:
        if strict:
            refuse("`zip` with `strict` takes a generator or an iterator only in the first place", "make a list of it")
        for items, item in _pairs_by_last(_rows(iterables[:-1]), iterables[-1]):
            yield (*items, item)
