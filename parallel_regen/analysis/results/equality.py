"""When two results are equal."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np


def _comparable(value: Any) -> Any:
    """NaN stands where there is no number, and two results that both lack it agree there."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list):
        return [_comparable(item) for item in value]
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items()}
    return None if isinstance(value, float) and value != value else value


class Result:
    """The base of a dataclass with `eq=False`, whose own comparison would trip over a NaN or an array."""

    __slots__ = ()

    def _content(self: Any) -> tuple[Any, ...]:
        return tuple(_comparable(getattr(self, field.name)) for field in dataclasses.fields(self))

    def __eq__(self, other: Any) -> bool:
        return self._content() == other._content() if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._content())
