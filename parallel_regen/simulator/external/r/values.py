"""R's values as Python's, and Python's as R code."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....errors import Error
from ...settings.conversion import is_numeric_array
from .serialized import NotPlain, Vector

Labels = Sequence[Sequence[str]]  # for each dimension; empty where it has none


class Items(NamedTuple):
    """A list, or a vector with names. A name may be empty, or come twice."""

    names: Sequence[str]
    values: Sequence[Any]
    is_vector: bool = False


@functools.cache
def _foreign(name: str) -> object:
    """Stands for a value that no record can hold, so that the warning names its class."""
    return type(name, (), {})()


def _are_distinct(names: Sequence[str]) -> bool:
    return all(names) and len(set(names)) == len(names)


def _plain(cells: np.ndarray) -> Any:
    return cells if cells.ndim and cells.dtype != object else cells.tolist()


def _by_labels(cells: np.ndarray, labels: Labels) -> dict[str, Any]:
    """Labels are matched by name, never by place. Those of several dimensions are joined, as unlist() joins names."""
    labelled = [axis for axis, names in enumerate(labels) if names]
    cells = np.moveaxis(cells, labelled, range(len(labelled)))
    names = list(map(".".join, itertools.product(*filter(None, labels))))
    if not _are_distinct(names):
        raise Error(f"two cells of a table have the same labels, among {', '.join(names[:10])}: rename one")
    places = np.ndindex(cells.shape[: len(labelled)])
    return {name: _plain(cells[(*place, ...)]) for name, place in zip(names, places, strict=True)}


def _texts(vector: Vector | None) -> list[str]:
    return ["NA" if text is None else text for text in vector.items] if vector else []


def _of_array(vector: Vector, is_table: bool) -> Any:
    shape = list(map(int, vector.attributes["dim"].items))
    cells = np.array(vector.items, object if isinstance(vector.items, list) else None).reshape(shape, order="F")
    dimnames = vector.attributes.get("dimnames")
    labels = list(map(_texts, dimnames.items)) if dimnames else []
    if is_table and not cells.size:
        return Counter()
    if is_table and labels and all(labels):
        return Counter(_by_labels(cells, labels))
    if cells.size == 1 and cells.ndim > 1:  # what %*% makes of a number
        return cells.item()
    labels = [names if _are_distinct(names) else [] for names in labels]
    return _by_labels(cells, labels) if any(labels) else _plain(cells)


def converted(vector: Vector | None) -> Any:
    """Of R's classes it knows only those that `plainer` leaves, in values.R."""
    if vector is None:
        return None
    items, is_list, attributes = vector
    classes = _texts(attributes.get("class"))
    if classes == ["foreign"]:
        return _foreign(items[0])
    if classes not in ([], ["table"]) or (is_list and "dim" in attributes):
        raise NotPlain
    if "dim" in attributes:
        return _of_array(vector, is_table=bool(classes))
    names = _texts(attributes.get("names"))
    if is_list:
        return Items(names or [""] * len(items), list(map(converted, items)))
    if len(items) != 1 and not names:
        return items
    listed = items if isinstance(items, list) else items.tolist()
    return Items(names, listed, is_vector=True) if names else listed[0]


def _by_name(items: Items, prefix: str) -> dict[str, Any]:
    """An item without a name is known by its place."""
    names = [name or f"{prefix}{place}" for place, name in enumerate(items.names, 1)]
    named = dict(zip(names, map(nested, items.values), strict=True))
    if len(named) < len(names):
        raise Error(f"it returned a name twice, among {', '.join(names[:30])}: give each result its own")
    return named


def nested(value: Any) -> Any:
    """With dicts and lists in place of Items. A vector whose names cannot be labels is one without names."""
    if not isinstance(value, Items):
        return value
    if value.is_vector and len(value.values) == 1:
        return value.values[0]
    if not any(value.names) or (value.is_vector and not _are_distinct(value.names)):
        return list(map(nested, value.values))
    return _by_name(value, "")


def _flattened(results: Mapping[str, Any]) -> dict[str, Any]:
    """A dict of numbers is a result in itself. The parts of any other become results, like `fit.path`."""
    flat: dict[str, Any] = {}
    for name, value in results.items():
        is_spread = type(value) is dict and not all(isinstance(part, float | bool) for part in value.values())
        parts = {f"{name}.{label}": part for label, part in _flattened(value).items()} if is_spread else {name: value}
        for twice in parts.keys() & flat.keys():
            raise Error(f"it returned two results that are both named {twice}: rename one")
        flat |= parts
    return flat


def results_of(value: Any, function: str) -> Any:
    """What a Python model would return in place of this."""
    if isinstance(value, Items):
        if not any(value.names):
            return nested(value) if value.is_vector else tuple(map(nested, value.values))
        value = _by_name(value, f"{function}_")
    return _flattened(value) if type(value) is dict else value


def as_default(value: Any) -> Any:
    """R writes a whole number as a real one, and results should show it as its author wrote it."""
    value = nested(value)
    if isinstance(value, dict):
        return {name: as_default(part) for name, part in value.items()}
    if isinstance(value, np.ndarray | list):
        return [as_default(part) for part in (value.tolist() if isinstance(value, np.ndarray) else value)]
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 2**53 else value


def _quoted(text: str) -> str:
    """Every byte is escaped, so that text stays text. Unmarked, it equals the same text in the user's file."""
    return '"' + "".join(f"\\x{byte:02x}" for byte in text.encode(errors="surrogateescape")) + '"'


def _call(function: str, values: Any) -> str:
    return f"{function}({', '.join(map(code_of, values))})"


def code_of(value: Any) -> str:
    """R code that gives this setting."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    if isinstance(value, int | float):
        return {"inf": "Inf", "-inf": "-Inf", "nan": "NaN"}.get(repr(float(value)), repr(float(value)))
    if isinstance(value, Mapping):
        return f"structure({_call('list', value.values())}, names = as.character({_call('c', map(str, value))}))"
    if not isinstance(value, list | tuple | range):
        return _quoted(str(value))
    if is_numeric_array(value) and np.ndim(value) > 1:
        return f"array({_call('c', np.ravel(value, 'F'))}, {_call('c', np.shape(value))})"
    is_vector = all(isinstance(item, str) for item in value) or is_numeric_array(list(value))
    return _call("c" if is_vector else "list", value) if value else "numeric()"
