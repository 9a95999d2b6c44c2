"""The variables, attributes and items through which a script reaches a generator or one of its functions."""

from __future__ import annotations

import contextlib
import functools
import inspect
import operator
import sys
from collections.abc import Callable, Hashable
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from ...provenance.holdings import attributes_of, wrapped_by
from ...provenance.users_code import PACKAGE, is_users, package_of
from ...provenance.walk import Walk

_PLAIN = (int, float, str, type(None))
_WRAPPED = ("py_func", "__wrapped__", "function")  # where a numba function, a decorator and a Model have theirs


class Holder(NamedTuple):
    """`write(owner, key, value)` puts another value in its place."""

    write: Callable[[Any, Any, Any], None]
    owner: Any
    key: Any
    value: Any


class Holders(Walk):
    """`holders` lists all that can be given another value, and `names` those that the user's code mentions."""

    def __init__(self, function: Any) -> None:
        super().__init__()
        self.holders: list[Holder] = []
        self._package = package_of(getattr(function, "__module__", None))
        self.follow([function])
        while members := self.take_members(self.is_mentioned):
            self.follow([value for namespace, name in members for value in self._items(namespace, [name])])

    def is_mentioned(self, name: str) -> bool:
        """With `getattr`, code can compute any name."""
        return name in self.names or ("getattr" in self.names and not name.startswith("__"))

    def _is_own(self, module: str | None) -> bool:
        package = package_of(module)
        is_beside_script = package == self._package and package not in sys.stdlib_module_names
        return package != PACKAGE and (is_beside_script or module not in sys.modules or is_users(sys.modules[module]))

    def _hold(self, write: Callable[[Any, Any, Any], None], owner: Any, values: dict[Any, Any]) -> list[Any]:
        held = [Holder(write, owner, key, value) for key, value in values.items() if type(value) not in _PLAIN]
        self.holders += held
        return [holder.value for holder in held]

    def _items(self, container: Any, keys: Any) -> list[Any]:
        return self._hold(operator.setitem, container, {key: container[key] for key in keys})

    def identity_of(self, value: Any) -> Hashable:
        return id(value)

    def visit_module(self, module: ModuleType) -> list[Any]:
        if self._is_own(module.__name__) or (hasattr(module, "__path__") and not vars(module).get("__file__")):
            self.modules[id(vars(module))] = vars(module)
        return []

    def visit_class(self, cls: type) -> list[Any]:
        return (
            [*cls.__bases__, *self._hold(type.__setattr__, cls, dict(vars(cls)))]
            if self._is_own(cls.__module__)
            else []
        )

    def visit_function(self, function: FunctionType) -> list[Any]:
        namespace = function.__globals__
        if not self._is_own(namespace.get("__name__")):
            return [vars(function).get("__wrapped__")]
        facts = self.read_code(function)
        inside = self._items(
            namespace, [name for name in facts.globals if name in namespace and self.take(namespace, name)]
        )
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # it has no value yet
                inside += self._hold(setattr, cell, {"cell_contents": cell.cell_contents})
        inside += self._hold(setattr, function, {"__defaults__": function.__defaults__})
        return [*inside, function.__kwdefaults__, *map(sys.modules.get, facts.imports)]

    def visit_object(self, value: Any) -> list[Any]:
        if isinstance(value, tuple):
            return [item for item in (*value, type(value)) if type(item) not in _PLAIN]
        inside = [type(value), *wrapped_by(value).values()]
        if isinstance(value, dict | list):
            inside += self._items(value, value if isinstance(value, dict) else range(len(value)))
        if self._is_own(type(value).__module__) or isinstance(value, SimpleNamespace):
            return inside + self._hold(object.__setattr__, value, attributes_of(value))
        if isinstance(value, functools.cached_property):
            return [value.func]
        return inside + [inspect.getattr_static(value, name, None) for name in _WRAPPED if callable(value)]
