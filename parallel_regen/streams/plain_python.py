"""The addressed streams for plain Python, at little cost for each replication.

NumPy takes microseconds to read or set a generator's state, and tens of them to make a generator. So the state is
written where it lies in memory, and one generator serves for as long as no replication keeps it.
"""

from __future__ import annotations

import ctypes
import functools
import itertools
import struct
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from . import addressed

MakeGenerator = Callable[[np.random.BitGenerator], np.random.Generator]
Key = tuple[int, int]

_STATE = struct.Struct("5Q")  # SFC64's a, b, c and counter, and the half of a word that it may keep
ADDRESS_BYTES = 32  # of that state
_FEW = 16  # replications of a lane that are hashed singly, since a lane may have no more
_BLOCK = 512  # replications that are then hashed at once


def memory_at(address: int, size: int) -> memoryview:
    return memoryview((ctypes.c_char * size).from_address(address)).cast("B")


def memory_of_bits(bits: np.random.BitGenerator) -> memoryview:
    """Its state, for as long as it lives."""
    return memory_at(bits.ctypes.state_address, _STATE.size)


@functools.lru_cache(8)
def memory_of(rng: np.random.Generator) -> memoryview:
    """Its state. The cache keeps the generator alive."""
    return memory_of_bits(rng.bit_generator)


def set_state(rng: np.random.Generator, start: bytes) -> None:
    memory_of(rng)[:] = start


def _starts(key: Key, first: int) -> list[bytes]:
    words = np.zeros((_BLOCK, 5), np.uint64)
    replications = np.arange(first, first + _BLOCK, dtype=np.uint64)
    words[:, :3] = np.transpose(addressed.state_words(key, replications))
    words[:, 3] = 1  # the counter
    return words.view(f"V{_STATE.size}").ravel().tolist()  # type: ignore[no-any-return]


def starts_of(key: Key, first: int, stop: int) -> Iterable[bytes]:
    """The first state of each of these replications of a lane, as `set_state` takes it."""
    if stop - first < _FEW:
        return [_STATE.pack(*addressed.state_words(key, replication), 1, 0) for replication in range(first, stop)]
    blocks = (_starts(key, replication) for replication in range(first, stop, _BLOCK))
    return itertools.islice(itertools.chain.from_iterable(blocks), stop - first)


def hasher() -> Callable[[Key, int], bytes]:
    """Like `addressed.state_words`, with the state as `set_state` takes it."""
    block: tuple[Key | None, int, list[bytes]] = None, 0, []

    def state_words(key: Key, replication: int) -> bytes:
        nonlocal block
        of_key, first, starts = block
        if key is of_key and first <= replication < first + _BLOCK:
            return starts[replication - first]
        if replication % _FEW or not replication:
            return _STATE.pack(*addressed.state_words(key, replication), 1, 0)
        starts = _starts(key, replication)
        block = key, replication, starts
        return starts[0]

    return state_words


class _Seeds(ISpawnableSeedSequence):
    """The seed sequence of a replication's address, from which `rng.spawn` derives. It is made on first use."""

    start = b""
    _made: tuple[bytes, np.random.SeedSequence] | None = None

    def _sequence(self) -> np.random.SeedSequence:
        if self._made is None or self._made[0] is not self.start:
            words = _STATE.pack(*_STATE.unpack(self.start)[:3], 1, 0)  # without the counter's count of coordinates
            self._made = self.start, np.random.SeedSequence(np.frombuffer(words[:ADDRESS_BYTES], np.uint32))
        return self._made[1]

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence().spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sequence(), name)

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return np.random.SeedSequence

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._sequence().__reduce_ex__(protocol)


class Lender:
    """Gives each replication the same generator in a new state, or a new one if the last replication kept it."""

    def __init__(self, generator: MakeGenerator) -> None:
        self._generator = generator
        self._rng: Any = None
        self._bits: Any = None
        self._seeds = _Seeds()
        self._memory: memoryview | None = None
        self._references = 0  # to the generator and its bit generator, while no replication has kept either

    def _renew(self, start: bytes) -> None:
        self._memory = None
        self._seeds = _Seeds()
        self._seeds.start = start
        self._bits = np.random.SFC64(self._seeds)  # type: ignore[arg-type]
        self._rng = self._generator(self._bits)
        addressed.set_state(self._rng, _STATE.unpack(start)[:3], _STATE.unpack(start)[3])
        self._references = sys.getrefcount(self._rng) + sys.getrefcount(self._bits)

    def at(self, start: bytes) -> np.random.Generator:
        if sys.getrefcount(self._rng) + sys.getrefcount(self._bits) != self._references:
            self._renew(start)
        else:
            if self._memory is None:
                self._memory = memory_of_bits(self._bits)
            self._memory[:] = self._seeds.start = start
        return self._rng  # type: ignore[no-any-return]
