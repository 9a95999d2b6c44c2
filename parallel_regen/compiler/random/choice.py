"""`rng.choice` and `rng.multinomial` in compiled code, which numba lacks.

NumPy chooses among several algorithms by the arguments, and each uses the stream differently. So all are followed here,
with NumPy's conditions for choosing them. Loops are written out, since numba is slow to compile operations on arrays.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload

from ..machine_code.native import INLINE
from ..machine_code.routines import require, routine
from . import laws
from .counts import binomial
from .integers import as_trials
from .methods import is_absent, method
from .points.drawing import below, fraction

_TOLERANCE = float(np.finfo(np.float64).eps) ** 0.5
_TOLERANCE_32 = float(np.finfo(np.float32).eps) ** 0.5


@intrinsic
def indexable(typing: Any, items: Any) -> Any:
    """A tuple with its items cast to one type, as an array of them would have. Anything else is left as it is."""
    result = types.unliteral(items)
    if isinstance(items, types.BaseTuple) and len(items):
        common = typing.unify_types(*map(types.unliteral, items))
        if common is None:
            raise TypingError(f"the items of {items} must be of one type")
        result = types.UniTuple(common, len(items))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.cast(builder, args[0], items, result)
        context.nrt.incref(builder, result, value)
        return value

    return result(items), build


@routine
def shape_of(size: Any) -> Any:
    """A sampler's `size` as a tuple."""
    if size is None:
        return ()
    return _as_tuple(size)


def _as_tuple(size: Any) -> Any:
    """Only compiled code calls this."""


@overload(_as_tuple, strict=False)
def _(size: Any) -> Any:
    return (lambda size: (np.intp(size),)) if isinstance(size, types.Integer) else (lambda size: size)


@routine
def _checked_total(p: Any, count: int, tolerance: float) -> float:
    require(len(p) == count, "a and p must have same size")
    total = 0.0
    has_negative = False
    for place in range(count):
        total += p[place]
        has_negative |= p[place] < 0
    require(not has_negative, "probabilities are not non-negative")
    require(abs(total - 1.0) <= tolerance, "probabilities do not sum to 1")
    return total


@routine
def _weighted_place(rng: Any, p: Any, total: float) -> int:
    """The step of the distribution function that a uniform falls on.

    The steps below it are counted, since the processor would mispredict the branches of a search.
    """
    u = fraction(rng)
    lower = 0.0
    place = 0
    for step in range(len(p) - 1):
        lower += p[step]
        place += (lower if total == 1.0 else lower / total) <= u
    return place


@routine
def _fill_distribution(p: Any, steps: Any) -> None:
    total = 0.0
    for place in range(len(steps)):
        total += p[place]
        steps[place] = total
    for place in range(len(steps)):
        steps[place] /= total


@routine
def _search(steps: Any, u: float) -> int:
    """How many of the rising `steps` are at most `u`, not counting the last."""
    low = 0
    count = len(steps)
    while count > 1:
        half = count >> 1
        low += half if steps[low + half - 1] <= u else 0
        count -= half
    return low


@routine
def _fill_weighted(rng: Any, places: Any, p: Any, replace: bool) -> None:
    """Without replacement, NumPy draws all that are missing, keeps the new ones, and takes their weight away."""
    weights = np.empty(len(p))
    steps = np.empty(len(p))
    positive_count = 0
    for place in range(len(p)):
        weights[place] = p[place]
        positive_count += p[place] > 0
    require(replace or positive_count >= len(places), "fewer non-zero entries in p than size")
    filled = 0
    while filled < len(places):
        _fill_distribution(weights, steps)
        for _ in range(len(places) - filled):
            place = _search(steps, fraction(rng))
            if replace or weights[place] > 0:
                places[filled] = place
                weights[place] = 0.0
                filled += 1


@routine
def _shuffle_tail(bits: Any, items: Any, first: int) -> None:
    """Shuffle from the last item down to the one at `first`, which makes those a sample without replacement."""
    for last in range(len(items) - 1, first - 1, -1):
        other = laws.up_to(bits, last)
        items[last], items[other] = items[other], items[last]


