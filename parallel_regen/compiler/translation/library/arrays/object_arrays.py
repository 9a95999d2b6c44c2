"""What `np.random.choice` gives for text or objects: an array that can be read and compared, but not changed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..registry import refuse


class ArrayOfAnything:
    def __init__(self, items: list[Any]) -> None:
        self._items = items

    @property
    def size(self) -> int:
        return len(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __bool__(self) -> bool:
        refuse("the truth of an array of text or objects is tested", "test its `len`")

    def __iter__(self) -> Iterator[Any]:
        yield from self._items

    def __contains__(self, item: Any) -> bool:
        return item in self._items

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, (int, np.integer)):
            return self._items[index]
        return ArrayOfAnything([self._items[place] for place in np.arange(len(self._items))[index]])

    def __eq__(self, other: Any) -> Any:
        if isinstance(other, (ArrayOfAnything, list, tuple)):
            pairs = zip(self._items, other, strict=True)
            return np.array([mine == theirs for mine, theirs in pairs], bool)
        return np.array([item == other for item in self._items], bool)

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    def tolist(self) -> list[Any]:
        return list(self._items)
