"""What the library's subset of Python cannot say. The translator has its own code for each; these give the meaning."""

from __future__ import annotations

from typing import Any

ABSENT: Any = object()  # the default of an argument for which None is a value like any other

WORD = 1 << 64


def same(a: Any, b: Any) -> bool:
    return a is b or a == b


def looked_up(key: Any, keys: list[Any]) -> Any:
    """Compiled, the key is converted to the kind of the items of `keys`, so that equal keys hash alike."""
    return key


def present(value: Any) -> Any:
    """Compiled, it ends the run if the value is None, and so has the kind of the others."""
    return value


def is_constant(value: Any) -> bool:
    """Compiled, whether the value is known while translating, so that a test of it can choose a type."""
    return True


def shift_right(word: int, places: int) -> int:
    """Takes the word as unsigned. It moves at least one place, so the result is a signed word too."""
    return (word % WORD) >> places


def wrapped_product(a: int, b: int) -> int:
    return (a * b + WORD // 2) % WORD - WORD // 2


def insert_at(items: list[Any], position: int, item: Any) -> None:
    items.insert(position, item)


def take_at(items: list[Any], position: int) -> Any:
    return items.pop(position)


def truncate(items: list[Any], length: int) -> None:
    del items[length:]
