"""The functions of `math` that numba lacks, or has for fewer arguments."""

from __future__ import annotations

import math
from typing import Any

from ..registry import stands_for


@stands_for(math.fsum)
def fsum(values: Any) -> float:
    """Shewchuk's (1997) expansion: `parts` rise in size, share no bits, and add up to the exact sum."""
    parts = [0.0]
    unbounded = 0.0
    for value in values:
        carried = float(value)
        if not math.isfinite(carried):
            if unbounded == -carried:
                raise ValueError("-inf + inf in fsum")
            unbounded += carried
            continue
        kept = 0
        for place in range(len(parts)):
            carried, lost = _sum_and_loss(carried, parts[place])
            if lost != 0.0:
                parts[kept] = lost
                kept += 1
        if not math.isfinite(carried):
            raise OverflowError("intermediate overflow in fsum")
        while len(parts) > kept:
            parts.pop()
        parts.append(carried)
    return _nearest(parts) if unbounded == 0.0 else unbounded


def _sum_and_loss(a: float, b: float) -> tuple[float, float]:
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


def _nearest(parts: list[float]) -> float:
    total = parts.pop()
    lost = 0.0
    while len(parts) > 0 and lost == 0.0:
        total, lost = _sum_and_loss(total, parts.pop())
    # A tie was rounded to even, unless the smaller parts break it.
    is_beyond = len(parts) > 0 and (parts[-1] > 0) == (lost > 0)
    return total + 2 * lost if is_beyond and (total + 2 * lost) - total == 2 * lost else total


@stands_for(math.prod)
def prod(values: Any, *, start: Any = 1) -> Any:
    product = start
    for value in values:
        product = product * value
    return product


def _check_counts(n: int, k: int) -> None:
    if isinstance(n, float) or isinstance(k, float):
        raise TypeError("a real number cannot be interpreted as an integer")
    if n < 0 or k < 0:
        raise ValueError("factorial(), perm(), comb() and isqrt() take no negative numbers")


@stands_for(math.perm)
def perm(n: int, k: int | None = None) -> int:
    taken = n if k is None else k
    _check_counts(n, taken)
    if taken > n:
        return 0
    count = 1
    for step in range(taken):
        count *= n - step
    return count


@stands_for(math.factorial)
def factorial(n: int) -> int:
    return perm(n)


@stands_for(math.comb)
def comb(n: int, k: int) -> int:
    """Each step divides first, so that nothing on the way is larger than the result."""
    _check_counts(n, k)
    if k > n:
        return 0
    count = 1
    for step in range(1, min(k, n - k) + 1):
        common = math.gcd(count, step)
        count = count // common * ((n - step + 1) // (step // common))
    return count


@stands_for(math.isqrt)
def isqrt(n: int) -> int:
    """The real root is never too small, and at most one too large."""
    _check_counts(n, 0)
    root = int(math.sqrt(n))
    return root - 1 if root * root > n else root


@stands_for(math.gcd)
def gcd(*integers: int) -> int:
    divisor = 0
    for integer in integers:
        divisor = math.gcd(divisor, integer)
    return divisor


@stands_for(math.lcm)
def lcm(*integers: int) -> int:
    multiple = 1
    for integer in integers:
        if integer == 0:
            return 0
        multiple = multiple // math.gcd(multiple, integer) * abs(integer)
    return multiple


@stands_for(math.isclose)
def isclose(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError("tolerances must be non-negative")
    a, b = float(a), float(b)
    if math.isinf(a) or math.isinf(b):
        return a == b
    return abs(a - b) <= rel_tol * max(abs(a), abs(b)) or abs(a - b) <= abs_tol


@stands_for(math.log)
def log(x: float, base: float | None = None) -> float:
    if base is None:
        return math.log(x)
    return math.log(x) / math.log(base)


@stands_for(math.hypot)
def hypot(*coordinates: float) -> float:
    if len(coordinates) == 2:
        return math.hypot(float(coordinates[0]), float(coordinates[1]))
    length = 0.0
    for coordinate in coordinates:
        length = math.hypot(length, float(coordinate))
    return length


@stands_for(math.dist)
def dist(p: Any, q: Any) -> float:
    if len(p) != len(q):
        raise ValueError("both points must have the same number of dimensions")
    length = 0.0
    for place in range(len(p)):
        length = math.hypot(length, float(p[place]) - float(q[place]))
    return length
