"""The places where a model draws, found from its bytecode. Each gives two control variates: see draw_sums.py.

A place is named by its function, its method and its number among that function's calls of that method, like
`queue: exponential 2`. Any draw may be counted at any place, or at none, so long as the draw's value does not decide
which: the sums keep their mean of zero.
"""

from __future__ import annotations

import collections
import dis
import functools
import inspect
import itertools
import sys
from collections.abc import Hashable, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from ..provenance.code_facts import names_in
from ..provenance.holdings import cells_of, wrapped_by
from ..provenance.users_code import PACKAGE, codes, is_users, package_of
from ..provenance.walk import Link, Namespace, Walk
from .draw_moments import TRACKED

MOST = 24  # sites of one model
_ITEMS = 1000  # of a container, that are searched for functions
_WRAPPED = ("py_func", "__wrapped__", "function")  # where a numba function, a decorator and a Model have theirs
REST = "elsewhere"
_MODULES = ("np", "numpy", "math", "random")
_COMMON = ("exponential", "random", "normal", "lognormal", "uniform")  # these are kept apart in libraries' draws


class Place(NamedTuple):
    name: str
    method: str
    line: int
    end: tuple[int, int]  # the line and column at which the method's name ends


@functools.lru_cache(1024)
def places(code: CodeType) -> tuple[Place, ...]:
    """Where one code object, without those nested in it, looks up a sampler."""
    if not set(code.co_names) & set(TRACKED):
        return ()
    by_end = {}
    counts = collections.Counter[str]()
    owner = None  # the global that was loaded just before
    for op in dis.get_instructions(code):
        # `np.random` and `random.random` are not a Generator's.
        if op.opname in ("LOAD_METHOD", "LOAD_ATTR") and op.argval in TRACKED and owner not in _MODULES:
            at = op.positions or dis.Positions()
            end = (at.end_lineno or 0, at.end_col_offset or op.offset)
            if end not in by_end:  # Python copies the test of a `while`, and a `finally`
                counts[op.argval] += 1
                name = f"{code.co_qualname.replace('.<locals>', '')}: {op.argval} {counts[op.argval]}"
                by_end[end] = Place(name, op.argval, at.lineno or 0, end)
        if op.opname != "EXTENDED_ARG":
            owner = op.argval if op.opname == "LOAD_GLOBAL" else None
    return tuple(by_end.values())


def index_of(sites: Sequence[str], name: str | None, method: str) -> int | None:
    """Which of the sites counts a draw by this method at the place of this name."""
    for site in (name, f"{REST}: {method}", REST):
        if site in sites:
            return sites.index(site)
    return None


def _is_models(module: str | None) -> bool:
    """Whether a module holds models' code: the user's, a notebook's, or that of the built-in models."""
    return module not in sys.modules or module.startswith(f"{PACKAGE}.models") or is_users(sys.modules[module])


def _named(namespace: Namespace, names: Sequence[str]) -> list[Any]:
    return [namespace[name] for name in names if name in namespace]


class _Functions(Walk):
    """The model, then the user's functions that it may call. A value's context is the names that the code at hand uses.

    The places are columns of a run's records, in this order. So the same values must be followed in every release.
    """

    nearest_first = True

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.functions: list[FunctionType] = []
        self._model = model
        self._package = package_of(getattr(model, "__module__", None))
        self.follow([Link((), model)])

    def identity_of(self, value: Any) -> Hashable:
        """A module is visited again for code that names other members of it."""
        return (id(value), *self.context) if isinstance(value, ModuleType) else id(value)

    def visit_module(self, module: ModuleType) -> list[Any]:
        return _named(vars(module), self.context) if _is_models(module.__name__) else []

    def visit_class(self, cls: type) -> list[Any]:
        return [member for base in cls.__mro__ if _is_models(base.__module__) for member in vars(base).values()]

    def visit_function(self, function: FunctionType) -> list[Any]:
        is_beside_model = self._package != PACKAGE and package_of(function.__module__) == self._package
        if not (function is self._model or is_beside_model or _is_models(function.__module__)):
            return []
        self.functions.append(function)
        names = names_in(function.__code__)
        used = [*_named(function.__globals__, names), *cells_of(function).values()]
        return [Link(names, value) for value in (*used, function.__defaults__, function.__kwdefaults__)]

    def visit_object(self, value: Any) -> list[Any]:
        if isinstance(value, tuple | list | dict):
            items = itertools.islice(value.values() if isinstance(value, dict) else value, _ITEMS)
            return [item for item in items if not isinstance(item, int | float | str)]
        wrapped = wrapped_by(value)
        if wrapped and not isinstance(value, functools.partialmethod):
            return [inner for name, inner in wrapped.items() if name not in ("__self__", "fset")]
        return [*(inspect.getattr_static(value, name, None) for name in _WRAPPED), type(value)]


def functions_reached(function: Any) -> list[FunctionType]:
    return _Functions(function).functions


def draw_sites(function: Any, *, plain: bool = False) -> tuple[str, ...]:
    """The names of the places where a model draws. A `plain` Python model gets more, for draws made in libraries."""
    every_code = (code for reached in functions_reached(function) for code in codes(reached.__code__))
    methods = {place.name: place.method for code in every_code for place in places(code)}
    sites = list(methods)
    if len(sites) > MOST:
        apart = MOST - 4  # the rest share four sites: one for each of their three commonest methods, and one more
        commonest = collections.Counter(list(methods.values())[apart:]).most_common(3)
        sites = [*sites[:apart], *(f"{REST}: {method}" for method, _ in commonest), REST]
    if plain:
        sites += [*(f"{REST}: {method}" for method in _COMMON), REST]
    return tuple(dict.fromkeys(sites))
