"""Calling a model as plain Python, with its random numbers seeded and its own copy of each setting."""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from ..simulator import array_settings
from ..simulator.structures import copier
from . import seeding
from .python_streams import Lender, MakeGenerator, memory_of
from .seeding import current, held
from .twisters import seed_globals, watch

Replicate = Callable[[np.random.Generator], Any]

# Told of the settings with which a replication had to be run again as arrays.
array_listeners: list[Callable[[list[str]], None]] = []


class _Unspawnable(np.random.Generator):
    def spawn(self, n_children: int) -> list[np.random.Generator]:
        raise ValueError("a checkpoint keeps only rng itself, so a series with state= cannot spawn: draw from rng")


@functools.lru_cache(1)
def _unspawnable(rng: np.random.Generator) -> np.random.Generator:
    return _Unspawnable(rng.bit_generator)


@functools.cache
def _binder(names: tuple[str, ...], copied: tuple[bool, ...]) -> Callable[..., Replicate]:
    """The call is written out for these parameters, since building a dict of them takes longer than a small model."""
    places = [f"value{place}" for place in range(len(names))]
    passed = [f"{name}={one}{'()' * is_copied}" for name, one, is_copied in zip(names, places, copied, strict=True)]
    source = f"lambda function, {', '.join(places)}: lambda rng: function(rng, {', '.join(passed)})"
    return eval(compile(source, __file__, "eval"), {"__name__": __name__})  # type: ignore[no-any-return]


def _with_settings(function: Callable[..., Any], given: Mapping[str, Any], shared: Collection[str] = ()) -> Replicate:
    """A function of `rng` alone. All but the `shared` settings are copied for each call, if it could change them."""
    copiers = {name: made for name, value in given.items() if name not in shared and (made := copier(value))}
    bind = _binder(tuple(given), tuple(name in copiers for name in given))
    return bind(function, *{**given, **copiers}.values())


def unseeded(function: Callable[..., Any], names: Sequence[str], shared: Collection[str]) -> Callable[..., Any]:
    """For the steps of a series, which carry on one stream, and for an executable."""
    last: tuple[Any, ...] | None = None
    replicate = function

    def call(rng: np.random.Generator, *values: Any) -> Any:
        nonlocal last, replicate
        if last is None or any(map(operator.is_not, values, last)):
            seeding.supply_entropy()
            last, replicate = values, _with_settings(function, dict(zip(names, values, strict=True)), shared)
        current.start = None
        return replicate(_unspawnable(rng))

    return call


def seeded(
    function: Callable[..., Any],
    names: Sequence[str],
    *,
    values_vary: bool = False,
    generator: MakeGenerator = np.random.Generator,
    own_generators: Callable[[], Sequence[Any]] = tuple,
    retries: bool = False,
) -> Callable[..., Any]:
    """The model as the loop calls it. Unless `values_vary`, calls with one `rng` have the same settings.

    `own_generators` gives the generators within those settings.

    Existing scripts, and Ciw, draw from the global generators of `random` and `numpy.random`, which forked workers
    would share. So each replication's address seeds those too, what `rng.spawn` derives from, the held generators, and
    any generator that is made without a seed.

    With `retries`, a replication that may have failed for want of arrays is run again with them.
    """
    lend = Lender(generator).at
    stream: np.random.Generator | None = None
    memory, replicate, others = memoryview(b""), function, list[Any]()

    def attempt(replicate: Callable[..., Any]) -> Any:
        current.start = start = memory.tobytes()
        if held or others:
            seeding.seed_held(start, others)
        if not watch.on:
            bits = get_bit_generator()
            seed_globals(start)
            try:
                return replicate(lend(start))
            finally:
                if get_bit_generator() is not bits:  # the next replication must not find the model's own
                    set_bit_generator(bits)
        try:
            result = replicate(lend(start))
        except Exception:
            if watch.is_undisturbed():
                raise
        else:
            if watch.is_undisturbed():
                return result
        watch.end()
        return attempt(replicate)

    def call(rng: np.random.Generator, *values: Any) -> Any:
        nonlocal stream, memory, replicate, others
        if rng is not stream or values_vary:
            seeding.supply_entropy()
            stream, memory, others = rng, memory_of(rng), list(own_generators())
            replicate = _with_settings(function, dict(zip(names, values, strict=True)))
        try:
            return attempt(replicate)
        except (TypeError, AttributeError):
            given = dict(zip(names, values, strict=True))
            if retries and (lists := array_settings.convertible(given, {})):
                with contextlib.suppress(Exception):
                    result = attempt(_with_settings(function, array_settings.converted(given, {})))
                    for listener in array_listeners:
                        listener(lists)
                    return result
            raise

    return call
