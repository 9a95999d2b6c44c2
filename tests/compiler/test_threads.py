"""Helpers that ask for threads."""

import sys

import numba
import numpy as np
import pytest
from numba.extending import register_jitable

from compiled import compiled, plain
from support import ROOT, shell, write


def weighted(rng, values, count):
    total = 0.0
    for place in numba.prange(count):
        if values[place] < 0:
            raise ValueError("a negative weight")
        total += values[place] * rng.normal()
    return total


@pytest.mark.parametrize("jit", [numba.njit(parallel=True), register_jitable(parallel=True)])
def test_a_parallel_loop_draws_sums_and_raises_as_python_does(jit):
    helper, values = jit(weighted), np.linspace(0, 1, 50_000)
    replicate = compiled(lambda rng, values, count: helper(rng, values, count))
    assert replicate(0, values, len(values))[0] == plain(weighted, 0, values, len(values))
    values[-2] = -1
    with pytest.raises(ValueError, match="a negative weight"):
        replicate(0, values, len(values))


def test_a_parallel_loop_has_its_indices_checked():
    helper = numba.njit(parallel=True)(weighted)
    with pytest.raises(IndexError):
        compiled(lambda rng: helper(rng, np.ones(9), 10))()


SHARING = """
    import sys
    sys.path.insert(0, {tests!r})
    import numba, numpy as np
    from compiled import compiled

    @numba.njit
    def pick(rows, index):
        return rows[index % len(rows)]

    @numba.njit(parallel=True)
    def least(rows, count):
        total = 0.0
        for index in numba.prange(count):
            total += pick(rows, np.int64(index)).min()
        return total / count

    @numba.vectorize(["float64(float64)"])  # compiled at once, with its helper's threads
    def early(x):
        return least([np.full(4, x), np.full(4, 3 * x)], 20_000)

    for model in (lambda rng: least([np.ones(4)], 20_000), lambda rng: early(1.0)):
        replicate = compiled(model)
        value = replicate()[0]
        code = replicate.dispatcher.inspect_llvm(replicate.dispatcher.signatures[0])
        print(value, "@numba_parallel_for" in code, "atomicrmw" in code)
"""


def test_counts_are_atomic_only_where_threads_are_started(monkeypatch, tmp_path):
    """A race shows only when the machine lets it, so this reads the code. Threads stay out of pytest's process."""
    monkeypatch.setenv("PARALLEL_REGEN_CACHE", str(tmp_path / "cache"))
    write("sharing.py", SHARING.format(tests=str(ROOT / "tests")))
    assert shell([sys.executable, "sharing.py"]).stdout.splitlines() == ["1.0 False False", "2.0 True True"]
