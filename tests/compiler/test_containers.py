"""`deque` and `heapq` in compiled code do as they do in Python."""

import collections
import heapq
from collections import deque

import numba
import numpy as np
import pytest

import parallel_regen as pr
from compiled import assert_agrees, compiled
from parallel_regen.streams import addressed


def test_a_deque_follows_pythons_through_random_operations():
    def model(rng, maxlen):
        line, seen = deque(maxlen=maxlen), []
        for step in range(600):
            kind = rng.integers(12)
            if kind < 3:
                line.append(step)
            elif kind < 6:
                line.appendleft(step + 0.5)
            elif not line:
                line.extend([1, 2])
            elif kind == 6:
                seen.append(line.pop())
            elif kind == 7:
                seen.append(line.popleft())
            elif kind == 8:
                line[rng.integers(len(line))] += line[-1]
            elif kind == 9:
                line.rotate(rng.integers(-5, 5))
            elif kind == 10 and step - 3 in line:
                line.remove(step - 3)
            elif kind == 11:
                del line[len(line) // 2]
        kept = [item for item in line]  # noqa: C416
        line.clear()
        return np.array(seen), np.array(kept), len(line), line.maxlen

    for maxlen in (0, 1, 5, 16, 1000):
        assert_agrees(model, 5, maxlen)


@numba.njit
def new_line():
    return collections.deque()


@numba.njit
def join(line, job, rng):
    line.append((job, rng.random(2)))


def test_a_deques_items_are_learnt_through_helpers_and_lists():
    def model(rng):
        lines, pair, given = [new_line() for _ in range(3)], (deque(), deque()), deque((1, 2.5), 3)
        for job in range(100):
            join(lines[rng.integers(3)], job, rng)
            pair[job % 2].append(job > 10)
            given.append(job)
        job, marks = lines[1].popleft()
        return job, marks, lines[2][-1][1], len(lines[0]), pair[1].pop(), sum(given), max(given)

    with_python_helpers = dict(model.__globals__, new_line=new_line.py_func, join=join.py_func)
    expected = type(model)(model.__code__, with_python_helpers)(addressed.generator(5, 2, 0))
    np.testing.assert_equal(compiled(model)()[0], expected)


def test_an_empty_container_names_the_line():
    def model(rng, way):
        line, heap = deque([1.0]), [1.0]
        line.pop(), heap.pop()
        return line.popleft() if way == 0 else line[0] if way == 1 else heapq.heappop(heap)

    for way, said in enumerate(("empty deque", "out of bounds", "empty heap")):
        with pytest.raises(IndexError, match=rf"{said}\s+File .* line {model.__code__.co_firstlineno + 3}"):
            compiled(model)(0, way)


def test_mixed_items_are_refused():
    def model(rng):
        line = deque()
        line.append(1.0)
        line.append((1.0, 2))
        return len(line)

    with pytest.raises(pr.Error, match="give its items one type"):
        compiled(model)()


def test_a_heap_keeps_pythons_order_with_ties():
    def model(rng):
        events, popped = [], []
        times, named = [0.5], [(0.0, "start")]
        for _ in range(400):
            if len(events) == 0 or rng.random() < 0.6:
                heapq.heappush(events, (float(rng.integers(8)), rng.integers(-2, 2), rng.integers(3)))
                heapq.heappush(times, rng.random())
                heapq.heappush(named, (rng.random(), "next"))
            else:
                time, kind, job = heapq.heappop(events)
                popped.append(time + 10 * kind + 100 * job + heapq.heappop(times) + heapq.heappop(named)[0])
        return np.array(popped), np.array(times), np.array([100 * time + 10 * kind + job for time, kind, job in events])

    assert_agrees(model)


def test_a_series_keeps_its_deque_between_observations():
    @pr.series
    def moving(rng):
        window = deque(maxlen=3)
        while True:
            window.append(rng.choice(4))
            yield sum(window)

    assert pr.run(moving, replications=3000, lanes=2, seed=1).analyze().estimate().value == pytest.approx(4.5, abs=0.25)
