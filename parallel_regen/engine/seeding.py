"""The random numbers and the settings of a replication that runs as plain Python."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
import operator
import os
import random
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..simulator.code_facts import Facts, facts_of
from ..simulator.contents import GENERATORS
from ..simulator.overrides import SINGLE
from ..simulator.structures import copier

MakeGenerator = Callable[[np.random.BitGenerator], np.random.Generator]

# Generators that the model keeps from one replication to the next, and that each replication's address seeds.
held: list[Callable[[], Any]] = []


class _Current(threading.local):
    """The replication that this thread runs. On any other thread, entropy is the system's."""

    address: bytes | None = None
    asked: dict[str, int]


# As they were before anything listened to them.
_seed_random, _seed_numpy, _seed_any = random.seed, np.random.seed, random.Random.seed
_current = _Current()
os.register_at_fork(after_in_child=lambda: setattr(_current, "address", None))  # or a pool's children would be alike


def _entropy() -> int | None:
    """For a generator without a seed. Each calling function counts for itself, so that one which runs only the first
    time, such as a lazy import, does not shift the others."""
    if _current.address is None:
        return None
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__") in ("random", __name__, f"{__package__}.spies"):
        frame = frame.f_back
    if frame.f_globals.get("__name__") == "tempfile":
        return None
    caller = frame.f_code.co_qualname
    _current.asked[caller] = _current.asked.get(caller, 0) + 1
    return int.from_bytes(
        hashlib.sha256(_current.address + f"{caller} {_current.asked[caller]}".encode()).digest()[:16]
    )


@functools.cache
def supply_entropy() -> None:
    """Every generator of NumPy's and of `random` that is given no seed asks one of these two functions."""
    numpys = vars(sys.modules["numpy.random.bit_generator"])
    system_bits, seed = numpys.get("randbits", random.SystemRandom().getrandbits), random.Random.seed

    def bits(count: int) -> int:
        return _entropy() or int(system_bits(count))

    @functools.wraps(seed)
    def addressed_seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed(self, _entropy() if a is None else a, version)

    numpys["randbits"] = bits
    random.Random.seed = addressed_seed  # type: ignore[method-assign]
    vars(random)["seed"] = vars(random)["_inst"].seed


def _bits(generator: Any) -> Any:
    return getattr(generator, "bit_generator", None) or getattr(generator, "_bit_generator", generator)


def state_of(generator: Any) -> Any:
    if not isinstance(generator, GENERATORS):
        return None
    if isinstance(generator, random.Random):
        return None if isinstance(generator, random.SystemRandom) else generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return _bits(generator).state


def _set_state(generator: Any, state: Any) -> None:
    if state is None:
        return
    if isinstance(generator, random.Random):
        generator.setstate(state)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(state)
    else:
        _bits(generator).state = state


def _reseed(generator: Any, words: np.ndarray, number: int) -> None:
    sequence = np.random.SeedSequence(words, spawn_key=(2**32 - 1, number))  # no child of rng has this key
    if isinstance(generator, random.Random):
        _seed_any(generator, sequence.generate_state(8).tobytes())
    elif isinstance(generator, GENERATORS):
        _set_state(generator, type(_bits(generator))(sequence).state)


def global_generators() -> list[Any]:
    return [vars(random)["_inst"], vars(np.random.mtrand)["_rand"]]


@contextlib.contextmanager
def holding(generators: Sequence[Callable[[], Any]]) -> Iterator[None]:
    before, held[:] = held[:], generators
    try:
        yield
    finally:
        held[:] = before


@contextlib.contextmanager
def preserved(others: Sequence[Any] = ()) -> Iterator[None]:
    """For running a model in the caller's process: the global generators, and these others, end as they began."""
    states = [(generator, state_of(generator)) for generator in (*global_generators(), *others)]
    try:
        yield
    finally:
        for generator, state in states:
            _set_state(generator, state)


def _copier(value: Any, parameter: inspect.Parameter | None, facts: Facts) -> Callable[[], Any] | None:
    """A list of numbers arrives as an array, unless the function says, or shows, that it needs a list."""
    default = parameter.default if parameter else None
    if parameter and isinstance(default, list) and isinstance(value, np.ndarray):
        annotated = "list" in str(parameter.annotation).lower() and parameter.name not in facts.arrays
        return value.tolist if annotated or parameter.name in facts.lists else None
    arrays = value if isinstance(value, tuple) else (value,)
    if not isinstance(default, tuple) and all(isinstance(one, np.ndarray) for one in arrays):
        return None  # it is read-only, or else a series' state, which is there to be changed
    return copier(value)


def _copiers(function: Callable[..., Any], given: dict[str, Any]) -> dict[str, Callable[[], Any]]:
    if all(type(value) in SINGLE for value in given.values()):
        return {}
    parameters, facts = inspect.signature(function).parameters, facts_of(function)
    found = {name: _copier(value, parameters.get(name), facts) for name, value in given.items()}
    return {name: made for name, made in found.items() if made}


class _Unspawnable(np.random.Generator):
    def spawn(self, n_children: int) -> list[np.random.Generator]:
        raise ValueError("a checkpoint keeps only rng itself, so a series with state= cannot spawn: draw from rng")


@functools.lru_cache(1)
def _unspawnable(rng: np.random.Generator) -> np.random.Generator:
    return _Unspawnable(rng.bit_generator)


def by_keyword(
    function: Callable[..., Any], names: Sequence[str], *, seeded: bool, generator: MakeGenerator = np.random.Generator
) -> Callable[..., Any]:
    """The model as the loop calls it, with its own copy of each setting that it could change.

    Existing scripts, and Ciw, draw from the global generators of `random` and `numpy.random`, which forked workers
    would share. With `seeded`, each replication's address seeds those too, what `rng.spawn` derives from, the held
    generators, and any generator that is made without a seed.
    """
    last: tuple[Any, ...] | None = None
    given: dict[str, Any] = {}
    copiers: dict[str, Callable[[], Any]] = {}

    def call(rng: np.random.Generator, *values: Any) -> Any:
        nonlocal last, given, copiers
        if last is None or any(map(operator.is_not, values, last)):
            supply_entropy()
            given = dict(zip(names, values, strict=True))
            last, copiers = values, _copiers(function, given)
        if seeded:
            state = rng.bit_generator.state
            words = state["state"]["state"]
            _current.address, _current.asked = words.tobytes(), {}
            _seed_random(int.from_bytes(words.tobytes()) + 1)  # or the two Mersenne Twisters would be one
            _seed_numpy(words.view(np.uint32))
            for number, find in enumerate(held):
                _reseed(find(), words.view(np.uint32), number)
            rng = generator(np.random.SFC64(words.view(np.uint32)))  # setting a state keeps the seed sequence
            rng.bit_generator.state = state
        else:
            _current.address, rng = None, _unspawnable(rng)
        return function(rng, **given | {name: made() for name, made in copiers.items()} if copiers else given)

    return call
