"""Compiled code computes what Python computes, or stops at the user's line."""

import heapq
import linecache
import math
import re
from collections import deque

import numba
import numpy as np
import pytest
from numba.experimental import jitclass

import parallel_regen as pr
from compiled import bits, compiled
from parallel_regen.compiler.interpreting import helpers_as_python

pytestmark = pytest.mark.filterwarnings("ignore")


def python(function, replication=0, *settings):
    with helpers_as_python():
        return function(np.random.Generator(bits(replication)), *settings)


def assert_same(function, *settings, replications=5):
    replicate = compiled(function)
    for replication in range(replications):
        ours, pythons = replicate(replication, *settings)[0], python(function, replication, *settings)
        for place, (one, other) in enumerate(zip(ours, pythons, strict=True)):
            np.testing.assert_array_equal(one, other, err_msg=f"result {place}")


def line_of(text):
    file, line = re.search(r'File "(.+)", line (\d+)', text).groups()
    return linecache.getline(file, int(line)).strip()


@pytest.mark.bytecode
def test_a_container_that_starts_whole_holds_real_numbers():
    def model(rng, n):
        x = rng.random()
        stored, added, appended, joined = [0] * n, [0 for _ in range(n)], list(range(n)), [1, 2]
        flags, pairs, grid = [False] * n, [(0, 0)] * n, [[0] * n for _ in range(n)]
        totals, seen, heap, old, new = {"a": 0}, {1, 2}, [3, 4], [0] * n, [0] * n
        alias = stored
        alias[0] = x
        added[1] += x
        appended.append(x)
        joined += [x]
        flags[0] = 3
        pairs[0] = x, 1
        for place, row in enumerate(grid):
            row[place] = x
        totals["a"] += x
        heapq.heapreplace(heap, 3 + x)
        for _ in range(3):
            new[0] = old[0] + x
            old, new = new, old
        index = np.arange(5)[pairs[0][1]]  # the other part of the pair is still whole
        return stored, added, appended, joined, flags, pairs, grid, totals["a"], 1 + x in seen, heap, old, new, index

    assert_same(model, 3)


@numba.njit
def add_to(items, amount):
    items[0] += amount


@numba.njit
def two_lists(n):
    return [0] * n, [0] * n


@numba.njit
def shared_rows(n):
    return [[0] * n] * n


def test_a_container_is_widened_through_helpers_and_only_where_it_must_be():
    def model(rng):
        times, counts = [0] * 2, [0] * 2
        add_to(times, rng.random())
        add_to(counts, 1)
        reals, places = two_lists(2)
        reals[0] = rng.random()
        rows = shared_rows(2)
        rows[0][1] = rng.random()
        line = deque()
        line.append([0, 0])
        line[0][0] = rng.random()
        return times, reals, rows[1], line[0], np.arange(3)[counts[0] + places[0]]

    assert_same(model)


def test_a_container_that_cannot_be_widened_stops_at_the_store_that_would_lose():
    def model(rng, real):
        places = [0] * 2
        places[0] = 0.5 if real else 1
        return (np.arange(3)[places[0] * 0 + places[1]],)

    replicate = compiled(model)
    assert replicate(0, False)[0] == (0,)
    with pytest.raises(ValueError, match="cannot hold this float64") as caught:
        replicate(0, True)
    assert line_of(caught.value.__notes__[0]) == "places[0] = 0.5 if real else 1"


@numba.njit
def priority(job):
    return job[0]


