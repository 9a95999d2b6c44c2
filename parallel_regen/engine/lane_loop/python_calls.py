"""Calling a model as plain Python, with its random numbers seeded and its own copy of each setting."""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from ...simulator.definition import Model
from ...simulator.settings import array_settings
from ...simulator.settings.structures import copier
from ...streams import seeding
from ...streams.plain_python import Lender, MakeGenerator, memory_of
from ...streams.seeding import current, held
from ...streams.twisters import is_stand_in, seed_globals, watch

Replicate = Callable[[np.random.Generator], Any]
AtStart = Callable[[bytes], Any]  # runs the replication whose stream starts in this state
Bind = Callable[[Sequence[Any]], AtStart]  # from the values of the settings

# Told of the settings with which a replication had to be run again as arrays.
array_listeners: list[Callable[[list[str]], None]] = []


class _Unspawnable(np.random.Generator):
    def spawn(self, n_children: int) -> list[np.random.Generator]:
        raise ValueError("a checkpoint keeps only rng itself, so a series with state= cannot spawn: draw from rng")


@functools.lru_cache(1)
def _unspawnable(rng: np.random.Generator) -> np.random.Generator:
    return _Unspawnable(rng.bit_generator)


@functools.cache
def _written_call(names: tuple[str, ...], copied: tuple[bool, ...], takes_rng: bool) -> Callable[..., Replicate]:
    """The call is written out for these parameters, since building a dict of them takes longer than a small model."""
    places = [f"value{number}" for number in range(len(names))]
    passed = [
        f"{name}={place}()" if is_copied else f"{name}={place}"
        for name, place, is_copied in zip(names, places, copied, strict=True)
    ]
    source = f"lambda function, {', '.join(places)}: lambda rng: function({', '.join(['rng'] * takes_rng + passed)})"
    return eval(compile(source, __file__, "eval"), {"__name__": __name__})  # type: ignore[no-any-return]


def _with_settings(
    function: Callable[..., Any], given: Mapping[str, Any], shared: Collection[str] = (), *, takes_rng: bool = True
) -> Replicate:
    """A function of `rng` alone. All but the `shared` settings are copied for each call, if it could change them."""
    copiers = {name: make_copy for name, value in given.items() if name not in shared and (make_copy := copier(value))}
    bind = _written_call(tuple(given), tuple(name in copiers for name in given), takes_rng)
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


def binder(
    function: Callable[..., Any],
    names: Sequence[str],
    *,
    takes_rng: bool = True,
    generator: MakeGenerator = np.random.Generator,
    own_generators: Callable[[], Sequence[Any]] = tuple,
    retries: bool = False,
) -> Bind:
    """The model as a function of its settings' values, and then of the state in which a replication's stream starts.

    `own_generators` gives the generators within those settings.

    Existing scripts, and Ciw, draw from the global generators of `random` and `numpy.random`, which forked workers
    would share. So each replication's address seeds those too, what `rng.spawn` derives from, the held generators, and
    any generator that is made without a seed.

    With `retries`, a replication that may have failed for want of arrays is run again with them.
    """
    lend = Lender(generator).at

    def bind(values: Sequence[Any]) -> AtStart:
        seeding.supply_entropy()
        given = dict(zip(names, values, strict=True))
        in_settings = list(own_generators())

        def with_values(given: Mapping[str, Any]) -> AtStart:
            return _seeding(_with_settings(function, given, takes_rng=takes_rng), lend, in_settings)

        return _retrying(with_values, given) if retries else with_values(given)

    return bind


def _redirecting(model: Model) -> Callable[..., Any]:
    """The model as a function of `rng` and its settings, whose every draw comes from `rng`."""
    from ...streams.script_draws.redirecting import redirected

    redirect = redirected(model.function)

    def replicate(rng: np.random.Generator, /, **settings: Any) -> Any:
        with redirect(rng):
            return model.function(rng, **settings) if model.takes_rng else model.function(**settings)

    return replicate


def binder_of(model: Model, names: Sequence[str], **options: Any) -> Bind:
    """`options` are those of `binder`."""
    if model.redirects:
        return binder(_redirecting(model), names, **options)
    return binder(model.function, names, takes_rng=model.takes_rng, **options)


def _afresh(start: bytes) -> bytes:
    """For a second attempt. Spawns and new seeds are counted for as long as the start is the same object."""
    return bytes(bytearray(start))


def _seeding(replicate: Replicate, lend: Callable[[bytes], np.random.Generator], in_settings: list[Any]) -> AtStart:
    def seeded_call(start: bytes) -> Any:
        bits = get_bit_generator()
        seed_globals(start)
        try:
            return replicate(lend(start))
        finally:
            # The next replication must not find the model's own. A watch that ends puts back the real one itself.
            if get_bit_generator() is not bits and not is_stand_in(bits):
                set_bit_generator(bits)

    def at(start: bytes) -> Any:
        current.start = start
        if held or in_settings:
            seeding.seed_held(start, in_settings)
        try:
            result = replicate(lend(start)) if watch.has_both else seeded_call(start)
        except Exception:
            if watch.is_undisturbed():
                raise
        else:
            if watch.is_undisturbed():
                return result
        watch.end_disturbed()
        return at(_afresh(start))

    return at


def _retrying(with_values: Callable[[Mapping[str, Any]], AtStart], given: Mapping[str, Any]) -> AtStart:
    as_given = with_values(given)

    def at(start: bytes) -> Any:
        try:
            return as_given(start)
        except (TypeError, AttributeError):
            if lists := array_settings.convertible(given, {}):
                with contextlib.suppress(Exception):
                    result = with_values(array_settings.converted(given, {}))(_afresh(start))
                    for listener in array_listeners:
                        listener(lists)
                    return result
            raise

    return at


def seeded(bind: Bind, *, values_vary: bool = False) -> Callable[..., Any]:
    """The model as loop.py calls it. Unless `values_vary`, calls with one `rng` have the same settings."""
    stream: np.random.Generator | None = None
    memory = memoryview(b"")
    at: AtStart = bytes

    def call(rng: np.random.Generator, *values: Any) -> Any:
        nonlocal stream, memory, at
        if rng is not stream or values_vary:
            stream, memory, at = rng, memory_of(rng), bind(values)
        return at(memory.tobytes())

    return call
