"""The iterators of `itertools` that pass once over their input. None takes an item before Python's would."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..primitives import ABSENT, same
from ..registry import refuse, stands_for

_INDEXED = (list, tuple, range, str, np.ndarray)


@stands_for(itertools.count)
class Count:
    def __init__(self, start: Any = 0, step: Any = 1) -> None:
        self._value = start
        self._step = step

    def __next__(self) -> Any:
        value = self._value
        self._value = value + self._step
        return value

    def __iter__(self) -> Iterator[Any]:
        while True:
            yield self.__next__()


@stands_for(itertools.cycle)
class Cycle:
    def __init__(self, values: Any) -> None:
        if not hasattr(values, "__len__"):
            refuse("`cycle` is given a generator", "give it a list")
        self._items = list(values)
        self._position = -1

    def __next__(self) -> Any:
        if len(self._items) == 0:
            raise StopIteration("there is nothing to cycle through")
        self._position = (self._position + 1) % len(self._items)
        return self._items[self._position]

    def __iter__(self) -> Iterator[Any]:
        while len(self._items) > 0:
            yield self.__next__()


@stands_for(itertools.repeat)
def repeat(item: Any, times: int = ABSENT) -> Iterator[Any]:
    given = 0
    while times is ABSENT or given < times:
        yield item
        given += 1


@stands_for(itertools.accumulate)
def accumulate(iterable: Any, func: Any = None, initial: Any = None) -> Iterator[Any]:
    running = None if initial is None else (initial,)
    if initial is not None:
        yield initial
    for value in iterable:
        if running is None:
            total = value
        elif func is None:
            total = running[0] + value
        else:
            total = func(running[0], value)
        running = (total,)
        yield total


@stands_for(itertools.chain)
def chain(first: Any, second: Any = ABSENT, third: Any = ABSENT, *more: Any) -> Iterator[Any]:
    """The first three are named so that they may be of different kinds."""
    yield from first
    if second is not ABSENT:
        yield from second
    if third is not ABSENT:
        yield from third
    if len(more) > 0:
        yield from flattened(more)


@stands_for(itertools.chain.from_iterable)
def flattened(iterables: Any) -> Iterator[Any]:
    for iterable in iterables:
        yield from iterable


@stands_for(itertools.islice)
def islice(values: Any, first: int | None, second: int | None = ABSENT, step: int | None = None) -> Iterator[Any]:
    start = 0 if second is ABSENT or first is None else first
    stop = first if second is ABSENT else second
    stride = 1 if step is None else step
    if start < 0 or stride < 1 or (stop is not None and stop < 0):
        raise ValueError("islice() takes no negative position, and a step of at least 1")
    if stop is not None and stop == 0 and start == 0:
        return
    wanted = start
    for position, value in enumerate(values):
        if position == wanted:
            yield value
            wanted += stride
        if stop is not None and position + 1 >= stop and position + 1 >= start:
            break


@stands_for(itertools.takewhile)
def takewhile(predicate: Any, values: Any) -> Iterator[Any]:
    for value in values:
        if not predicate(value):
            break
        yield value


@stands_for(itertools.dropwhile)
def dropwhile(predicate: Any, values: Any) -> Iterator[Any]:
    is_dropping = True
    for value in values:
        is_dropping = is_dropping and bool(predicate(value))
        if not is_dropping:
            yield value


@stands_for(itertools.zip_longest)
def zip_longest(first: Any, second: Any, *, fillvalue: Any = None) -> Iterator[Any]:
    if not (isinstance(first, _INDEXED) and isinstance(second, _INDEXED)):
        refuse("`zip_longest` is compiled only for two lists, tuples or arrays", "make lists of them")
    for place in range(max(len(first), len(second))):
        yield first[place] if place < len(first) else fillvalue, second[place] if place < len(second) else fillvalue


@stands_for(itertools.pairwise)
def pairwise(values: Any) -> Iterator[Any]:
    previous = None
    for value in values:
        if previous is not None:
            yield previous[0], value
        previous = (value,)


@stands_for(itertools.groupby)
def groupby(iterable: Any, key: Any = None) -> Iterator[Any]:
    """The exception to the rule above: a group is a list, so it is read to its end before it is given."""
    group = None
    for value in iterable:
        label = value if key is None else key(value)
        if group is not None and same(group[0], label):
            group[1].append(value)
        else:
            if group is not None:
                yield group
            group = (label, [value])
    if group is not None:
        yield group
