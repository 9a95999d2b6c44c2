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
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from ..provenance.holdings import global_generators
from .plain_python import ADDRESS_BYTES, memory_at

PYTHON, NUMPY = "random", "numpy.random"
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
    bits = get_bit_generator()
    set_bit_generator(bits)  # which forgets the second of a pair of normal variates
    state = _numpys_state(bits)
    if state is None or _spare_key is None:
        _seed_numpy(np.frombuffer(address, np.uint32))
        return
    _seed_twister(_spare, _doubled(address))
    state[:_KEY] = _spare_key
    state[_KEY] = _KEY


def _seed_pythons(address: bytes) -> None:
    _seed_twister(_PYTHONS, int.from_bytes(address) + 1)  # or the two twisters would be one
    _PYTHONS.gauss_next = None


def seed_globals(start: bytes) -> None:
    """Those that are not watched."""
    if PYTHON not in watch.checks:
        _seed_pythons(start[:ADDRESS_BYTES])
    if NUMPY not in watch.checks:
        _seed_numpys(start[:ADDRESS_BYTES])


class _WatchedRandom(random.Random):
    """Tells the watch of any use from Python. A model may read or copy a state, and leave it as it was."""

    def __getattribute__(self, name: str) -> Any:
        watch.note_use(PYTHON)
        return super().__getattribute__(name)


class _WatchedBits(np.random.MT19937):
    def __getattribute__(self, name: str) -> Any:
        watch.note_use(NUMPY)
        return super().__getattribute__(name)


def is_stand_in(bits: np.random.BitGenerator) -> bool:
    return type(bits) is _WatchedBits


def _last_word_and_position(bits: np.random.BitGenerator) -> memoryview | None:
    """As one number, which every draw changes."""
    state = _numpys_state(bits)
    return state and state[-2:].cast("B").cast("Q")


def _always() -> bool:
    return True


class Watch:
    """Stands in for seeding either of the two, which takes far longer than a small model does.

    A draw calls no Python. So Python's generator has a twin, which must give the same next number, and NumPy's
    position is read. NumPy's twister cannot be told to report its use, so another takes its place meanwhile.
    """

    def __init__(self) -> None:
        self.checks: dict[str, Callable[[], bool]] = {}  # for each that is watched: whether it is still unused
        self._real_bits = get_bit_generator()
        self._combine_checks()

    def _begin_pythons(self) -> None:
        seed = int.from_bytes(os.urandom(8))
        _seed_twister(_PYTHONS, seed)
        _PYTHONS.gauss_next = None
        draw = _PYTHONS.random
        draw_twin = _random.Random(seed).random
        _PYTHONS.__class__ = _WatchedRandom
        self.checks[PYTHON] = lambda: draw() == draw_twin()

    def _begin_numpys(self) -> None:
        real_bits, bits = get_bit_generator(), _WatchedBits(0)
        real_end, end = _last_word_and_position(real_bits), _last_word_and_position(bits)
        if not (real_end and end):
            return
        real_first, first = real_end[0], end[0]
        set_bit_generator(bits)
        self._real_bits = real_bits
        self.checks[NUMPY] = lambda: end[0] == first and real_end[0] == real_first and get_bit_generator() is bits

    def _combine_checks(self) -> None:
        """Into one call, which each replication makes."""
        checks = list(self.checks.values())
        self.has_both = len(checks) == 2
        first, second = [*checks, _always, _always][:2]
        self.is_undisturbed: Callable[[], bool] = (lambda: first() and second()) if self.has_both else first

    def note_use(self, name: str) -> None:
        if self.checks.get(name, bool) is not bool:
            self.checks[name] = bool
            self._combine_checks()

    def _end(self, names: Iterable[str]) -> None:
        for name in list(names):
            del self.checks[name]
            if name == PYTHON:
                _PYTHONS.__class__ = random.Random
            else:
                set_bit_generator(self._real_bits)
        self._combine_checks()

    def end_disturbed(self) -> None:
        """Stop watching each one that has been used."""
        self._end(name for name, is_unused in self.checks.items() if not is_unused())

    @contextlib.contextmanager
    def watching(self, names: Collection[str] = (PYTHON, NUMPY)) -> Iterator[None]:
        if PYTHON in names:
            self._begin_pythons()
        if NUMPY in names:
            self._begin_numpys()
        self._combine_checks()
        try:
            yield
        finally:
            self._end(self.checks)


watch = Watch()