def test_ties_keep_pythons_order_in_a_list_and_numpys_in_an_array():
    def model(rng):
        size = rng.integers(1, 200)
        jobs = [(rng.integers(0, 3), number) for number in range(size)]
        falling = sorted(jobs, key=priority, reverse=True)
        whole = sorted(jobs)
        jobs.sort(key=lambda job: job[0])
        keys = rng.integers(0, 3, size)
        orders = np.argsort(keys), keys.argsort(), np.argsort(keys, kind="stable"), np.argsort(rng.random(size))
        return (jobs, falling, whole, *orders, np.argpartition(keys, size // 2), np.partition(keys, size // 2))

    assert_same(model, replications=40)


def test_powers_shifts_and_rounding():
    def model(rng, n):
        x = rng.random()
        state = int(rng.integers(2**31))
        for _ in range(4):  # it wraps, and the low bits are still right
            state = (state * 6364136223846793005 + 1442695040888963407) & 0xFFFFFFFFFFFFFFFF
        powers = [x * 2**-n, x + (1 - 2 ** (1 - n)), x * 3 ** (15 * n), x * 3**45, 3**n % 5, pow(2, -n)]
        powers.append((2**-n) ** -2)
        rounded = [round(cents / 1000, 2) for cents in range(-1995, 2000, 10)]
        numpys = [round(one, 2) for one in np.arange(-1995, 2000, 10) / 1000]
        whole = round(2**60 + n), math.floor(2**60 + n), n >> 64 * n, -n >> 70, round(25 * n, -1)
        return (powers, state & 0xFFFF, rng.integers(2, 2**31) * 2**62 // 3, rounded, numpys, *whole)

    assert_same(model, 3)


@numba.njit
def overwrite(array):
    array[0] = 9.0
    return 1.0


@pytest.mark.bytecode
def test_arrays_and_lists_are_read_before_they_are_written():
    def model(rng, n):
        shifted, mirrored, early, items = rng.random(5), rng.random(4), rng.random(3), [1, 2, 3]
        shifted[1:] += shifted[:-1]
        np.add(mirrored, mirrored[::-1], mirrored)
        items[::-1] = items
        rows = np.zeros((2, 2))
        for place in [one for one in range(2)]:  # noqa: C416 - after a comprehension, numba drops what it thinks dead
            row = rows[place]
            row += 1
        none = len(np.array([one for one in range(n, 0)]))  # noqa: C416
        numbered = [number for number, _ in enumerate(items, start=1)]
        clipped, by_zero = np.clip(np.arange(3), 0.5, 2), early[1] / (0 * early[1])
        return shifted, mirrored, 2 * early + overwrite(early), items, rows, none, numbered, clipped, by_zero

    assert_same(model, 3)


def test_functions_of_numpy_that_numba_computes_otherwise():
    def model(rng, n):
        tenths, some, others = rng.integers(0, 11, 50) / 10, rng.random(9) < 0.5, rng.random(9) < 0.5
        counts, edges = np.histogram(tenths, 10, (0.0, 1.0))
        alike, default = np.histogram(np.full(3, 4.0), bins=4)[0], np.histogram(tenths)[0]
        quotients = np.floor_divide(np.arange(9.0), 0.1)
        tenths //= 0.1
        bit = ((1 << 21 * n | 32) >> 5) & 1
        return counts, edges, alike, default, quotients, tenths, 2 * (some + others), bit

    assert_same(model, 3)


def test_views_and_ufuncs_are_numpys():
    def model(rng, n):
        grid, whole, life = np.zeros((4, n)), np.array([-7, 7, -(2**63)]), np.array([1.0, np.nan, 5.0, 7.0, 9.0])
        grid[1:3, :].ravel()[1] = 2
        np.ravel(grid[3:].T)[2] = 3
        np.asfortranarray(grid[2:3])[0, 1] = 4
        grid[:, 1].ravel()[0] = 5  # these two are copies
        np.resize(whole, 2)[0] = 6
        shifts = np.left_shift(n, 61 + n), (whole >> 61 + n) + 1
        remainders = np.fmod(-7, n), np.fmod(whole, -n), np.remainder(whole[2], 2 - n), np.divmod(1.0, 0.1)
        return (grid, whole, *shifts, *remainders, np.power(n, 39), np.median(life), np.median(life[2:]))

    assert_same(model, 3, replications=1)


@numba.njit
def log(text, is_wanted):
    if is_wanted:
        print(text)


@pytest.mark.bytecode
def test_keys_text_truth_values_and_defaults():
    def model(rng, n):
        x, half = rng.random(), n - 0.5
        cells, costs, members, pay = {(1, 2): 10.0}, {False: 0.0, True: 1.0}, {1, 2, 3}, [0.0, 5.0]
        members.discard(half)
        members.remove(half + 0.5)
        found = cells.get((1, half), -1.0), (1, half) in cells, cells[1, half - 0.5], costs.get(n, 50.0), len(members)
        pay[x < 0.5] += float(x < 0.3)
        log(f"at {(n, x)}", True)
        if n < 0:
            raise ValueError(f"at {(n, x)}")
        step = n + 1

        def moved(start, by=step, times=2):
            return start + by * times

        step += 10
        places = moved(1), moved(1, 2), moved(1, times=3)
        return found, pay, (1, 7)[x < 0.5], places, f"bid{x}", str(x * 1e20), str(x if x < 0.5 else None)

    assert_same(model, 3)


@numba.njit
def scaled(n):
    return n * 2**62


def fault(rng, case):
    zero, array, line, table, members = 0.0 * case, np.arange(4), deque([1, 2, 3]), {1: 1}, {1, 2}
    if case == 0:
        return math.log(zero)
    if case == 1:
        return math.sqrt(zero - 1)
    if case == 2:
        return math.exp(1000 + zero)
    if case == 3:
        return int(math.inf + zero)
    if case == 4:
        return math.floor(math.nan + zero)
    if case == 5:
        return zero**-0.5
    if case == 6:
        return 10.0 ** (100 * case)
    if case == 7:
        return array[np.array([True, False])].sum()
    if case == 8:
        array += np.arange(3)
    if case == 9:
        array[0] = math.nan + zero
    if case == 10:
        return (array**-case).sum()
    if case == 11:
        return 1 << -case
    if case == 12:
        for item in line:
            line.remove(item)
    if case == 13:
        for _, key in enumerate(table):
            table[key + 1] = 1
    if case == 14:
        for member in members:
            members.discard(member)
    if case == 15:
        if zero:
            seldom = 1
        return seldom
    if case == 16:
        for last in range(int(zero)):  # noqa: B007
            pass
        return last
    if case == 17:
        return len(range(zero + 0.5))
    if case == 18:
        return min([1.0][:0])
    if case == -1:
        return {(1, 2): 1.0}[1, 2.5 + zero]
    if case == -2:
        members.remove(1.5 + zero)
    # Python goes on from these.
    if case == 19:
        return 3 ** (2 * case + 7) % 7
    if case == 20:
        return sum([2**62, 2**62 + case]) % 7
    if case == 21:
        return (case << 62) % 7
    if case == 22:
        return 2 ** (1 - case) % 7
    if case == 23:
        return (array[1] > 0) + (array[2] > 0)
    if case == 24:
        return sorted([1.0, math.nan + zero])[0]
    if case == 25:
        try:
            return scaled(case) % 7
        except Exception:
            return 0
    if case == 26:
        return len(str((case, zero)))
    if case == 27:
        return np.zeros((3, 4)).T.reshape(2, 2, 3)[1, 0, 1]
    return 0.0


@pytest.fixture(scope="module")
def compiled_fault():
    return compiled(fault)


@pytest.mark.xdist_group("faults")
@pytest.mark.parametrize("case", range(-2, 19))
def test_an_error_of_pythons_is_raised_at_its_line(compiled_fault, case):
    with pytest.raises(Exception) as pythons:
        python(fault, 0, case)
    with pytest.raises(pythons.type) as ours:
        compiled_fault(0, case)
    assert line_of(ours.value.__notes__[0]) == str(pythons.traceback[-1].statement).strip().partition("\n")[0]


@pytest.mark.xdist_group("faults")
@pytest.mark.parametrize(
    ("case", "words", "line"),
    [
        (19, "64 bits", "3 **"),
        (20, "64 bits", "sum("),
        (21, "64 bits", "<< 62"),
        (22, "negative power", "2 **"),
        (23, "truth values", "> 0) +"),
        (24, "NaN", "sorted"),
        (25, "64 bits", "n * 2**62"),
        (26, "text", "str("),
        (27, "transposed", "reshape"),
    ],
)
def test_what_compiled_code_cannot_compute_stops_it_at_the_line(compiled_fault, case, words, line):
    python(fault, 0, case)
    with pytest.raises((OverflowError, ValueError), match=words) as caught:
        compiled_fault(0, case)
    assert line in line_of(caught.value.__notes__[0])


@pytest.mark.bytecode
def test_an_error_of_pythons_can_be_caught_and_a_comprehension_hides_no_variable():
    def model(rng, n):
        try:
            logarithm = math.log(0.0 * n)
        except Exception:
            logarithm = -1.0
        for i in range(n):  # noqa: B007
            pass
        return logarithm, [i * i for i in range(3)]

    assert_same(model, 0)


@pytest.mark.bytecode
def test_a_value_is_read_before_an_inner_function_changes_it():
    def model(rng):
        now, levels = rng.random(), rng.random(3)

        def advance():
            nonlocal now
            now += 1.0
            levels[0] = now
            return now

        return now + advance(), 2 * levels + advance(), 2 * levels + np.add(levels, 1, levels)

    assert_same(model)


def changes_a_setting(rng, stock=np.ones(3)):  # noqa: B008
    stock -= rng.random()
    return stock[0]


def whole_array(rng):
    counts = np.arange(3)
    counts *= 1.5
    return counts[0]


def optional_event(rng):
    events = [(0.0, None if rng.random() < 0.5 else 1)]
    heapq.heappush(events, (1.0, 2))
    return len(events)


@jitclass([("rng", numba.typeof(np.random.default_rng()))])
class Source:
    def __init__(self, rng):
        self.rng = rng


def held_stream(rng):
    return Source(rng).rng.random()


@pytest.mark.parametrize(
    ("function", "words", "line"),
    [
        (changes_a_setting, "stock = stock.copy", "stock -= rng.random()"),
        (whole_array, "astype", "counts *= 1.5"),
        (optional_event, "no part of one may be None", "heapq.heappush(events, (1.0, 2))"),
        (held_stream, "pass it to each method", "return Source(rng).rng.random()"),
    ],
)
@pytest.mark.usefixtures("untranslated")
def test_a_refusal_names_the_line_and_the_remedy(function, words, line):
    with pytest.raises(pr.InputError, match=words) as caught:
        pr.run(pr.model(function, compile=True), replications=2)
    assert line_of(str(caught.value)) == line


@numba.njit
def countdown(value, steps):
    return value if steps == 0 else countdown(value, steps - 1)


def test_a_recursion_that_starts_from_a_constant_is_linked_in():
    def model(rng):
        return countdown(1.0, 2) if rng.random() < 1e-4 else 0.0

    run = pr.run(pr.model(model, compile=True), replications=10**5, seed=1, workers=1)
    assert run.analyze().estimate().value > 0
