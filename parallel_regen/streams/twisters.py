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

from ..provenance.holdings import global_generators
from .plain_python import ADDRESS_BYTES, memory_at

_KEY = 624  # words of a twister
_WORD = 4  # bytes
_PYTHONS, _NUMPYS = global_generators()
# As they were before anything listened to them.
_seed_twister = _random.Random.seed
_seed_python = random.seed
_seed_numpy = np.random.seed
_draw_normal = _NUMPYS.standard_normal


def _words_at(address: int, size: int, words: Sequence[int]) -> memoryview | None:
    """The memory from a twister's words on. They are searched for, so that no layout is taken on trust."""
    memory = memory_at(address, size)
    place = memory.tobytes().find(struct.pack(f"{len(words)}I", *words))
    return None if place < 0 else memory[place : place + len(words) * _WORD].cast("I")


@functools.lru_cache(1)
def _numpys_state(bits: np.random.BitGenerator) -> memoryview | None:
    """Its key and then its position, if it is a twister. The cache keeps it alive."""
    if type(bits) is not np.random.MT19937:
        return None
    state: Any = bits.state["state"]
    return _words_at(bits.ctypes.state_address, (_KEY + 1) * _WORD, [*state["key"].tolist(), state["pos"]])


# Python's twister mixes a seed as NumPy's does, without NumPy's slow checks. So a spare one makes NumPy's key.
_spare = _random.Random(1)
_spare_key = _words_at(id(_spare), type(_spare).__basicsize__, _spare.getstate()[:_KEY])


_TOP_BITS = int.from_bytes(struct.pack("<I", 1 << 31) * 8, "little")  # of each of 8 words
_EIGHTS = int.from_bytes(struct.pack("<I", 8) * 8, "little")


def _doubled(address: bytes) -> int:
    """A seed of 16 words that is mixed as the address's 8 are. Python would drop the address's last word, which is 0.

    The mixing cycles through a seed, and adds each word and its place. So the second half is the first, less 8 a word.
    """
    words = int.from_bytes(address, "little")
    lowered = ((words | _TOP_BITS) - _EIGHTS) ^ (~words & _TOP_BITS)  # no word borrows from the next
    return lowered << 8 * ADDRESS_BYTES | words


def _seed_numpys(address: bytes) -> None:
    state = _numpys_state(_NUMPYS._bit_generator)
    if state is None or _spare_key is None:
        _seed_numpy(np.frombuffer(address, np.uint32))
        return
    # Normal variates come in pairs, and one may be kept. A draw takes it, or else moves the position and keeps another.
    state[_KEY] = 0
    _draw_normal()
    if state[_KEY]:
        _draw_normal()
    _seed_twister(_spare, _doubled(address))
    state[:_KEY] = _spare_key
    state[_KEY] = _KEY


def seed_globals(start: bytes) -> None:
    address = start[:ADDRESS_BYTES]
    _seed_twister(_PYTHONS, int.from_bytes(address) + 1)  # or the two twisters would be one
    _PYTHONS.gauss_next = None
    _seed_numpys(address)


class Watch:
    """Stands in for seeding the two, which takes far longer than a small model does.

    Python's has a twin in the same state, and something has drawn from it if their next numbers differ. A draw from
    NumPy's moves its position, or else renews its last word.
    """

    def __init__(self) -> None:
        self.on = False
        self.is_undisturbed: Callable[[], bool] = bool

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        seed = int.from_bytes(os.urandom(_WORD))
        _seed_python(seed)
        _seed_numpy(seed)
        draw = _PYTHONS.random
        draw_twin = _random.Random(seed).random
        bits = _NUMPYS._bit_generator
        if state := _numpys_state(bits):
            end = state[-2:].cast("B").cast("Q")
            first = end[0]
            self.is_undisturbed = lambda: draw() == draw_twin() and end[0] == first and _NUMPYS._bit_generator is bits
            self.on = True
        try:
            yield
        finally:
            self.on = False


watch = Watch()
