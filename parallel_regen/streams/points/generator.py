"""The `rng` of a plain Python model whose replications are points."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..plain_python import Key, memory_of, memory_of_bits
from . import normal, sobol
from .laws import LAWS, Law
from .sets import EFFORT, LEFT, MOST_USED, ORDINARY, STRANDS, USED, WIDTH, Points

_BLOCK = 64  # replications whose points are made at once
_COUNTER = 3  # the place of that word in the stream's state
# Work, in the time of one ordinary call of a sampler with the model's own work on it.
_A_REPLICATION, _AN_ARRAY, _AN_ARRAY_OF_COORDINATES = 5, 5, 15
_CHEAPER = 4  # times: a law's `cost` beside such a call, and beside a compiled draw
_NUMBERS = frozenset({int, float, bool, np.int64, np.float64})


def _each(function: Callable[[float], float], values: np.ndarray) -> np.ndarray:
    """NumPy lacks erfc, and SciPy's rounds otherwise than the C library's."""
    return np.fromiter(map(function, values.ravel().tolist()), float, values.size).reshape(values.shape)


class _Block:
    """The first coordinates of some neighbouring replications."""

    def __init__(self, points: Points, key: Key, first: int, width: int) -> None:
        self._mirrors = points.mirrors
        self._unreflected = sobol.tails(points, key, range(first, first + _BLOCK), width)

    @functools.cached_property
    def scores(self) -> np.ndarray:
        scores = normal.scores_of(self._unreflected)
        for mirror in self._mirrors:
            first = scores[:, : len(mirror)]
            # Summed in the order of compiled code.
            a, b, c, d = np.cumsum((first * mirror).reshape(_BLOCK, -1, STRANDS), axis=1)[:, -1].T
            first -= 2 * ((a + b) + (c + d))[:, None] * mirror
        return scores

    @functools.cached_property
    def tails(self) -> np.ndarray:
        if not (count := self._mirrors.shape[1]):
            return self._unreflected
        return np.hstack([_each(normal.tail_of, self.scores[:, :count]), self._unreflected[:, count:]])


class Point:
    """That of the replication in progress. The lane loop moves it, and the model's generators read it."""

    def __init__(self) -> None:
        self._points: Any = None
        self._key: Key = (0, 0)
        self._first = self._row = -1
        self._width = 8  # which grows to what the model uses
        self._block: _Block | None = None
        self.rows: list[Sequence[float]] = [(), ()]  # its tails and its scores, as far as they have been asked for
        self.taken = 0  # coordinates
        self.single_draws = self.ordinary = self.effort = 0  # the counts of sets.py

    def move(self, carrier: np.random.Generator, points: Points, key: Key, replication: int) -> None:
        """`carrier` holds the state in which the model's generator will start."""
        self._row = replication % _BLOCK
        if points is not self._points or key != self._key or replication - self._row != self._first:
            self._points, self._key, self._first, self._block = points, key, replication - self._row, None
        self.rows[:] = (), ()
        memory_of(carrier).cast("Q")[_COUNTER] += WIDTH << LEFT

    def count_work(self, carrier: np.random.Generator, points: Points) -> None:
        counts = points.memory.data
        counts[USED] += self.single_draws
        counts[MOST_USED] = max(counts[MOST_USED], self.taken)
        counts[ORDINARY] += self.ordinary
        counts[EFFORT] += self.effort + _A_REPLICATION
        self.taken = self.single_draws = self.ordinary = self.effort = 0

    def row(self, as_scores: bool, stop: int) -> Sequence[float]:
        """Its coordinates, up to `stop` at least."""
        if stop > self._width:
            self._width, self._block = min(WIDTH, stop + stop // 2), None
        if self._block is None:
            self._block = _Block(self._points, self._key, self._first, max(self._width, self._points.mirrors.shape[1]))
        row = self.rows[as_scores] = (self._block.scores if as_scores else self._block.tails)[self._row].data
        return row


def _single_draw(law: Law, point: Point) -> Callable[[Any, Sequence[float]], Any]:
    """The function `(words, parameters)` that makes one draw, or gives None if that must be an ordinary one."""
    invert, accepts, count, as_score, _, is_count, cost = law
    rows = point.rows
    taken = count << LEFT

    def draw(words: Any, parameters: Sequence[float]) -> Any:
        counter = words[_COUNTER]
        if counter < taken or not accepts(*parameters):
            return None
        words[_COUNTER] = counter - taken
        first = WIDTH - (counter >> LEFT)
        row = rows[as_score]
        if first + count > len(row):
            row = point.row(as_score, first + count)
        point.taken = first + count
        point.single_draws += 1
        point.effort += cost // _CHEAPER
        drawn = invert(row[first], *parameters) if count == 1 else invert(row[first], row[first + 1], *parameters)
        return int(drawn) if is_count else drawn

    return draw


def _array_draw(law: Law, point: Point, ordinary: Callable[..., Any]) -> Callable[..., Any]:
    """The function `(rng, parameters, size)` that draws each item in turn, until no coordinates are left."""
    single = _single_draw(law, point)

    def at_once(rng: Any, parameters: Sequence[float], wanted: int) -> list[float]:
        left = rng._words[_COUNTER] >> LEFT
        count = min(wanted, left)
        rng._words[_COUNTER] -= count << LEFT
        point.taken = WIDTH - left + count
        point.effort += law.cost // _CHEAPER * count + count // 6
        row = point.row(law.as_score, WIDTH - left + count)[WIDTH - left :][:count]
        if law.invert.__name__ in ("standard_normal", "normal"):
            return law.invert(np.array(row), *parameters)  # type: ignore[return-value]
        return [law.invert(coordinate, *parameters) for coordinate in row]

    def draw(rng: Any, parameters: Sequence[Any], size: Any) -> Any:
        point.ordinary += _AN_ARRAY
        point.effort += _AN_ARRAY_OF_COORDINATES
        arrays = [np.asarray(parameter) for parameter in parameters]
        # NumPy checks the arguments, and gives the result's shape and type.
        result = ordinary(_scratch(), *parameters, size)
        flat = np.array(result).ravel()
        columns = [np.broadcast_to(array, np.shape(result)).flat for array in arrays]
        done = 0
        if law.coordinates == 1 and len(flat) and not any(array.ndim for array in arrays):
            numbers = list(map(float, arrays))
            drawn = at_once(rng, numbers, len(flat)) if law.accepts(*numbers) else []
            done = len(drawn)
            flat[:done] = drawn
            flat[done:] = ordinary(rng, *parameters, len(flat) - done)
            done = len(flat)
        while done < len(flat) and rng._words[_COUNTER] >> LEFT >= law.coordinates:
            given = [column[done] for column in columns]
            item = single(rng._words, list(map(float, given)))
            flat[done] = ordinary(rng, *given, None) if item is None else item
            done += 1
        if done < len(flat):
            flat[done:] = ordinary(rng, *(column[done:] for column in columns), len(flat) - done)
        return flat.reshape(result.shape) if isinstance(result, np.ndarray) else type(result)(flat[0])

    return draw


@functools.cache
def _scratch() -> np.random.Generator:
    return np.random.default_rng(0)


def _method(name: str, point: Point) -> Callable[..., Any]:
    law = LAWS[name]
    ordinary = getattr(np.random.Generator, name)
    single = _single_draw(law, point)
    many = _array_draw(law, point, ordinary)
    defaults = tuple(law.parameters.values())
    names = (*law.parameters, "size", *(["dtype"] if name == "random" or name in _WITH_DTYPE else []))
    are_numbers = _NUMBERS.issuperset

    def method(rng: Any, *args: Any, **keywords: Any) -> Any:
        if rng._words[_COUNTER] >> LEFT:
            parameters, size = args + defaults[len(args) :], None
            if keywords or len(args) > len(defaults):
                given = dict(zip(names, args, strict=False))
                is_usual = len(args) <= len(names) and keywords.keys() <= set(names) - given.keys()
                given = law.parameters | given | keywords
                if not is_usual or np.dtype(given.get("dtype", float)) != float:
                    return ordinary(rng, *args, **keywords)
                parameters, size = tuple(given[name] for name in law.parameters), given.get("size")
            if size is None and are_numbers(map(type, parameters)):
                if (drawn := single(rng._words, tuple(map(float, parameters)))) is not None:
                    return drawn
            elif not any(parameter is None for parameter in parameters):
                return many(rng, parameters, size)
        point.ordinary += 1
        return ordinary(rng, *args, **keywords)

    method.__name__ = name
    return method


_WITH_DTYPE = ("standard_normal", "standard_exponential", "standard_gamma")


def _integers(point: Point) -> Callable[..., Any]:
    ordinary = np.random.Generator.integers
    single = _single_draw(LAWS["integers"], point)
    many = _array_draw(LAWS["integers"], point, ordinary)

    def integers(
        rng: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: Any = False
    ) -> Any:
        if rng._words[_COUNTER] >> LEFT and np.dtype(dtype) == np.int64:
            first, last = (0, low) if high is None else (low, high)
            if size is None and type(first) in _NUMBERS and type(last) in _NUMBERS:
                drawn = single(rng._words, (float(int(first)), float(int(last) + bool(endpoint))))
                if drawn is not None:
                    return drawn if dtype is int else np.int64(drawn)
            elif np.max(np.abs([np.max(last, initial=0), np.min(first, initial=0)])) < 2**62:
                bounds = np.asarray(first).astype(np.int64), np.asarray(last).astype(np.int64) + bool(endpoint)
                return many(rng, bounds, size)
        point.ordinary += 1
        return ordinary(rng, low, high, size, dtype, endpoint)

    return integers


def _deep_copy(rng: np.random.Generator, memo: Any) -> np.random.Generator:
    """NumPy's would be an ordinary generator, and so would not draw what this one will."""
    return type(rng)(copy.deepcopy(rng.bit_generator, memo))


def _words(rng: np.random.Generator) -> Any:
    bits = rng.bit_generator
    return memory_of_bits(bits).cast("Q") if isinstance(bits, np.random.SFC64) else [0] * (_COUNTER + 1)


def generator_class(point: Point) -> type[np.random.Generator]:
    """NumPy's `choice` and `multivariate_normal` call these methods too."""
    methods: dict[str, Any] = {name: _method(name, point) for name in LAWS}
    methods |= {
        "integers": _integers(point),
        "_words": functools.cached_property(_words),
        "__deepcopy__": _deep_copy,
        "__copy__": lambda rng: type(rng)(rng.bit_generator),
    }
    return type("Generator", (np.random.Generator,), methods)
