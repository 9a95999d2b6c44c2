"""Helpers that yield: they give Python's numbers, and leave no memory behind."""

import ctypes

import numba
import numpy as np
import pytest

from compiled import compiled, plain

pytestmark = pytest.mark.xdist_group("generators")  # so that one process compiles what they share
SOURCE = """
@jit
def items(values, step=1):
    for place in range(0, len(values), step):
        yield values[place]

@jit
def windows(rng, count):
    seen, scratch = [0.0], np.zeros(50)
    for _ in range(count):
        seen.append(rng.random())
        scratch[len(seen)] = seen[-1]
        yield scratch[: len(seen)] * 2

@jit
def nested(rng, values):
    for window in windows(rng, 3):
        for value in items(values + window.sum()):
            yield value, window

@jit
def doubled(source):
    for value in source:
        yield 2 * value

@jit
def made(rng):
    return items(rng.random(50))

def model(rng, way):
    values, total = rng.random(50), 0.0
    if way == 0:  # run to its end
        for value in items(values, 2):
            total += value
    elif way == 1:  # abandoned
        for window in windows(rng, 9):
            total += window.sum()
            if len(window) > 3:
                break
    elif way == 2:  # never started
        unused = items(values)
        if values[0] > 2:
            total += next(unused)
    elif way == 3:  # nested, and abandoned
        for place, (value, window) in enumerate(nested(rng, values)):
            total += value * window[1]
            if place == 60:
                break
    elif way == 4:  # returned by one helper and passed to another
        source = made(rng)
        total = next(doubled(source)) + next(source)
    elif way == 5:  # kept in a list
        sources = [items(rng.random(50)) for _ in range(3)]
        for turn in range(7):
            total += next(sources[turn % 3])
    elif way == 6:  # an earlier one outlives the next from the same call
        earlier = items(values)
        for _ in range(3):
            later = items(rng.random(50))
            total += next(later) - 2 * next(earlier)
            earlier = later
    else:  # what it yields outlives it
        kept = [window for window in windows(rng, 4)]
        for one, other in zip(items(kept[2]), items(values)):
            total += one * other
    return total
"""
WAYS = range(8)


def model_with(jit):
    namespace = {"np": np, "jit": jit}
    exec(SOURCE, namespace)
    return namespace["model"]


@pytest.fixture(scope="module")
def replicate():
    return compiled(model_with(numba.njit))


class Mallinfo(ctypes.Structure):
    _fields_ = (("before", ctypes.c_size_t * 7), ("in_use", ctypes.c_size_t), ("after", ctypes.c_size_t * 2))


def bytes_in_use():
    count = ctypes.CDLL(None).mallinfo2
    count.restype = Mallinfo
    return count().in_use


@pytest.mark.parametrize("way", WAYS)
def test_a_generator_gives_pythons_numbers(replicate, way):
    model = model_with(lambda helper: helper)
    for replication in range(5):
        assert replicate(replication, way)[0] == plain(model, replication, way)


@pytest.mark.skipif(not hasattr(ctypes.CDLL(None), "mallinfo2"), reason="no glibc to count the memory in use")
@pytest.mark.parametrize("way", WAYS)
def test_a_generator_leaves_no_memory_behind(replicate, way):
    replicate(0, way)
    before, count = bytes_in_use(), 20_000
    for replication in range(count):
        replicate.dispatcher(replication, (way,))
    assert bytes_in_use() - before < 16 * count  # malloc's smallest block is twice that
