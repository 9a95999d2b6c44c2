"""`collections.Counter`."""

from __future__ import annotations

import collections
from collections.abc import Iterator
from typing import Any

from ..primitives import truncate
from ..registry import stands_for
from .dicts import Dict
from .list_sorting import sorted_list


@stands_for(collections.Counter)
class Counter(Dict):
    def __init__(self, source: Any = None) -> None:
        super().__init__()
        if source is not None:
            self.update(source)

    def __missing__(self, key: Any) -> int:
        return 0

    def __delitem__(self, key: Any) -> None:
        self.pop(key, 0)

    def _count(self, source: Any, sign: int) -> None:
        if isinstance(source, Dict):
            for key, count in source.items():
                self[key] += sign * count
        else:
            for key in source:
                self[key] += sign

    def update(self, source: Any = (), /, **named: Any) -> None:
        self._count(source, 1)
        for key, count in named.items():
            self[key] += count

    def subtract(self, source: Any) -> None:
        self._count(source, -1)

    def total(self) -> Any:
        return sum(self.values())

    def elements(self) -> Iterator[Any]:
        for key, count in self.items():
            for _ in range(count):
                yield key

    def most_common(self, n: int | None = None) -> list[Any]:
        pairs = sorted_list(self.items(), lambda pair: pair[1], True)
        if n is not None and n < len(pairs):
            truncate(pairs, n if n > 0 else 0)
        return pairs

    def copy(self) -> Any:
        return Counter(self)

    def __eq__(self, other: Any) -> bool:
        if isinstance(other, Counter):
            return self <= other and other <= self
        return super().__eq__(other)

    def __le__(self, other: Any) -> bool:
        return all(self[key] <= other[key] for key in self) and all(self[key] <= other[key] for key in other)

    def _keep_positive(self) -> Any:
        for key in list(self):
            if not self[key] > 0:
                self.pop(key)
        return self

    def __iadd__(self, other: Any) -> Any:
        self.update(other)
        return self._keep_positive()

    def __isub__(self, other: Any) -> Any:
        self.subtract(other)
        return self._keep_positive()

    def __ior__(self, other: Any) -> Any:
        for key, count in other.items():
            if count > self[key]:
                self[key] = count
        return self._keep_positive()

    def __iand__(self, other: Any) -> Any:
        for key, count in self.items():
            if other[key] < count:
                self[key] = other[key]
        return self._keep_positive()

    def __add__(self, other: Any) -> Any:
        return self.copy().__iadd__(other)

    def __sub__(self, other: Any) -> Any:
        return self.copy().__isub__(other)

    def __or__(self, other: Any) -> Any:
        if isinstance(other, Counter):
            return self.copy().__ior__(other)
        return Dict(self) | other

    def __and__(self, other: Any) -> Any:
        return self.copy().__iand__(other)