@routine
def _fill_distinct(bits: Any, places: Any, count: int, shuffle: bool) -> None:
    """Fill `places` with distinct numbers below `count`: by Floyd's algorithm, or where NumPy does by a shuffle."""
    size = len(places)
    if count > 10_000 and size > count // (50 if shuffle else 20):
        deck = np.empty(count, np.int64)
        for place in range(count):
            deck[place] = place
        _shuffle_tail(bits, deck, max(count - size, 1))
        for place in range(size):
            places[place] = deck[count - size + place]
        return
    mask = 7
    while mask < 2 * size:
        mask += mask + 1
    taken = np.zeros(mask + 1, np.int64)  # an open hash table of the places, each plus one
    for last in range(count - size, count):
        place = laws.up_to(bits, last)
        slot = place & mask
        while taken[slot]:
            if taken[slot] == place + 1:
                place = last  # which no earlier step can have taken
                slot = last - 1
            slot = (slot + 1) & mask
        taken[slot] = place + 1
        places[last - count + size] = place
    if shuffle:
        _shuffle_tail(bits, places, 1)


def _count(a: Any) -> Any:
    """The size of a population. Only compiled code calls this, and the next two."""


def _member(a: Any, place: Any) -> Any: ...


def _members(a: Any, places: Any) -> Any: ...


@overload(_count, **INLINE)
def _(a: Any) -> Any:
    return (lambda a: np.int64(a)) if isinstance(a, types.Integer) else (lambda a: len(a))


@overload(_member, **INLINE)
def _(a: Any, place: Any) -> Any:
    if isinstance(a, types.Array) and a.ndim > 1:
        return lambda a, place: a[place].copy()
    return (lambda a, place: place) if isinstance(a, types.Integer) else (lambda a, place: a[place])


@overload(_members, strict=False)
def _(a: Any, places: Any) -> Any:
    if isinstance(a, types.Integer):
        return lambda a, places: places
    if not isinstance(a, types.Array):
        return lambda a, places: _members(np.array(a), places)

    def gather(a: Any, places: Any) -> Any:
        chosen = np.empty(places.shape + a.shape[1:], a.dtype)
        for where in np.ndindex(places.shape):
            chosen[where] = a[places[where]]
        return chosen

    return gather


@method("choice")
def _(
    rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None, axis: Any = 0, shuffle: Any = True
) -> Any:
    tolerance = _TOLERANCE_32 if isinstance(p, types.Array) and p.dtype == types.float32 else _TOLERANCE

    def draw_one(
        rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None, axis: Any = 0, shuffle: Any = True
    ) -> Any:
        population = indexable(a)
        count = _count(population)
        require(axis == 0, "a compiled rng.choice draws along axis 0 only")
        require(count > 0, "a cannot be empty unless no samples are taken")
        if p is None:
            return _member(population, below(rng, count) if replace else laws.up_to(rng.bit_generator, count - 1))
        weights = indexable(p)
        return _member(population, _weighted_place(rng, weights, _checked_total(weights, count, tolerance)))

    def draw_many(
        rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None, axis: Any = 0, shuffle: Any = True
    ) -> Any:
        population = indexable(a)
        places = np.empty(size, np.int64)
        count = _count(population)
        flat = places.reshape(places.size)
        require(axis == 0, "a compiled rng.choice draws along axis 0 only")
        require(count > 0 or len(flat) == 0, "a cannot be empty unless no samples are taken")
        require(replace or len(flat) <= count, "cannot take a larger sample than population when replace is False")
        if p is not None:
            _checked_total(indexable(p), count, tolerance)
            _fill_weighted(rng, flat, indexable(p), bool(replace))
        elif replace:
            for place in range(len(flat)):
                flat[place] = below(rng, count)
        else:
            _fill_distinct(rng.bit_generator, flat, count, bool(shuffle))
        return _members(population, places)

    return draw_one if is_absent(size) else draw_many


@method("multinomial")
def _(rng: Any, n: Any, pvals: Any, size: Any = None) -> Any:
    def multinomial(rng: Any, n: int, pvals: Any, size: Any = None) -> Any:
        p = indexable(pvals)
        trials = as_trials(n)
        require(len(p) > 0, "multinomial needs at least one probability")
        total = 0.0
        for place in range(len(p)):
            require(0 <= p[place] <= 1, "pvals < 0, pvals > 1 or pvals contains NaNs")
            require(total <= 1 + 1e-12, "sum(pvals[:-1]) > 1.0")
            total += p[place]
        counts = np.zeros(shape_of(size) + (len(p),), np.int64)  # noqa: RUF005
        flat = counts.reshape(counts.size)
        for first in range(0, len(flat), len(p)):
            trials_left = trials
            mass_left = 1.0
            for place in range(len(p) - 1):
                flat[first + place] = binomial(rng.bit_generator, trials_left, p[place] / mass_left)
                trials_left = trials_left - flat[first + place]
                mass_left = mass_left - p[place]
                if trials_left <= 0:
                    break
            flat[first + len(p) - 1] = trials_left
        return counts

    return multinomial
