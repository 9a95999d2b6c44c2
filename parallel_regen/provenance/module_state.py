"""Putting back what a model's replications change outside themselves: globals, and what those hold."""

from __future__ import annotations

import collections
import contextlib
import copy
import functools
import sys
import types
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from .holdings import attributes_of, cells_of, default_arguments, wrapped_by
from .users_code import is_users, is_users_file
from .walk import Walk


def _refill(container: Any, content: Any) -> None:
    if isinstance(container, np.ndarray):
        container[...] = content
        return
    if isinstance(container, set) and container == content:  # to fill it again could change its order
        return
    container.clear()
    (container.extend if isinstance(container, list | collections.deque) else container.update)(content)


def _rebind(namespace: dict[str, Any], before: dict[str, Any]) -> None:
    """It is never empty in between, since another thread may be reading it."""
    for name in namespace.keys() - before.keys():
        del namespace[name]
    namespace.update(before)


def _reset_attributes(owner: Any, before: dict[str, Any]) -> None:
    kind: Any = type if isinstance(owner, type) else object
    now = _attributes(owner)
    for name in now.keys() - before.keys():
        kind.__delattr__(owner, name)
    for name, value in before.items():
        if name not in now or now[name] is not value:
            kind.__setattr__(owner, name, value)


def _attributes(owner: Any) -> dict[str, Any]:
    return dict(vars(owner)) if isinstance(owner, type) else attributes_of(owner)


def _is_users_class(cls: type) -> bool:
    return cls.__module__ not in sys.modules or is_users(sys.modules[cls.__module__])


class Snapshot(Walk):
    """Of the user's own data that a function reaches. Each object is restored in place, so aliases stay aliases."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__()
        self._steps: list[Callable[[], None]] = []
        self.follow([function])
        while members := self.take_members(self.names.__contains__):
            self.follow([namespace[name] for namespace, name in members])

    def restore(self) -> None:
        for step in self._steps:
            step()

    def identity_of(self, value: Any) -> Hashable:
        return id(value)

    def visit_leaf(self, value: Any) -> bool:
        return value is None or type(value) in (int, float, bool, str)

    def _keep_namespace(self, namespace: dict[str, Any]) -> None:
        if id(namespace) not in self.modules:
            self.modules[id(namespace)] = namespace
            self._steps.append(functools.partial(_rebind, namespace, dict(namespace)))

    def _keep_attributes(self, owner: Any) -> list[Any]:
        attributes = _attributes(owner)
        self._steps.append(functools.partial(_reset_attributes, owner, attributes))
        return list(attributes.values())

    def visit_module(self, module: types.ModuleType) -> list[Any]:
        if is_users(module):
            self._keep_namespace(vars(module))
        return []

    def visit_class(self, cls: type) -> list[Any]:
        return [*self._keep_attributes(cls), *cls.__bases__] if _is_users_class(cls) else []

    def visit_function(self, function: types.FunctionType) -> list[Any]:
        if not is_users_file(function.__code__.co_filename):
            return []
        self.read_code(function)
        self._keep_namespace(function.__globals__)
        cells = cells_of(function)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            if name in cells:
                self._steps.append(functools.partial(setattr, cell, "cell_contents", cells[name]))
        return [*cells.values(), *default_arguments(function).values(), vars(function)]

    def visit_object(self, value: Any) -> list[Any]:
        inside = [*self._keep_attributes(value), type(value)] if _is_users_class(type(value)) else []
        if isinstance(value, np.ndarray) and value.flags.writeable:
            self._steps.append(functools.partial(_refill, value, value.copy()))
        elif isinstance(value, dict | list | set | collections.deque):
            content = dict(value) if isinstance(value, dict) else copy.copy(value)
            self._steps.append(functools.partial(_refill, value, content))
        if isinstance(value, dict):
            return [*inside, *value.values()]
        if isinstance(value, list | tuple | set | collections.deque):
            return [*inside, *value]
        return [*inside, *wrapped_by(value).values()]


@contextlib.contextmanager
def preserved(function: Callable[..., Any]) -> Iterator[None]:
    snapshot = Snapshot(function)
    try:
        yield
    finally:
        snapshot.restore()
