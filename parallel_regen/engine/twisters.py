"""The global generators of `random` and `numpy.random`: seeding them for a replication, or watching them instead.

Both are Mersenne Twisters. NumPy's own functions take several times as long as the work itself, so its state is read
and written where it lies in memory. The numbers are those of `random.seed` and `np.random.seed`.
"""

from __future__ import annotations

import _random
import contextlib
import functools
import os
import random
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from ..simulator.contents import global_generators
from .python_streams import ADDRESS_BYTES, memory_at

_KEY = 624  # words of a twister
_WORD = 4  # bytes
_PYTHONS, _NUMPYS = global_generators()
# As they were before anything listened to them.
_seed_twister = _random.Random.seed
_seed_numpy = np.random.seed


def _words_at(address: int, size: int, words: Sequence[int]) -> memoryview | None:
    """The memory from a twister's words on. They are searched for, so that no layout is taken on trust."""
    memory = memory_at(address, size)
    place = memory.tobytes().find(struct.pack(f"{len(words)}I", *words))
    return None if place < 0 else memory[place : place + len(words) * _WORD].cast("I")


@functools.lru_cache(2)
def _numpys_state(bits: np.random.BitGenerator) -> memoryview | None:
    """Its key and then its position, if it is a twister. The cache keeps it alive."""
    if not isinstance(bits, np.random.MT19937):
        return None
    state: Any = bits.state["state"]
    return _words_at(bits.ctypes.state_address, (_KEY + 1) * _WORD, [*state["key"].tolist(), state["pos"]])


# Python's twister mixes a seed as NumPy's does, without NumPy's slow checks. So a spare one makes NumPy's key.
_spare = _random.Random(1)
_spare_key = _words_at(id(_spare), type(_spare).__basicsize__, _spare.getstate()[:_KEY])


_TOP_BITS, _EIGHTS = (int.from_bytes(struct.pack("<I", word) * 8, "little") for word in (1 << 31, 8))


def _doubled(address: bytes) -> int:
    """A seed of 16 words that is mixed as the address's 8 are. Python would drop the address's last word, which is 0.

    The mixing cycles through a seed, and adds each word and its place. So the second half is the first, less 8 a word.
    """
    words = int.from_bytes(address, "little")
    lowered = ((words | _TOP_BITS) - _EIGHTS) ^ (~words & _TOP_BITS)  # no word borrows from the next
    return lowered << 8 * ADDRESS_BYTES | words


def _seed_numpys(address: bytes) -> None:
    bits = get_bit_generator()
    set_bit_generator(bits)  # which forgets the second of a pair of normal variates
    state = _numpys_state(bits)
    if state is None or _spare_key is None:
        _seed_numpy(np.frombuffer(address, np.uint32))
        return
    _seed_twister(_spare, _doubled(address))
    state[:_KEY] = _spare_key
    state[_KEY] = _KEY


def seed_globals(start: bytes) -> None:
    address = start[:ADDRESS_BYTES]
    _seed_twister(_PYTHONS, int.from_bytes(address) + 1)  # or the two twisters would be one
    _PYTHONS.gauss_next = None
    _seed_numpys(address)


class _Watched:
    """Tells the watch of any use from Python. A model may read or copy a state, and leave it as it was."""

    __slots__ = ()

    def __getattribute__(self, name: str) -> Any:
        watch.is_undisturbed = bool
        return super().__getattribute__(name)


class _WatchedRandom(_Watched, random.Random):
    pass


class _WatchedBits(_Watched, np.random.MT19937):
    pass


def _last_word_and_position(bits: np.random.BitGenerator) -> memoryview | None:
    """As one number, which every draw changes."""
    state = _numpys_state(bits)
    return state and state[-2:].cast("B").cast("Q")


class Watch:
    """Stands in for seeding the two, which takes far longer than a small model does.

    A draw calls no Python. So Python's generator has a twin, which must give the same next number, and NumPy's
    position is read. NumPy's twister cannot be told to report its use, so another takes its place meanwhile.
    """

    def __init__(self) -> None:
        self.on = False
        self.is_undisturbed: Callable[[], bool] = bool
        self._real_bits = get_bit_generator()

    def _begin(self) -> None:
        real_bits, bits = get_bit_generator(), _WatchedBits(0)
        real_end, end = _last_word_and_position(real_bits), _last_word_and_position(bits)
        if not (real_end and end):
            return
        real_first, first = real_end[0], end[0]
        seed = int.from_bytes(os.urandom(8))
        _seed_twister(_PYTHONS, seed)
        _PYTHONS.gauss_next = None
        draw, draw_twin = _PYTHONS.random, _random.Random(seed).random
        set_bit_generator(bits)
        _PYTHONS.__class__ = _WatchedRandom
        self.on, self._real_bits = True, real_bits
        self.is_undisturbed = lambda: (
            draw() == draw_twin() and end[0] == first and real_end[0] == real_first and get_bit_generator() is bits
        )

    def end(self) -> None:
        if self.on:
            self.on = False
            _PYTHONS.__class__ = random.Random
            set_bit_generator(self._real_bits)

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        self._begin()
        try:
            yield
        finally:
            self.end()


watch = Watch()
