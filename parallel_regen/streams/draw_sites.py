"""The places where a model draws, found from its bytecode. Each gives two control variates: see draw_sums.py.

A place is named by its function, its method and its number among that function's calls of that method, like
`queue: exponential 2`. Any draw may be counted at any place, or at none, so long as the draw's value does not decide
which: the sums keep their mean of zero.
"""

from __future__ import annotations

import collections
import contextlib
import dis
import functools
import inspect
import sys
from collections.abc import Iterator, Sequence
from types import CodeType, MethodType, ModuleType
from typing import Any, NamedTuple

from ..provenance.users_code import PACKAGE, codes, is_users
from .draw_moments import TRACKED

MOST = 24
_REST = "elsewhere"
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
    found, counts, owner = {}, collections.Counter[str](), None
    for op in dis.get_instructions(code):
        # `np.random` and `random.random` are not a Generator's.
        if op.opname in ("LOAD_METHOD", "LOAD_ATTR") and op.argval in TRACKED and owner not in _MODULES:
            at = op.positions or dis.Positions()
            end = (at.end_lineno or 0, at.end_col_offset or op.offset)
            if end not in found:  # Python copies the test of a `while`, and a `finally`
                counts[op.argval] += 1
                name = f"{code.co_qualname.replace('.<locals>', '')}: {op.argval} {counts[op.argval]}"
                found[end] = Place(name, op.argval, at.lineno or 0, end)
        if op.opname != "EXTENDED_ARG":
            owner = op.argval if op.opname == "LOAD_GLOBAL" else None
    return tuple(found.values())


def index_of(sites: Sequence[str], name: str | None, method: str) -> int | None:
    """Which of the sites counts a draw by this method at the place of this name."""
    for site in (name, f"{_REST}: {method}", _REST):
        if site in sites:
            return sites.index(site)
    return None


def _is_models(module: str | None) -> bool:
    return module not in sys.modules or module.startswith(f"{PACKAGE}.models") or is_users(sys.modules[module])


def _reached(value: Any, names: Sequence[str]) -> Iterator[Any]:
    """What may be called through a value. `names` are the attributes that the code at hand reads."""
    if isinstance(value, ModuleType):
        if _is_models(value.__name__):
            yield from (vars(value)[name] for name in names if name in vars(value))
    elif isinstance(value, tuple | list | dict):
        items = list(value.values() if isinstance(value, dict) else value)
        yield from (item for item in items[:1000] if not isinstance(item, int | float | str))
    elif inspect.isclass(value):
        for base in value.__mro__:
            if _is_models(base.__module__):
                yield from vars(base).values()
    elif isinstance(value, property):
        yield value.fget
    elif isinstance(value, functools.partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, MethodType | staticmethod | classmethod):
        yield value.__func__
    else:
        yield from (inspect.getattr_static(value, link, None) for link in ("py_func", "__wrapped__", "function"))
        yield type(value)


def _functions(root: Any) -> Iterator[Any]:
    """The model, then the user's functions that it can reach, nearest first."""
    waiting: collections.deque[tuple[Any, Sequence[str]]] = collections.deque([(root, ())])
    seen: dict[Any, Any] = {}
    home = str(getattr(root, "__module__", None)).partition(".")[0]
    while waiting:
        value, names = waiting.popleft()
        key = (id(value), *names) if isinstance(value, ModuleType) else id(value)
        if key in seen:
            continue
        seen[key] = value
        if not inspect.isfunction(value):
            waiting.extend((item, names) for item in _reached(value, names))
        elif (
            value is root
            or _is_models(value.__module__)
            or (home != PACKAGE and value.__module__.partition(".")[0] == home)
        ):
            yield value
            names = list(dict.fromkeys(name for code in codes(value.__code__) for name in code.co_names))
            used = [value.__globals__[name] for name in names if name in value.__globals__]
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):  # a cell that is not filled yet
                    used.append(cell.cell_contents)
            waiting.extend((item, names) for item in (*used, value.__defaults__, value.__kwdefaults__))


def draw_sites(function: Any, *, plain: bool = False) -> tuple[str, ...]:
    """The names of the places where a model draws. A `plain` Python model gets more, for draws made in libraries."""
    found = {
        place.name: place.method
        for one in _functions(function)
        for code in codes(one.__code__)
        for place in places(code)
    }
    sites = list(found)
    if len(sites) > MOST:
        methods = collections.Counter(list(found.values())[MOST - 4 :]).most_common(3)
        sites = [*sites[: MOST - 4], *(f"{_REST}: {method}" for method, _ in methods), _REST]
    if plain:
        sites += [*(f"{_REST}: {method}" for method in _COMMON), _REST]
    return tuple(dict.fromkeys(sites))
