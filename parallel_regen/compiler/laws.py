"""One draw from each law, inlined, with the numbers of numba's samplers, which are NumPy's.

Most are numba's own functions, compiled afresh over the faster parts below. Nothing here lets the address of the
state escape, so it can stay in registers, and arithmetic on the parameters alone is free to leave the caller's loop.
"""

from __future__ import annotations

import math
from types import FunctionType
from typing import Any

import numpy as np
from numba.np.random import _constants as tables
from numba.np.random import distributions, random_methods

from .native import likely
from .routines import remembered, routine, subroutine
from .stream import aside, next_fraction, next_half, next_word, word

_EXP_WIDTH, _EXP_LIMIT = tables.we_double, tables.ke_double.astype(np.int64)
_NORMAL_LIMIT = tables.ki_double.astype(np.int64)
# Indexed by the layer and the sign bit together, so that the sign costs no branch.
_NORMAL_WIDTH = np.concatenate([tables.wi_double, -tables.wi_double])
_RECIPROCALS = 1 / np.arange(1.0, 129.0)
_MARGIN = 1e-11  # a hundred times what rounding can do to a sum of 128 probabilities

_NAMES = dict(vars(distributions), next_double=next_fraction, next_uint64=next_word, next_uint32=next_half)


def _afresh(function: Any) -> Any:
    """One of numba's functions, calling what `_NAMES` holds."""
    return FunctionType(function.__code__, _NAMES, function.__name__, function.__defaults__, function.__closure__)


_whole_exponential = subroutine(_afresh(distributions.random_standard_exponential))
_whole_normal = subroutine(_afresh(distributions.random_standard_normal))
_exact_inversion = routine(_afresh(distributions.random_binomial_inversion))
_log1p = remembered(lambda x: np.log1p(x))


# A ziggurat accepts about 99 draws in 100 at its first comparison. Only that is inlined; otherwise the draw is made
# again from the same state.
@routine
def standard_exponential(bits: Any) -> float:
    draw = word(bits, 0) + word(bits, 1) + word(bits, 3)
    layer, offset = draw >> np.uint64(3) & np.uint64(255), np.int64(draw >> np.uint64(11))
    if likely(offset < _EXP_LIMIT[layer]):
        next_word(bits)
        return offset * _EXP_WIDTH[layer]
    return aside(_whole_exponential, bits)


@routine
def standard_normal(bits: Any) -> float:
    draw = word(bits, 0) + word(bits, 1) + word(bits, 3)
    offset = np.int64(draw >> np.uint64(9) & np.uint64(2**52 - 1))
    if likely(offset < _NORMAL_LIMIT[draw & np.uint64(255)]):
        next_word(bits)
        return offset * _NORMAL_WIDTH[draw & np.uint64(511)]
    return aside(_whole_normal, bits)


@routine
def fraction(bits: Any) -> float:
    return next_fraction(bits)


@routine
def _geometric_inversion(bits: Any, p: float) -> float:
    return np.ceil(-standard_exponential(bits) / _log1p(-p))


@routine
def _binomial_inversion(bits: Any, n: int, p: float) -> int:
    """NumPy's search waits for a division at each step. This one does not, and so rounds otherwise.

    The count is the same unless the uniform is within `_MARGIN` of a step, and then NumPy's search is made instead.
    """
    q = 1.0 - p
    rest = np.int64(word(bits, 0) + word(bits, 1) + word(bits, 3) >> np.uint64(11)) * 2.0**-53
    mass, odds, left, count = math.exp(n * math.log(q)), p / q, float(n), 0
    below = 1.0
    while rest > mass and count < len(_RECIPROCALS):
        below = rest = rest - mass
        mass *= left * odds * _RECIPROCALS[np.uint64(count)]
        left, count = left - 1.0, count + 1
    excess = count - n * p  # NumPy draws again beyond ten standard deviations
    if likely((min(below, mass - rest) > _MARGIN) & (excess * abs(excess) < 99.0 * (n * p * q + 1.0)) & (left >= 0)):
        next_word(bits)
        return count
    return _exact_inversion(bits, n, p)


@routine
def up_to(bits: Any, most: int) -> Any:
    """Uniform on 0 to `most` (read as unsigned), by Lemire's (2019) multiply-and-reject."""
    span = np.uint64(most) + np.uint64(1)
    if likely(span - np.uint64(2) < np.uint64(2**32 - 1)):
        while True:
            product = np.uint64(next_half(bits)) * span
            rest = product & np.uint64(2**32 - 1)
            if likely(rest >= span) or rest >= np.uint64(2**32) % span:
                return np.int64(product >> np.uint64(32))
    if most == 0:
        return 0
    if most == -1:
        return np.int64(next_word(bits))
    return np.int64(_wide_integer(bits, np.uint64(most)))


_wide_integer = routine(lambda bits, most: random_methods.bounded_lemire_uint64(bits, most))


@routine
def integer(bits: Any, low: int, most: int) -> int:
    return low + up_to(bits, most)


@routine
def shuffle(bits: Any, items: Any) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = np.intp(random_methods.random_interval(bits, last))
        items[last], items[other] = items[other], items[last]


for _name, _function in vars(distributions).items():
    if _name.startswith("random_"):
        _NAMES[_name] = routine(_afresh(_function))
_NAMES.update(
    random_standard_exponential=standard_exponential,
    random_standard_normal=standard_normal,
    random_geometric_inversion=_geometric_inversion,
    random_binomial_inversion=_binomial_inversion,
    random_loggam=remembered(_afresh(distributions.random_loggam)),
)


def of(name: str) -> Any:
    """The routine `(bits, *parameters)` that draws from one of NumPy's laws."""
    return _NAMES[f"random_{name}"]
