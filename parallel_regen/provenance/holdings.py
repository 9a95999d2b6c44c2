"""What an object holds, found without running its own code."""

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


def global_generators() -> list[Any]:
    return [vars(random)["_inst"], vars(np.random.mtrand)["_rand"]]


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def attributes_of(value: Any) -> dict[str, Any]:
    found = {}
    with contextlib.suppress(AttributeError, TypeError):
        found = {str(name): one for name, one in object.__getattribute__(value, "__dict__").items()}
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if isinstance(slot, types.MemberDescriptorType):
                with contextlib.suppress(AttributeError):
                    found[name] = slot.__get__(value)
    return found


def _without_addresses(item: Any) -> str:
    """An order for a set's members that is the same in every process."""
    text = repr(sorted(map(_without_addresses, item))) if isinstance(item, frozenset) else repr(item)
    return re.sub("0x[0-9a-f]+", "", text + repr(attributes_of(item)) if "0x" in text else text)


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
    if isinstance(value, functools.partial | functools.partialmethod):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(getattr(value, "__self__", None) if inspect.isroutine(value) else None, (*GENERATORS, dict)):
        return [value.__name__, value.__self__]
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
