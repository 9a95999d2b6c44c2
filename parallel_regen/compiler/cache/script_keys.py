"""The key of a translated script's machine code. Its classes, containers and instances are all compiled in."""

from __future__ import annotations

import collections
import dataclasses
import enum
import functools
import itertools
import logging
import operator
import random
import sys
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType, SimpleNamespace, UnionType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from ...provenance.holdings import attributes_of, default_arguments, has_fixed_order
from ...provenance.users_code import is_users, package_of
from .keys import Key, Unknown

_GENERATORS = (np.random.Generator, random.Random, np.random.RandomState, logging.Logger)  # their state has no effect
_SHOWN_WHOLE = (itertools.count, operator.attrgetter, operator.itemgetter, np.finfo, np.iinfo, UnionType)
_SEQUENCES = (list, set, frozenset, collections.deque)
_MAPPINGS = (dict, collections.defaultdict, collections.Counter, collections.OrderedDict)
_BOOKKEEPING = (
    "__module__",
    "__doc__",
    "__dict__",
    "__weakref__",
    "__annotations__",
    "__orig_bases__",
    "__parameters__",
    "_abc_impl",
    "__slotnames__",
)


def _is_own(module: str | None) -> bool:
    return module not in sys.modules or is_users(sys.modules[module])  # type: ignore[index]


class _ScriptKey(Key):
    """What belongs to a library is known by its name. It is either refused, or stood in for by this package's code."""

    def visit_module(self, module: ModuleType) -> list[Any]:
        if is_users(module):
            return super().visit_module(module)
        self.note((module.__name__, vars(sys.modules.get(package_of(module.__name__), module)).get("__version__")))
        return []

    def visit_class(self, cls: Any) -> list[Any]:
        self.note((cls.__module__, cls.__qualname__))
        is_record = issubclass(cls, tuple) and hasattr(cls, "_fields")
        if not (_is_own(cls.__module__) or is_record or dataclasses.is_dataclass(cls)):
            return []
        members = {name: member for name, member in vars(cls).items() if name not in _BOOKKEEPING}
        return [cls.__bases__, *members.items()]

    def visit_function(self, function: FunctionType) -> list[Any]:
        self.note((function.__module__, function.__qualname__))
        if not _is_own(function.__globals__.get("__name__")):
            return [vars(function).get("__wrapped__")]
        if function.__code__.co_filename == "<string>":  # a dataclass's or a named tuple's, which its fields describe
            return [function.__code__, tuple(default_arguments(function).items())]
        return [*self.visit_compiled(function), tuple(default_arguments(function).items())]

    def visit_object(self, value: Any) -> list[Any]:
        cls = type(value)
        if cls in _MAPPINGS:
            return [getattr(value, "default_factory", None), *value.items()]
        if cls in _SEQUENCES:
            is_in_chance_order = cls in (set, frozenset) and not has_fixed_order(value)
            return [getattr(value, "maxlen", None), *(sorted(value, key=repr) if is_in_chance_order else value)]
        if isinstance(value, _GENERATORS) or cls is object:
            return [cls]
        if isinstance(value, Dispatcher):
            return [value._can_compile, value.py_func]
        if isinstance(value, MethodType | BuiltinMethodType):
            return [value.__name__, getattr(value, "__func__", None), value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, dataclasses.Field):
            return [value.name, value.default, value.default_factory, value.init, value.compare, value.hash]
        if isinstance(value, enum.Enum):
            return [cls, {name: member for name, member in vars(value).items() if name != "__objclass__"}]
        if (_is_own(cls.__module__) and not isinstance(value, tuple)) or cls is SimpleNamespace:
            return [cls, attributes_of(value)]
        if package_of(cls.__module__) == "scipy":
            return [getattr(value, name, None) for name in ("name", "dist", "args", "kwds")]
        try:
            return super().visit_object(value)
        except Unknown:
            # The translation makes no use of what any other object holds.
            self.note(repr(value) if isinstance(value, _SHOWN_WHOLE) else getattr(value, "__name__", None))
            return [cls]


def script_key(function: Any, settings: Any, extra: Any) -> str | None:
    """None if the code must not be cached."""
    key = _ScriptKey()
    try:
        key.follow([function, settings, extra])
        key.follow_members()
    except Unknown:
        return None
    return key.digest.hexdigest()
