"""One draw from each law, as a routine `(bits, *parameters)` that gives NumPy's numbers.

Most are numba's own functions, which follow NumPy's. They are compiled again with other globals, so that they call the
faster parts below. A law is written out here only if numba's is slow, or differs from NumPy's for some parameters.

Nothing here passes the address of the state to a function that is not inlined. So the state can stay in registers, and
the optimiser can move arithmetic on the parameters out of the caller's loop.
"""

from __future__ import annotations

from types import FunctionType
from typing import Any

import numpy as np
from numba.np.random import _constants as tables
from numba.np.random import distributions, random_methods

from ..machine_code.native import likely
from ..machine_code.routines import memoised, routine, subroutine
from . import counts
from .stream import draw_out_of_line, next_fraction, next_half, next_word, word

_EXP_WIDTH = tables.we_double
_EXP_LIMIT = tables.ke_double.astype(np.int64)
_NORMAL_LIMIT = tables.ki_double.astype(np.int64)
# Indexed by the layer and the sign bit together, so that the sign costs no branch.
_NORMAL_WIDTH = np.concatenate([tables.wi_double, -tables.wi_double])
_TINY_SHAPE = 3e-103  # below which a beta is all but surely 0 or 1
_MOST = 2**63 - 1

_GLOBALS = dict(vars(distributions), next_double=next_fraction, next_uint64=next_word, next_uint32=next_half)


def _with_our_globals(function: Any) -> Any:
    """A copy of one of numba's functions that finds what it calls in `_GLOBALS`."""
    return FunctionType(function.__code__, _GLOBALS, function.__name__, function.__defaults__, function.__closure__)


_full_exponential = subroutine(_with_our_globals(distributions.random_standard_exponential))
_full_normal = subroutine(_with_our_globals(distributions.random_standard_normal))
_zipf = routine(_with_our_globals(distributions.random_zipf))
_geometric_search = routine(_with_our_globals(distributions.random_geometric_search))
_exponential_32 = routine(_with_our_globals(distributions.random_standard_exponential_f))
_log1p = memoised(lambda x: np.log1p(x))


# A ziggurat accepts about 99 draws in 100 at its first comparison. Only that is inlined; otherwise the draw is made
# again from the same state. The sum of words 0, 1 and 3 is the stream's next word, read without advancing it.
@routine
def standard_exponential(bits: Any) -> float:
    draw = word(bits, 0) + word(bits, 1) + word(bits, 3)
    layer = draw >> np.uint64(3) & np.uint64(255)
    offset = np.int64(draw >> np.uint64(11))
    if likely(offset < _EXP_LIMIT[layer]):
        next_word(bits)
        return offset * _EXP_WIDTH[layer]
    return draw_out_of_line(_full_exponential, bits)


@routine
def standard_normal(bits: Any) -> float:
    draw = word(bits, 0) + word(bits, 1) + word(bits, 3)
    offset = np.int64(draw >> np.uint64(9) & np.uint64(2**52 - 1))
    if likely(offset < _NORMAL_LIMIT[draw & np.uint64(255)]):
        next_word(bits)
        return offset * _NORMAL_WIDTH[draw & np.uint64(511)]
    return draw_out_of_line(_full_normal, bits)


@routine
def _fraction(bits: Any) -> float:
    return next_fraction(bits)


@routine
def _fraction_32(bits: Any) -> Any:
    return np.float32(next_half(bits) >> np.uint32(8)) * np.float32(2.0**-24)


@routine
def _normal_32(bits: Any) -> Any:
    """The ziggurat on half a word. NumPy compares with the density in double precision."""
    while True:
        draw = np.int64(next_half(bits))
        layer = draw & 255
        offset = draw >> 9
        x = np.float32(offset) * tables.wi_float[layer]
        x = -x if draw & 256 else x
        if offset < tables.ki_float[layer]:
            return x
        while layer == 0:
            beyond = -tables.ziggurat_nor_inv_r_f * np.log1p(-_fraction_32(bits))
            height = -np.log1p(-_fraction_32(bits))
            if height + height > beyond * beyond:
                x = tables.ziggurat_nor_r_f + beyond
                return -x if offset & 256 else x
        low = tables.fi_float[layer]
        if (tables.fi_float[layer - 1] - low) * _fraction_32(bits) + low < np.exp(-0.5 * x * x):
            return x


def _exponential_by_method(real: Any, fraction: Any, ziggurat: Any) -> Any:
    """Any name but "zig" means inversion, which NumPy does in double precision."""
    return routine(
        lambda bits, method: ziggurat(bits) if method == "zig" else real(-np.log1p(-np.float64(fraction(bits))))
    )


