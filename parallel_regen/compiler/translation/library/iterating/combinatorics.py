"""Products, combinations and permutations.

Those of two or three items are nested loops that give tuples of a fixed length. Others step a list of positions.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

from ..primitives import ABSENT, is_constant
from ..registry import stands_for


@stands_for(itertools.product)
def product(first: Any, second: Any = ABSENT, third: Any = ABSENT, *more: Any, repeat: int = 1) -> Iterator[Any]:
    xs = list(first)
    if is_constant(repeat) and second is ABSENT and repeat == 1:
        yield from ((x,) for x in xs)
    elif is_constant(repeat) and second is ABSENT and repeat == 2:
        yield from ((x, y) for x in xs for y in xs)
    elif is_constant(repeat) and second is ABSENT and repeat == 3:
        yield from ((x, y, z) for x in xs for y in xs for z in xs)
    elif is_constant(repeat) and third is ABSENT and repeat == 1:
        ys = list(second)
        yield from ((x, y) for x in xs for y in ys)
    elif is_constant(repeat) and len(more) == 0 and repeat == 1:
        ys = list(second)
        zs = list(third)
        yield from ((x, y, z) for x in xs for y in ys for z in zs)
    else:
        if repeat < 0:
            raise ValueError("repeat argument cannot be negative")
        pools = [xs]
        if second is not ABSENT:
            pools.append(list(second))
        if third is not ABSENT:
            pools.append(list(third))
        if len(more) > 0:
            pools.extend(list(values) for values in more)
        yield from _long_products(pools * repeat)


def _long_products(pools: list[Any]) -> Iterator[Any]:
    positions = [0 for _ in pools]
    going = all(len(pool) > 0 for pool in pools)
    while going:
        yield tuple([pools[place][positions[place]] for place in range(len(pools))])
        place = len(pools) - 1
        while place >= 0 and positions[place] == len(pools[place]) - 1:
            positions[place] = 0
            place -= 1
        going = place >= 0
        if going:
            positions[place] += 1


@stands_for(itertools.combinations)
def combinations(iterable: Any, r: int) -> Iterator[Any]:
    pool = list(iterable)
    n = len(pool)
    if is_constant(r) and r == 2:
        yield from ((pool[i], pool[j]) for i in range(n) for j in range(i + 1, n))
    elif is_constant(r) and r == 3:
        yield from ((pool[i], pool[j], pool[k]) for i in range(n) for j in range(i + 1, n) for k in range(j + 1, n))
    else:
        yield from _long_choices(pool, r, r, _next_combination)


@stands_for(itertools.combinations_with_replacement)
def combinations_with_replacement(iterable: Any, r: int) -> Iterator[Any]:
    """Rising places become places that never fall, once each is lowered by its rank."""
    pool = list(iterable)
    for places in combinations(range(len(pool) + r - 1 if pool else 0), r):
        yield tuple([pool[place - rank] for rank, place in enumerate(places)])


@stands_for(itertools.permutations)
def permutations(iterable: Any, r: int | None = None) -> Iterator[Any]:
    pool = list(iterable)
    n = len(pool)
    if r is not None and is_constant(r) and r == 2:
        yield from ((pool[i], pool[j]) for i in range(n) for j in range(n) if i != j)
    elif r is not None and is_constant(r) and r == 3:
        yield from (
            (pool[i], pool[j], pool[k]) for i in range(n) for j in range(n) for k in range(n) if i != j != k != i
        )
    else:
        yield from _long_choices(pool, n if r is None else r, n, _next_permutation)


def _long_choices(pool: list[Any], r: int, tracked: int, advance: Any) -> Iterator[Any]:
    """The first `r` of the `tracked` positions are chosen. `advance` steps them, and says whether it could."""
    if r < 0:
        raise ValueError("r must be non-negative")
    positions = list(range(tracked))
    going = r <= len(pool)
    while going:
        yield tuple([pool[positions[place]] for place in range(r)])
        going = advance(positions, len(pool), r)


def _next_combination(positions: list[int], n: int, r: int) -> bool:
    for place in range(r - 1, -1, -1):
        if positions[place] < n - r + place:
            raised = positions[place] + 1
            for later in range(place, r):
                positions[later] = raised + later - place
            return True
    return False


def _next_permutation(positions: list[int], n: int, r: int) -> bool:
    """The positions after the place in hand are the unchosen ones, kept in rising order."""
    for place in range(r - 1, -1, -1):
        current = positions[place]
        for later in range(place + 1, n):
            if positions[later] > current:
                positions[place] = positions[later]
                positions[later] = current
                return True
        positions.append(positions.pop(place))
    return False
