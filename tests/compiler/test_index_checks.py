"""A bad index in the user's compiled code is an error that names its line."""

import inspect

import numba
import numpy as np
import pytest
from numba.experimental import jitclass
from numba.extending import register_jitable

import parallel_regen as pr
from compiled import compiled
from support import write


@numba.njit("float64(float64[::1], int64)")
def deepest(values, index):
    return values[index]  # helper


@numba.njit
def helper(values, index):
    return deepest(values, index)


@register_jitable
def jitable(values, index):
    return values[index]  # jitable


@numba.njit(inline="always")
def inlined(values, index):
    return values[index]  # inlined


@jitclass([("beds", numba.float64[:])])
class Ward:
    def __init__(self, beds):
        self.beds = beds

    def admit(self, bed):
        self.beds[bed] += 1  # method
        return 0.0


def indexing(rng, way, index):
    room = np.zeros(20)
    values = room[8:11]  # so that an index just outside it, unchecked, harms nothing

    def nested():
        return values[index]  # nested

    if way == 0:
        values[index] = 1  # store
        return room.sum()
    elif way == 1:
        return values.reshape(1, 3)[0, index]  # table
    elif way == 2:
        return helper(values, index)
    elif way == 3:
        return Ward(values).admit(index)
    elif way == 4:
        return nested()
    elif way == 5:
        return jitable(values, index)
    elif way == 6:
        return inlined(values, index)
    elif way == 7:
        return values[np.array([0, index])][1]  # fancy
    elif way == 8:
        return [1.0, 2.0, 3.0][index]  # list
    elif way == 9:
        return values.flat[abs(index + 1) - 1 if index > -4 else index]  # flat
    return 0.0


WAYS = ["store", "table", "helper", "method", "nested", "jitable", "inlined", "fancy", "list", "flat"]


@pytest.mark.xdist_group("indexing")  # so that one process compiles the model
@pytest.mark.parametrize("way", range(len(WAYS)), ids=WAYS)
def test_a_bad_index_names_its_line(way):
    assert helper(np.arange(9.0)[:3], 3) == 3  # compiled before, unchecked
    lines = inspect.getsource(inspect.getmodule(indexing)).splitlines()
    (line,) = [number for number, text in enumerate(lines, 1) if text.endswith(f"  # {WAYS[way]}")]
    replicate = compiled(indexing)
    replicate(0, way, 2)
    replicate(0, way, -3)
    for index in (3, -4):
        with pytest.raises(IndexError, match=f'File "{__file__}", line {line}$'):
            replicate(0, way, index)
    assert helper(np.arange(9.0)[:3], 3) == 3


def test_checks_can_be_turned_off():
    def model(rng, index):
        return helper(np.arange(9.0)[:3], index)

    with pytest.raises(IndexError):
        compiled(model)(0, 4)
    assert compiled(model, boundscheck=False)(0, 4)[0] == 4


@pytest.mark.bytecode
def test_the_runs_error_shows_the_line():
    write(
        "model.py",
        "import numpy as np, parallel_regen as pr\n@pr.model\ndef f(rng):\n    return np.zeros(3)[rng.integers(4)]\n",
    )
    with pytest.raises(pr.Error, match=r'IndexError: index is out of bounds\s+File ".*model.py", line 4'):
        pr.run("model.py:f", replications=100)


@numba.njit
def even(n):
    return True if n == 0 else odd(n - 1)


@numba.njit
def odd(n):
    return False if n == 0 else even(n - 1)


@numba.njit("int64(int64)")
def factorial(n):
    return 1 if n == 0 else n * factorial(n - 1)


@numba.njit(parallel=True)
def squares(n):
    total = 0.0
    for i in numba.prange(n):
        total += np.full(2, i)[1] ** 2
    return total


@numba.njit
def countdown(n):
    while n:
        yield n
        n -= 1


@numba.njit
def in_python(n):
    with numba.objmode(digits="int64"):
        digits = len(format(n, "b"))
    return digits


@numba.njit
def guarded(values, n):
    try:
        return values[n]
    except Exception:
        return -1


@numba.njit("float64(float64)")
def twice(x):
    return 2 * x


@numba.njit("float64(float64)")
def half(x):
    return x / 2


@pytest.mark.filterwarnings("ignore:First-class function")
def test_helpers_chosen_at_run_time_still_work():
    def model(rng, which):
        return (twice, half)[which](3.0)

    assert [compiled(model)(0, which)[0] for which in range(2)] == [6, 1.5]


def test_helpers_of_every_kind_still_work():
    def model(rng, n):
        counts = numba.typed.List([n])
        total = sum(list(countdown(n)))
        return even(n), factorial(n), squares(n), total, in_python(n), guarded(counts, n), sorted([n, 2])[0]

    assert compiled(model)(0, 5)[0] == (False, 120, 30, 15, 3, -1, 2)
    assert numba.njit(lambda n: sorted([n, 2])[0])(5) == 2  # from code of numba's that the engine left unfinished