def _standard_gamma(real: Any, fraction: Any, exponential: Any, normal: Any) -> Any:
    """Marsaglia and Tsang's (2000) method above a shape of 1, in the precision `real`. A shape of NaN gives NaN."""
    one, half, third, nine, squeeze = real(1), real(0.5), real(1) / real(3), real(9), real(0.0331)

    @routine
    def standard_gamma(bits: Any, shape: Any) -> Any:
        if shape == 1:
            return exponential(bits)
        if shape == 0:
            return real(0)
        while shape < 1:
            u = fraction(bits)
            limit = exponential(bits)
            if u > one - shape:
                extra = -np.log((one - u) / shape)
                u = one - shape + shape * extra
                limit = limit + extra
            x = u ** (one / shape)
            if x <= limit:
                return x
        d = shape - third
        c = one / np.sqrt(nine * d)
        while True:
            z = normal(bits)
            v = one + c * z
            if v <= 0:
                continue
            v = v * v * v
            u = fraction(bits)
            if u < one - squeeze * (z * z) * (z * z) or np.log(u) < half * z * z + d * (one - v + np.log(v)):
                return d * v

    return standard_gamma


_gamma = _standard_gamma(np.float64, _fraction, standard_exponential, standard_normal)


@routine
def _beta(bits: Any, a: float, b: float) -> float:
    """Jöhnk's method for small shapes, in logarithms where a power underflows."""
    if not (a <= 1 and b <= 1):
        x = _gamma(bits, a)
        return x / (x + _gamma(bits, b))
    if a < _TINY_SHAPE and b < _TINY_SHAPE:
        return 1.0 if (a + b) * next_fraction(bits) < a else 0.0
    while True:
        u = next_fraction(bits)
        v = next_fraction(bits)
        x, y = u ** (1.0 / a), v ** (1.0 / b)
        if x + y <= 1.0 and u + v > 0:
            if likely((x > 0) & (y > 0)):
                return x / (x + y)
            log_odds = np.log(u) / a - np.log(v) / b
            return np.exp(min(log_odds, 0.0) - np.log1p(np.exp(-abs(log_odds))))


@routine
def _wald(bits: Any, mean: float, scale: float) -> float:
    """Michael, Schucany and Haas's (1976) method, with the smaller root in a form that cannot cancel."""
    z = standard_normal(bits)
    root = mean * (1 - 2 / (1 + np.sqrt(1 + 4 * scale / (mean * z * z))))
    return root if next_fraction(bits) <= mean / (mean + root) else mean * mean / root


@routine
def _geometric(bits: Any, p: float) -> Any:
    if p >= 1 / 3:
        return _geometric_search(bits, p)
    count = np.ceil(-standard_exponential(bits) / _log1p(-p))
    return np.int64(count) if count < 2.0**63 else _MOST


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
def shuffle(bits: Any, items: Any) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = np.intp(random_methods.random_interval(bits, last))
        items[last], items[other] = items[other], items[last]


for _name, _function in vars(distributions).items():
    if _name.startswith("random_"):
        _GLOBALS[_name] = routine(_with_our_globals(_function))
_GLOBALS.update(
    random_fraction=_fraction,
    random_fraction_f=_fraction_32,
    random_standard_exponential=standard_exponential,
    random_standard_exponential_f=_exponential_32,
    random_exponential_by_method=_exponential_by_method(np.float64, _fraction, standard_exponential),
    random_exponential_by_method_f=_exponential_by_method(np.float32, _fraction_32, _exponential_32),
    random_standard_normal=standard_normal,
    random_standard_normal_f=_normal_32,
    random_standard_gamma=_gamma,
    random_standard_gamma_f=_standard_gamma(np.float32, _fraction_32, _exponential_32, _normal_32),
    random_beta=_beta,
    random_geometric=_geometric,
    random_poisson=counts.poisson,
    random_zipf=routine(lambda bits, a: 1 if a >= 1025 else np.int64(_zipf(bits, a))),  # where 2^(a - 1) overflows
    next_float=_fraction_32,
)
if np.lib.NumpyVersion(np.__version__) >= "2.3.4":  # until then, NumPy's was numba's
    _GLOBALS["random_wald"] = _wald


def law_named(name: str) -> Any:
    """The routine `(bits, *parameters)` that draws from one of NumPy's laws."""
    return _GLOBALS[f"random_{name}"]
