"""Helpers that ask for threads."""

import numba
import numpy as np
import pytest
from numba.extending import register_jitable

from compiled import compiled, plain
from support import cli_json, write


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


MODELS = """
    import numba, numpy as np, parallel_regen as pr

    @numba.njit
    def pick(rows, index):
        return rows[index % len(rows)]

    @numba.njit(parallel=True)
    def least(rows, count):
        total = 0.0
        for index in numba.prange(count):
            total += np.sort(pick(rows, np.int64(index)))[0]
        return total / count

    @numba.vectorize(["float64(float64)"])  # compiled at once, with its helper's threads
    def early(x):
        return least([np.full(4, x), np.full(4, 3 * x)], 20_000)

    @pr.model(outputs="x")
    def f(rng):
        return least([np.arange(1.0, 5.0) for _ in range(3)], 20_000) * early(1.0)
"""


def test_arrays_that_threads_share_are_not_corrupted(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "4")
    write("model.py", MODELS)
    estimates = cli_json("run", "model.py:f", "--replications=100", "--workers=1")["estimates"]
    assert estimates[0]["value"] == 2
