"""Making a script that runs as plain Python draw from the replication's stream, by changing what its names hold."""

from __future__ import annotations

import functools
import inspect
import operator
import random
import types
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from . import deputies
from .deputies import NUMPYS_GLOBAL, PYTHONS_GLOBAL, current
from .holders import Holder, Holders
from .stand_ins import NUMPYS, PYTHONS, stand_in_for

Replacement = Callable[[np.random.Generator], Any]  # what takes a value's place, given the stream
Patch = tuple[Holder, Replacement]

_OF_STATE = ("seed", "getstate", "setstate", "get_state", "set_state")
_OF_RANDOM = {
    name: getattr(PYTHONS_GLOBAL, name) for name in (*PYTHONS, *_OF_STATE, "randbytes") if hasattr(random, name)
}
_OF_RANDOM["Random"] = deputies.RANDOM_CLASS
_OF_NUMPY = {name: getattr(NUMPYS_GLOBAL, name) for name in (*NUMPYS, *_OF_STATE) if hasattr(np.random, name)}
_OF_NUMPY |= {"RandomState": deputies.RANDOM_STATE_CLASS, "default_rng": deputies.default_rng}
_MODULES = ((random, _OF_RANDOM), (np.random, _OF_NUMPY))
# By id, with the value itself, so that no other gets its id.
_MEMBERS = {
    id(vars(module)[name]): (vars(module)[name], deputy)
    for module, members in _MODULES
    for name, deputy in members.items()
}
_DEPUTIES = {
    random.Random: deputies.RandomDeputy,
    random.SystemRandom: deputies.RandomDeputy,
    np.random.RandomState: deputies.RandomStateDeputy,
}


def _always(value: Any) -> Replacement:
    return lambda rng: value


def _is_drawing_numba_function(value: Any) -> bool:
    """numba has a generator of its own, which no deputy can replace. So such a function must run as plain Python."""
    if not type(value).__module__.startswith("numba.") or not hasattr(value, "py_func"):
        return False
    reached = Holders(value.py_func)
    return any(holder.value is random or stand_in_for(holder.value) for holder in reached.holders) or (
        "random" in reached.names
    )


class _Replacements:
    """A generator has one deputy, however often it is reached, so that a seed given to it acts everywhere."""

    def __init__(self) -> None:
        self._deputies: dict[int, Any] = {id(deputy.real): deputy for deputy in (PYTHONS_GLOBAL, NUMPYS_GLOBAL)}

    def of(self, value: Any) -> Replacement | None:
        if id(value) in _MEMBERS:
            return _always(_MEMBERS[id(value)][1])
        if type(value) in _DEPUTIES and id(value) not in self._deputies:
            self._deputies[id(value)] = _DEPUTIES[type(value)](value)
        if id(value) in self._deputies:
            return _always(self._deputies[id(value)])
        if type(value) is np.random.Generator:
            return lambda rng: rng
        if isinstance(value, tuple):
            return self._rebuilt(value, functools.partial(tuple.__new__, type(value)))
        if type(value) is staticmethod:
            return self._rebuilt([value.__func__], lambda parts: staticmethod(*parts))
        if type(value) is functools.partial:
            return self._of_partial(value)
        if _is_drawing_numba_function(value):
            return _always(value.py_func)
        return self._of_method(value) if inspect.isroutine(value) else None

    def _rebuilt(self, parts: Any, build: Callable[[list[Any]], Any]) -> Replacement | None:
        """For a value that cannot be changed."""
        replacements = [self.of(part) for part in parts]
        if not any(replacements):
            return None
        makers = [replacement or _always(part) for replacement, part in zip(replacements, parts, strict=True)]
        return lambda rng: build([make(rng) for make in makers])

    def _of_partial(self, partial: functools.partial[Any]) -> Replacement | None:
        def build(parts: list[Any]) -> Any:
            return functools.partial(parts[0], *parts[1], **dict(parts[2]))

        return self._rebuilt([partial.func, partial.args, tuple(partial.keywords.items())], build)

    def _of_method(self, method: Any) -> Replacement | None:
        owner = getattr(method, "__self__", None)
        if _is_rvs(method) and method.__func__ is deputies.scipys_rvs()[1]:
            return _always(types.MethodType(deputies.scipys_rvs()[2], owner))
        if (make_owner := None if isinstance(owner, type | tuple) else self.of(owner)) is None:
            return None
        return lambda rng: getattr(make_owner(rng), method.__name__)


def _is_rvs(value: Any) -> bool:
    return isinstance(value, types.MethodType) and getattr(value, "__name__", "") == "rvs"


def _patches_of_libraries(reached: Holders) -> list[Patch]:
    """Only the names that the script mentions are changed, since each takes time in every replication."""
    patches = [
        (Holder(operator.setitem, vars(module), name, None), _always(deputy))
        for module, members in _MODULES
        for name, deputy in members.items()
        if reached.is_mentioned(name)
    ]
    if "rvs" in reached.names or any(_is_rvs(value) for _, value in reached.visited.values()):
        owner, real, deputy = deputies.scipys_rvs()
        patches.append((Holder(setattr, owner, "rvs", real), _always(deputy)))
    return patches


class _Redirection:
    """Written out as a class, which is entered sooner than a generator function is."""

    def __init__(self, patches: list[Patch], rng: np.random.Generator) -> None:
        self._patches = patches
        self._rng = rng

    def __enter__(self) -> None:
        rng = self._rng
        self._outer = current.rng, current.seeded
        self._before = []
        for (write, owner, key, value), replacement in self._patches:
            # The checks of a run replace the libraries' functions too, so those are read afresh.
            self._before.append((write, owner, key, owner[key] if value is None else value))
            write(owner, key, replacement(rng))
        current.rng, current.seeded = rng, ()

    def __exit__(self, *error: object) -> None:
        current.rng, current.seeded = self._outer
        for write, owner, key, value in reversed(self._before):
            write(owner, key, value)


def redirected(function: Any) -> Callable[[np.random.Generator], AbstractContextManager[None]]:
    """Search what `function` reaches, once. Within `with redirect(rng):`, all its draws then come from `rng`."""
    reached = Holders(function)
    replacements = _Replacements()
    patches = [(holder, replacement) for holder in reached.holders if (replacement := replacements.of(holder.value))]
    return functools.partial(_Redirection, patches + _patches_of_libraries(reached))
