"""Finding the names and lengths of a model's results, where it has not declared them, by running it once."""

from __future__ import annotations

import contextlib
import dis
import inspect
import itertools
import sys
import threading
from collections.abc import Callable
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from ..simulator import returns, streams
from ..simulator.buffers import waste
from ..simulator.model import COMPILED, PYTHON, Model
from ..store.points import Points
from . import python_calls, states
from .messages import Aside

_PATIENCE = 2.0  # seconds
_POSITIONAL = ("BUILD_TUPLE", "BUILD_LIST", "COMPARE_OP", "LOAD_CONST", "UNARY_NEGATIVE", "UNARY_NOT", "BINARY_OP")


class Found(NamedTuple):
    points: dict[str, int]  # of each result that is a curve, and 0 for a single number
    left_out: list[str]  # results that are neither


def _returns_by_position(code: CodeType) -> bool:
    """Whether every value that it returns or yields is plainly a tuple or a number."""
    leaving = "YIELD_VALUE" if code.co_flags & inspect.CO_GENERATOR else "RETURN_VALUE"
    return all(
        before.opname in _POSITIONAL and before.argrepr != "|" and not this.is_jump_target
        for before, this in itertools.pairwise(dis.get_instructions(code))
        if this.opname == leaving
    )


def _could_name(function: Any, seen: set[object]) -> bool:
    """Whether it, or a function that it calls, makes a dict or a namedtuple at all."""
    function = getattr(function, "py_func", function)
    if inspect.isclass(function):
        return hasattr(function, "_fields")
    if not inspect.isfunction(function) or function in seen:
        return False
    seen.add(function)
    code = function.__code__
    reached = [function.__globals__.get(name) for name in code.co_names]
    reached += [vars(one).get(name) for one in reached if inspect.ismodule(one) for name in code.co_names]
    reached += inspect.getclosurevars(function).nonlocals.values()
    builds = any(one.opname in ("BUILD_MAP", "BUILD_CONST_KEY_MAP") for one in dis.get_instructions(code))
    return builds or "dict" in code.co_names or any(_could_name(one, seen) for one in reached)


def _may_name(model: Model) -> bool:
    if model.kind not in (COMPILED, PYTHON) or model.prepare or _returns_by_position(model.function.__code__):
        return False
    return (model.kind == PYTHON and not model.declared) or _could_name(model.function, set())


def _once(model: Model, points: Points, point: int, replication: int) -> object:
    rng, settings = streams.generator(0, streams.PILOT_LANE, replication), points[point].given
    given = model.keywords(settings, **dict.fromkeys(model.tallies, waste().tally))
    if model.state:
        rng, given[next(iter(given))] = states.first(model, settings, rng)
    returned = python_calls.seeded(model.function, list(given), on_arrays=list)(rng, *given.values())
    return next(returned) if inspect.isgenerator(returned) else returned


def _trial(model: Model, points: Points) -> Found | None:
    """A replication that fails or returns None says nothing, so a few others are tried."""
    for attempt, point in enumerate(np.linspace(0, len(points) - 1, 8).astype(int).tolist()):
        with contextlib.suppress(Exception):
            if (returned := _once(model, points, point, attempt)) is None:
                continue
            if (results := returns.named(returned)) is None:
                return None
            curves = {name: returns.curve(value) for name, value in results.items()}
            sizes = {name: len(one) for name, one in curves.items() if one is not None and len(one)}
            sizes |= {name: 0 for name, value in results.items() if returns.number(value) is not None}
            return Found({name: sizes[name] for name in results if name in sizes}, list(results.keys() - sizes))
    return None


def _watched(model: Model, trial: Callable[[], Found | None]) -> Found | None:
    """Only a curve's length is wanted of a model that declares its outputs, which is not worth a long wait."""
    results: list[Found | None] = []
    thread = threading.Thread(target=lambda: results.append(trial()), daemon=True)
    thread.start()
    thread.join(_PATIENCE)
    if thread.is_alive() and not model.declared:
        said = "running one replication to learn the names of its results; outputs=(...) skips this"
        print(f"{model.name}: {said}", file=sys.stderr, flush=True)
        thread.join()
    return results[0] if results else None


def discover(model: Model, points: Points, aside: Aside) -> Found | None:
    """None if the model returns its results by position."""
    if not _may_name(model):
        return None
    return aside(lambda control: _watched(model, lambda: _trial(model, points)))
