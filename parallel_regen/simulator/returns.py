"""What a model returns, as plain Python sees it: by position, or by name."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import Error

Unpacked = tuple[int, tuple[float, ...], tuple[np.ndarray, ...]]  # how many were returned, the numbers, the curves


class Expected(NamedTuple):
    """What the lane loop takes from each replication."""

    names: tuple[str, ...]  # in the order of a returned tuple
    points: tuple[int, ...]  # of each curve among them, and 0 for a single number
    moments: tuple[int, int]  # how many numbers follow in a returned tuple, and how many of them are kept
    by_name: bool
    skips: bool

    @property
    def width(self) -> int:
        return len(self.names) + self.moments[0]

    @property
    def numbers(self) -> list[int]:
        """The places of the single numbers that are kept."""
        return [place for place, points in enumerate([*self.points, *[0] * self.moments[1]]) if not points]

    @property
    def curves(self) -> list[int]:
        return [place for place, points in enumerate(self.points) if points]

    def places_in(self, fields: Sequence[str]) -> list[int] | None:
        """Where a namedtuple has each output, and then each moment; None if it is to be read by position."""
        if not self.by_name or not set(fields) & set(self.names):
            return None
        if absent := [name for name in self.names if name not in fields]:
            raise Error(lacking(absent, fields))
        others = [place for place, name in enumerate(fields) if name not in self.names]
        return [*map(list(fields).index, self.names), *others[: self.moments[0]]]


def lacking(absent: Sequence[str], present: Sequence[str]) -> str:
    return (
        f"it returned no {', '.join(map(repr, absent[:10]))}, only {', '.join(map(repr, present[:30]))}: return every "
        "output, or give --missing skip if a replication may lack one"
    )


def named(returned: object) -> dict[str, object] | None:
    """The results in a dict, a namedtuple, a dataclass, a pandas Series or a data frame of one row."""
    if isinstance(returned, tuple):
        return dict(zip(returned._fields, returned, strict=True)) if hasattr(returned, "_fields") else None
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    if hasattr(returned, "columns") and hasattr(returned, "shape") and hasattr(returned, "__getitem__"):
        if returned.shape[0] != 1:
            raise Error(f"it returned a data frame of {returned.shape[0]} rows: return one row, or a dict of columns")
        return {str(name): next(iter(returned[name])) for name in returned.columns}
    if isinstance(returned, Mapping):
        return {str(name): value for name, value in returned.items()}
    labels = getattr(returned, "index", None)  # a Series whose labels are not names is an array
    if hasattr(returned, "items") and labels is not None and all(isinstance(label, str) for label in labels):
        return dict(returned.items())
    return None


def number(value: object) -> float | None:
    """A single number, with NaN for the marks of a missing one; None if it is something else."""
    if type(value) is float or isinstance(value, numbers.Real | np.bool_):
        return float(value)
    if value is None or type(value).__name__ == "NAType":
        return math.nan
    return number(value.item()) if isinstance(value, np.ndarray) and value.shape == () else None


def curve(value: object) -> np.ndarray | None:
    if isinstance(value, str | bytes | Mapping):
        return None
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        return None
    return array if array.ndim == 1 else None


def _items(returned: object, expected: Expected) -> Sequence[object]:
    """The returned values in the order of `expected.names`."""
    if isinstance(returned, tuple):
        places = expected.places_in(returned._fields) if hasattr(returned, "_fields") else None
        return returned if places is None else [returned[place] for place in places]
    if returned is None:
        return [None] * expected.width if expected.skips else []
    if type(returned) is not float and (results := named(returned)) is not None:
        absent = [name for name in expected.names if name not in results]
        if absent and not expected.skips:
            raise Error(lacking(absent, list(results)))
        others = [value for name, value in results.items() if name not in expected.names]
        return [*map(results.get, expected.names), *others[: expected.moments[0]]]
    if expected.width == 1 and expected.curves:
        return [returned]
    if hasattr(returned, "tolist"):
        returned = returned.tolist()
    return returned if isinstance(returned, list) else [returned]


def unpacker(expected: Expected) -> Callable[[object], Unpacked]:
    singles, curves, width = expected.numbers, expected.curves, expected.width

    def refuse(items: Sequence[object], place: int, wanted: str) -> Error:
        name = expected.names[place] if place < len(expected.names) else "a moment"
        return Error(f"the model returned {items[place]!r:.200} for {name}: return {wanted}")

    def unpack(returned: object) -> Unpacked:
        items = _items(returned, expected)
        if len(items) != width:
            return len(items), (0.0,) * len(singles), ()
        values = [number(items[place]) for place in singles]
        if None in values:
            raise refuse(items, singles[values.index(None)], "a number, or list a curve in axes=")
        arrays = []
        for place in curves:
            array = np.full(expected.points[place], np.nan) if items[place] is None else curve(items[place])
            if array is None:
                raise refuse(items, place, "an array of one dimension")
            arrays.append(array)
        return width, tuple(values), tuple(arrays)  # type: ignore[arg-type]

    return unpack
