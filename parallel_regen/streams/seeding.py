"""The generators, besides `rng`, that a replication in plain Python may draw from, and how its address seeds them."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import random
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..patching import replaced
from ..provenance.holdings import GENERATORS, global_generators
from ..provenance.users_code import PACKAGE
from .plain_python import ADDRESS_BYTES

_SPIES = f"{PACKAGE}.engine.checks.reproducibility.spies"
# Generators that the model keeps from one replication to the next, and that each replication's address seeds.
held: list[Callable[[], Any]] = []


class _Current(threading.local):
    """The replication that this thread runs. On any other thread, entropy is the system's."""

    start: bytes | None = None  # of its stream, and a new object for each replication
    asked: tuple[bytes | None, dict[str, int]] = None, {}  # how often each function has asked, since that start


_seed_any = random.Random.seed  # as it was before anything listened to it
current = _Current()
_unpatch = contextlib.ExitStack()
os.register_at_fork(after_in_child=lambda: setattr(current, "start", None))  # or a pool's children would be alike


def _entropy() -> int | None:
    """A seed from the replication's address, for a generator that was given none.

    Each calling function counts for itself, so that one which runs only the first time, such as a lazy import, does not
    shift the others.
    """
    if (start := current.start) is None:
        return None
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__") in ("random", __name__, _SPIES):
        frame = frame.f_back
    if frame.f_globals.get("__name__") == "tempfile":
        return None
    caller = frame.f_code.co_qualname
    if current.asked[0] is not start:
        current.asked = start, {}
    counts = current.asked[1]
    counts[caller] = counts.get(caller, 0) + 1
    return int.from_bytes(hashlib.sha256(start[:ADDRESS_BYTES] + f"{caller} {counts[caller]}".encode()).digest()[:16])


@functools.cache
def supply_entropy() -> None:
    """Every generator of NumPy's and of `random` that is given no seed asks one of these two functions."""
    numpys = sys.modules["numpy.random.bit_generator"]
    system_bits = getattr(numpys, "randbits", random.SystemRandom().getrandbits)
    seed = random.Random.seed

    def bits(count: int) -> int:
        return _entropy() or int(system_bits(count))

    @functools.wraps(seed)
    def addressed_seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed(self, _entropy() if a is None else a, version)

    _unpatch.callback(supply_entropy.cache_clear)
    _unpatch.enter_context(replaced(numpys, "randbits", bits))
    _unpatch.enter_context(replaced(random.Random, "seed", addressed_seed))
    _unpatch.enter_context(replaced(random, "seed", global_generators()[0].seed))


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


def _set_sequence(generator: Any, sequence: Any) -> None:
    """Replace the seed sequence, from which one of NumPy's generators spawns others."""
    bits = _bits(generator)
    bits.__setstate__((bits.state, sequence))


def _reseed(generator: Any, words: np.ndarray, number: int) -> None:
    sequence = np.random.SeedSequence(words, spawn_key=(2**32 - 1, number))  # no child of rng has this key
    if isinstance(generator, random.Random):
        _seed_any(generator, sequence.generate_state(8).tobytes())
    elif isinstance(generator, GENERATORS):
        _set_state(generator, type(_bits(generator))(sequence).state)
        _set_sequence(generator, sequence)


def seed_held(start: bytes, others: Sequence[Any]) -> None:
    """Seed the generators that the model keeps, and the `others` that lie within a scenario's settings."""
    words = np.frombuffer(start[:ADDRESS_BYTES], np.uint32)
    generators = [find() for find in held]
    generators += [other for other in others if not any(other is known for known in generators)]
    for number, generator in enumerate(generators):
        _reseed(generator, words, number)


@contextlib.contextmanager
def holding(generators: Sequence[Callable[[], Any]]) -> Iterator[None]:
    """Have each replication seed the generators that these functions find."""
    before = held[:]
    held[:] = generators
    try:
        yield
    finally:
        held[:] = before


@contextlib.contextmanager
def preserved(others: Sequence[Any] = ()) -> Iterator[None]:
    """For running a model in the caller's process: nothing stays patched, and generators end as they began."""
    states = [(generator, state_of(generator)) for generator in (*global_generators(), *others)]
    sequences = [(bits, bits.seed_seq) for bits in map(_bits, others) if isinstance(bits, np.random.BitGenerator)]
    was_patched = bool(supply_entropy.cache_info().currsize)
    start = current.start
    try:
        yield
    finally:
        current.start = start
        if not was_patched:
            _unpatch.close()
        for generator, state in states:
            _set_state(generator, state)
        for bits, sequence in sequences:
            _set_sequence(bits, sequence)
