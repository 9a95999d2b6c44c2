"""What a function, a wrapper, a container or another object holds, found without running its own code."""

from __future__ import annotations

import collections
import contextlib
import functools
import inspect
import random
import re
import sys
import types
from typing import Any

import numpy as np

from .users_code import PACKAGE

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_WRAPPERS = {
    functools.partial: ("func", "args", "keywords"),
    functools.partialmethod: ("func", "args", "keywords"),
    types.MethodType: ("__func__", "__self__"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget", "fset"),
}


def global_generators() -> list[Any]:
    """Those behind the functions of `random` and of `numpy.random`."""
    return [vars(random)["_inst"], vars(np.random.mtrand)["_rand"]]


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def cells_of(function: types.FunctionType) -> dict[str, Any]:
    """The variables of its closure, without those that have no value yet."""
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            cells[name] = cell.cell_contents
    return cells


def default_arguments(function: types.FunctionType) -> dict[str, Any]:
    """By name: the positional ones from the last to the first, and then those that are keywords only."""
    code = function.__code__
    positional = reversed(code.co_varnames[: code.co_argcount])
    defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
    return defaults | (function.__kwdefaults__ or {})


def wrapped_by(value: Any) -> dict[str, Any]:
    """What one of Python's own wrappers of a function holds, by attribute. Empty for any other value."""
    for cls, names in _WRAPPERS.items():
        if isinstance(value, cls):
            return {name: getattr(value, name) for name in names}
    return {}


def attributes_of(value: Any) -> dict[str, Any]:
    """Those in its `__dict__` and in its slots."""
    attributes = {}
    with contextlib.suppress(AttributeError, TypeError):
        attributes = {str(name): item for name, item in object.__getattribute__(value, "__dict__").items()}
    for cls in type(value).__mro__:
        for name, slot in vars(cls).items() if "__slots__" in vars(cls) else ():
            if isinstance(slot, types.MemberDescriptorType):
                with contextlib.suppress(AttributeError):
                    attributes[name] = slot.__get__(value)
    return attributes


def _without_addresses(item: Any) -> str:
    """An order for a set's members that is the same in every process."""
    text = repr(sorted(map(_without_addresses, item))) if isinstance(item, frozenset) else repr(item)
    if "0x" in text:  # objects that print only their address differ in their attributes
        text += repr(attributes_of(item))
    return re.sub("0x[0-9a-f]+", "", text)


def content_of(value: Any) -> list[Any] | None:
    """What decides the behaviour of a container, or of another well-known kind of object. None for the rest."""
    module = str(type(value).__module__)
    if isinstance(value, dict | types.MappingProxyType):
        factory = value.default_factory if isinstance(value, collections.defaultdict) else None
        return [len(value), factory, *value.items()]
    if isinstance(value, list | tuple | collections.deque):
        return [len(value), *value]
    if isinstance(value, set | frozenset):
        return [len(value), *sorted(value, key=_without_addresses)]
    if isinstance(value, np.ndarray):
        return [value.shape, *value.ravel().tolist()]
    if wrapped := wrapped_by(value):
        return list(wrapped.values())
    owner = getattr(value, "__self__", None) if inspect.isroutine(value) else None
    if isinstance(owner, (*GENERATORS, dict)):  # a method that is written in C
        return [value.__name__, owner]
    if module.startswith(f"{PACKAGE}.") and hasattr(value, "function"):  # another model
        return [value.function, value.identity]
    if is_frame(value):
        columns = value.items() if value.ndim == 2 else [(value.name, value)]
        return [np.asarray(value.index), *((name, np.asarray(column)) for name, column in columns)]
    if module.startswith("scipy.stats") and hasattr(value, "kwds"):  # a frozen distribution
        return [value.dist.name, value.args, value.kwds, value.random_state]
    if module.startswith("scipy.sparse") and hasattr(value, "tocoo"):
        entries = value.tocoo()
        return [entries.shape, entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data]
    if isinstance(value, re.Pattern | np.dtype) or module in ("datetime", "operator", "array"):
        return [repr(value)] if type(value).__name__ != "datetime" else None
    return None


def has_fixed_order(members: Any) -> bool:
    """Whether a set comes out in the same order in every process, as one of numbers or of tuples of them does."""
    return all(has_fixed_order(item) if isinstance(item, tuple) else isinstance(item, int | float) for item in members)
