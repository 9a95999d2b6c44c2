"""Draws. Every generator that a script can name is the replication's stream: see streams/script_draws/."""

from __future__ import annotations

import functools
import inspect
import random
import re
import sys
from collections.abc import Sequence as Several
from typing import Any, NamedTuple

import numpy as np

from .....streams.script_draws import python_draws
from .....streams.script_draws.scipy_draws import LAWS
from .....streams.script_draws.stand_ins import stand_in_for
from ...kinds import NONE, Bound, Native, Number, Sequence, Tuple, is_array
from ...library.arrays import generators
from ...library.numeric import normal_law
from ...machine import world
from ...refusal import Untranslatable
from ...writing.body import WORLD, Body
from ...writing.values import NOTHING, Value, static
from ..expressions import calls
from ..handlers import Handler
from ..state import module_state
from . import arrays, natives

# One generator of each class stands for all of that class. None of them is ever drawn from.
STREAM = np.random.default_rng(0)
_GENERATORS = {
    np.random.Generator: STREAM,
    random.Random: random.Random(0),
    np.random.RandomState: np.random.RandomState(0),
}
_GENERATORS[random.SystemRandom] = _GENERATORS[random.Random]
_OF_WHOLE_SEQUENCES = ("choice", "shuffle", "permutation", "multinomial", "multivariate_normal", "dirichlet")
_DESCRIBING = ("cdf", "sf", "pdf", "pmf", "ppf", "isf", "mean", "median", "std", "var")
_OWN_SEED = (
    "the model seeds a generator itself, and so may draw the same numbers in every replication",
    "remove the seed",
)


class _Law(NamedTuple):
    """The head of a SciPy distribution that has its parameters, some of them by these names."""

    name: str
    keywords: tuple[str, ...]


def _law_name(value: object) -> str | None:
    stats = sys.modules.get("scipy.stats")
    name = (
        getattr(value, "name", None) if stats and isinstance(value, stats.rv_continuous | stats.rv_discrete) else None
    )
    return name if name in LAWS and type(getattr(stats, name)) is type(value) else None


def _frozen(name: str, positional: Several[Value], named: calls.Named) -> Value:
    return calls.bind(_Law(name, tuple(named)), *positional, *named.values())


def constant(body: Body, value: Any) -> Value | None:
    """A generator or a frozen distribution. None for anything else."""
    if type(value) in _GENERATORS:
        return static(_GENERATORS[type(value)])
    if (
        "scipy.stats" in sys.modules
        and type(value).__name__.endswith("_frozen")
        and (name := _law_name(getattr(value, "dist", None)))
    ):
        named = {key: module_state.constant(body, given) for key, given in value.kwds.items()}
        return _frozen(name, [module_state.constant(body, given) for given in value.args], named)
    return static(value) if _law_name(value) else None


def _variates(law: _Law, body: Body, /, *given: Value, **named: Value) -> Value:
    state = named.pop("random_state", NOTHING)
    if state.kind != NONE and type(state.constant) not in _GENERATORS:
        raise Untranslatable(*_OWN_SEED)
    count = len(given) - len(law.keywords)
    named |= dict(zip(law.keywords, given[count:], strict=True))
    return calls.call_object(body, LAWS[law.name], static(STREAM), *given[:count], **named)


@functools.cache
def _rvs(law: _Law, count: int | None) -> Handler:
    """`count` parameters are bound to a frozen distribution, whose `rvs` takes only the size."""

    def write(body: Body, /, *given: Value, **named: Value) -> Value:
        if count is not None:
            named |= dict(zip(("size", "random_state"), given[count:], strict=False))
        return _variates(law, body, *given[:count], **named)

    return Handler(write, takes_unions=True)


def _described(law: _Law, method: str, count: int, body: Body, /, *given: Value, **named: Value) -> Value:
    """A function such as `ppf`. The first `count` values are the parameters of a frozen distribution."""
    split = count - len(law.keywords)
    own = given[count:]
    parameters = given[:split]
    named |= dict(zip(law.keywords, given[split:count], strict=True))
    if all(isinstance(value.constant, int | float) for value in (*given, *named.values())):
        function = getattr(getattr(sys.modules["scipy.stats"], law.name), method)
        constants = {name: value.constant for name, value in named.items()}
        return module_state.constant(body, function(*(value.constant for value in (*own, *parameters)), **constants))
    if law.name != "norm" or method not in normal_law.FUNCTIONS:
        what = f"`{method}` of SciPy's `{law.name}` is compiled only for constants"
        raise Untranslatable(what, "work out the values that are needed at the top of the file")
    return calls.call_object(body, normal_law.FUNCTIONS[method], *own, *parameters, **named)


