"""The built-in functions that step through an iterable."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..primitives import ABSENT
from ..registry import stands_for


@stands_for(reversed)
def backwards(values: Any) -> Iterator[Any]:
    if isinstance(values, (list, range)) or not hasattr(values, "__reversed__"):
        position = len(values) - 1
        # A list may shrink meanwhile.
        while 0 <= position < len(values):
            yield values[position]
            position -= 1
    else:
        yield from values.__reversed__()


@stands_for(enumerate)
def numbered(iterable: Any, start: int = 0) -> Iterator[tuple[int, Any]]:
    number = start
    for value in iterable:
        yield number, value
        number += 1


@stands_for(map)
def mapped(function: Any, values: Any, others: Any = ABSENT) -> Iterator[Any]:
    if others is ABSENT:
        for value in values:
            yield function(value)
    else:
        for value, other in zip(values, others):  # noqa: B905
            yield function(value, other)


@stands_for(filter)
def filtered(function: Any, values: Any) -> Iterator[Any]:
    for value in values:
        if value if function is None else function(value):
            yield value


@stands_for(next)
def next_item(values: Any, default: Any = ABSENT) -> Any:
    """A compiled generator has no `__next__`. It is used only once, so its next item is its first."""
    if hasattr(values, "__next__"):
        return values.__next__()
    for value in values:
        return value
    if default is ABSENT:
        raise StopIteration("there is no next item")
    return default