@functools.cache
def _function_of(law: _Law, method: str, count: int | None) -> Handler:
    if method == "rvs":
        return _rvs(law, count)
    if method not in _DESCRIBING:
        raise Untranslatable(
            f"`{method}` of a SciPy distribution is not compiled", "work it out at the top of the file"
        )
    return Handler(functools.partial(_described, law, method, count or 0), takes_unions=False)


def of_law(body: Body, frozen: Value, name: str) -> Value | None:
    if not (isinstance(frozen.kind, Bound) and isinstance(frozen.kind.head, _Law)):
        return None
    return calls.bind(_function_of(frozen.kind.head, name, len(frozen.kind.items)), *body.parts(frozen))


@functools.cache
def _parameters(name: str) -> list[str]:
    """Of one of a generator's methods. Older versions of NumPy give them only in the docstring."""
    method = getattr(np.random.Generator, name)
    try:
        return list(inspect.signature(method).parameters)[1:]
    except ValueError:
        return re.findall(r"(\w+)(?:=[^,)]*)?[,)]", method.__doc__.partition("\n\n")[0])


def _for_each(body: Body, name: str, given: dict[str, Value]) -> Value:
    """A draw whose parameters are arrays."""
    size = given.pop("size", NOTHING)
    leading = _parameters(name)[: len(given)]
    if given.keys() != set(leading):
        raise natives.refusal(f"`{name}`", list(given.values()))
    return calls.call_object(
        body, generators.for_each, calls.bind(_method(name)), size, *map(given.__getitem__, leading)
    )


def _draw(name: str, body: Body, /, *positional: Value, **named: Value) -> Value:
    given = dict(zip(_parameters(name), positional, strict=False)) | named
    if name in _OF_WHOLE_SEQUENCES:
        stand_in = getattr(generators, name, None)
        if stand_in and stand_in is not body.function.owner:
            return calls.call_object(body, stand_in, static(STREAM), *positional, **named)
    elif any(
        is_array(value.kind) or isinstance(value.kind, Sequence | Tuple)
        for key, value in given.items()
        if key != "size"
    ):
        return _for_each(body, name, given)
    if name == "shuffle":
        arrays.require_writable(body, positional[0])
    site = body.translator.site_of_draw(body.site[0])
    rng = body.do(world.stream, WORLD, gives=Native(body.translator.stream), details=(site,))
    is_numpys = name in ("integers", "permutation") or (name == "choice" and not isinstance(given["a"].kind, Number))
    return natives.call(
        body, f"{rng.code}.{name}", positional, named, natives.NUMPY if is_numpys else natives.PYTHON, name
    )


@functools.cache
def _method(name: str) -> Handler:
    return Handler(functools.partial(_draw, name), takes_unions=False)


def attribute(body: Body, owner: object, name: str) -> Value | None:
    """Of a generator or a distribution. None if the owner is something else."""
    if owner is STREAM:
        if name in ("spawn", "bit_generator") or not hasattr(owner, name):
            raise Untranslatable(
                f"`{name}` of a generator is not compiled in a script", "draw from the generator itself"
            )
        return calls.bind(_method(name))
    if type(owner) in _GENERATORS and hasattr(owner, name):
        return static(getattr(owner, name))
    if law := _law_name(owner):
        return calls.bind(_function_of(_Law(law, ()), name, None))
    return None


def method_of_constant(body: Body, method: Any) -> Value | None:
    """The functions of `random` and `np.random` are methods of generators. None for anything else."""
    owner = getattr(method, "__self__", None)
    return static(method) if isinstance(owner, random.Random | np.random.RandomState) else None


def call(body: Body, callee: Any, positional: Several[Value], named: calls.Named) -> Value | None:
    """None if the callee has nothing to do with drawing."""
    if stand_in := stand_in_for(callee):
        return calls.call_object(body, stand_in, static(STREAM), *positional, **named)
    if law := _law_name(callee):
        return _frozen(law, positional, named)
    is_seeding = getattr(callee, "__name__", None) == "seed" and (
        callee is np.random.seed or type(getattr(callee, "__self__", None)) in _GENERATORS
    )
    is_new = callee is np.random.default_rng or (isinstance(callee, type) and callee in _GENERATORS)
    if not (is_seeding or is_new):
        return None
    for seed in (*positional, *named.values()):
        if seed.kind != NONE and not (callee is np.random.default_rng and seed.constant is STREAM):
            raise Untranslatable(*_OWN_SEED)
    return static(_GENERATORS.get(callee, STREAM)) if is_new else NOTHING


def takes_tuple(callee: Value) -> bool:
    """Whether a list that is written out as its argument may as well be a tuple, which needs no memory."""
    return callee.is_constant and stand_in_for(callee.constant) in (python_draws.choice, python_draws.choices)
