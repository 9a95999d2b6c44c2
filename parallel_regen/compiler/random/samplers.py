"""The Generator's samplers for a compiled stream. Each refuses what NumPy refuses, and draws from a law.

NumPy refuses -0.0 where it wants no negative number, and lets most NaNs through.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError

from ..machine_code.native import I64
from ..machine_code.routines import require, routine
from . import counts, laws
from .integers import trials
from .methods import Site, Value, absent, at_site, drawn, item_type, method, number
from .stream import general

_LARGEST_MEAN = 2.0**63 - 10 * math.sqrt(2.0**63)  # of a Poisson count that is to fit in 64 bits
_MINUS_INFINITY = I64(-(2**52))  # as signed integers, the bits of every negative number are at most these

_is_not_positive = routine(lambda x: x <= 0)
_is_greater = routine(lambda x, y: x > y)
_is_no_probability = routine(lambda p: not (p >= 0) & (p <= 1))
_is_no_chance = routine(lambda p: not (p > 0) & (p <= 1))
_is_no_mean = routine(lambda lam: not (lam >= 0) & (lam <= _LARGEST_MEAN))
_is_unbounded = routine(lambda x: not abs(x) < math.inf)
_is_equal, _is_nan = routine(lambda x, y: x == y), routine(lambda x: x != x)
_is_too_dispersed = routine(lambda n, p: (1 - p) / p * (n + 10 * math.sqrt(n)) > _LARGEST_MEAN)
_is_no_exponent, _is_no_ratio = routine(lambda a: not a > 1), routine(lambda p: not (p >= 0) & (p < 1))


def _not_negative(site: Site, name: str, x: Value) -> None:
    site.refuse_if(site.builder.icmp_signed("<=", site.builder.bitcast(x[1], I64), _MINUS_INFINITY), f"{name} < 0")


def _positive(site: Site, **given: Value) -> None:
    for name, x in given.items():
        site.refuse(f"{name} <= 0", _is_not_positive, x)


def _sampler(item: Any = types.float64, whole: str = "") -> Callable[[Callable[..., Any]], None]:
    """Register `name(site, ...)`, with NumPy's parameters. All but `whole` reach it as float64."""

    def typed(given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        numbers = {name: number(kind) for name, kind in given.items() if name not in ("size", "dtype", "method")}
        casts = {name: kind if name == whole else types.float64 for name, kind in numbers.items()}
        chosen = item_type(given["dtype"]) if "dtype" in given else item
        if chosen not in (item, types.float32):
            raise TypingError("this compiled sampler's dtype is float32 or float64")
        return drawn(chosen, given["size"]), casts

    def register(emit: Callable[..., Any]) -> None:
        own = list(inspect.signature(emit).parameters.values())[1:]
        at_site(emit.__name__, inspect.Signature([one.replace(annotation=one.empty) for one in own]), typed, emit)

    return register


def _by_precision(name: str, dtype: Value) -> Any:
    return laws.of(f"{name}_f" if item_type(dtype[0]) == types.float32 else name)


@_sampler()
def random(site: Site, size: Any = None, dtype: Any = float) -> Any:
    return site.draw(size, _by_precision("fraction", dtype))


@_sampler()
def standard_normal(site: Site, size: Any = None, dtype: Any = float) -> Any:
    return site.draw(size, _by_precision("standard_normal", dtype))


@_sampler()
def standard_exponential(site: Site, size: Any = None, dtype: Any = float, method: Any = "zig") -> Any:
    if isinstance(method[0], types.Omitted):
        return site.draw(size, _by_precision("standard_exponential", dtype))
    return site.draw(size, _by_precision("exponential_by_method", dtype), site.cast(method, types.unicode_type))


@_sampler()
def standard_gamma(site: Site, shape: Any, size: Any = None, dtype: Any = float) -> Any:
    _not_negative(site, "shape", shape)
    return site.draw(size, _by_precision("standard_gamma", dtype), site.cast(shape, item_type(dtype[0])))


@_sampler()
def standard_cauchy(site: Site, size: Any = None) -> Any:
    return site.draw(size, laws.of("standard_cauchy"))


@_sampler()
def uniform(site: Site, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    width = types.float64, site.builder.fsub(high[1], low[1])
    site.refuse("high - low range exceeds valid bounds", _is_unbounded, width, error=OverflowError)
    _not_negative(site, "high - low", width)
    return site.draw(size, laws.of("uniform"), low, width)


@_sampler()
def exponential(site: Site, scale: Any = 1.0, size: Any = None) -> Any:
    _not_negative(site, "scale", scale)
    return site.draw(size, laws.of("exponential"), scale)


@_sampler()
def rayleigh(site: Site, scale: Any = 1.0, size: Any = None) -> Any:
    _not_negative(site, "scale", scale)
    return site.draw(size, laws.of("rayleigh"), scale)


@_sampler()
def normal(site: Site, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    _not_negative(site, "scale", scale)
    return site.draw(size, laws.of("normal"), loc, scale)


@_sampler()
def laplace(site: Site, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    _not_negative(site, "scale", scale)
    return site.draw(size, laws.of("laplace"), loc, scale)


@_sampler()
def logistic(site: Site, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    _not_negative(site, "scale", scale)
    return site.draw(size, laws.of("logistic"), loc, scale)


@_sampler()
def lognormal(site: Site, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
    _not_negative(site, "sigma", sigma)
    return site.draw(size, laws.of("lognormal"), mean, sigma)


@_sampler()
def gamma(site: Site, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
    _not_negative(site, "shape", shape)
    _not_negative(site, "scale", scale)
    return site.draw(size, laws.of("gamma"), shape, scale)


@_sampler()
def weibull(site: Site, a: Any, size: Any = None) -> Any:
    _not_negative(site, "a", a)
    return site.draw(size, laws.of("weibull"), a)


@_sampler()
def beta(site: Site, a: Any, b: Any, size: Any = None) -> Any:
    _positive(site, a=a, b=b)
    return site.draw(size, laws.of("beta"), a, b)


@_sampler()
def pareto(site: Site, a: Any, size: Any = None) -> Any:
    _positive(site, a=a)
    return site.draw(size, laws.of("pareto"), a)


@_sampler()
def power(site: Site, a: Any, size: Any = None) -> Any:
    _positive(site, a=a)
    return site.draw(size, laws.of("power"), a)


@_sampler()
def chisquare(site: Site, df: Any, size: Any = None) -> Any:
    _positive(site, df=df)
    return site.draw(size, laws.of("chisquare"), df)


@_sampler()
def standard_t(site: Site, df: Any, size: Any = None) -> Any:
    _positive(site, df=df)
    return site.draw(size, laws.of("standard_t"), df)


@_sampler()
def f(site: Site, dfnum: Any, dfden: Any, size: Any = None) -> Any:
    _positive(site, dfnum=dfnum, dfden=dfden)
    return site.draw(size, laws.of("f"), dfnum, dfden)


@_sampler()
def noncentral_chisquare(site: Site, df: Any, nonc: Any, size: Any = None) -> Any:
    _positive(site, df=df)
    _not_negative(site, "nonc", nonc)
    return site.draw(size, laws.of("noncentral_chisquare"), df, nonc)


@_sampler()
def noncentral_f(site: Site, dfnum: Any, dfden: Any, nonc: Any, size: Any = None) -> Any:
    _positive(site, dfnum=dfnum, dfden=dfden)
    _not_negative(site, "nonc", nonc)
    return site.draw(size, laws.of("noncentral_f"), dfnum, dfden, nonc)


@_sampler()
def wald(site: Site, mean: Any, scale: Any, size: Any = None) -> Any:
    _positive(site, mean=mean, scale=scale)
    return site.draw(size, laws.of("wald"), mean, scale)


@_sampler()
def triangular(site: Site, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
    site.refuse("left > mode", _is_greater, left, mode)
    site.refuse("mode > right", _is_greater, mode, right)
    site.refuse("left == right", _is_equal, left, right)
    return site.draw(size, laws.of("triangular"), left, mode, right)


@_sampler(types.int64)
def poisson(site: Site, lam: Any = 1.0, size: Any = None) -> Any:
    site.refuse("lam < 0, lam is too large or lam is NaN", _is_no_mean, lam)
    return site.draw(size, counts.poisson, lam)


@_sampler(types.int64, whole="n")
def binomial(site: Site, n: Any, p: Any, size: Any = None) -> Any:
    n = trials(site, n)
    site.refuse("p < 0, p > 1 or p is NaN", _is_no_probability, p)
    return site.draw(size, counts.binomial, n, p)


@_sampler(types.int64)
def negative_binomial(site: Site, n: Any, p: Any, size: Any = None) -> Any:
    site.refuse("n must not be NaN", _is_nan, n)
    _positive(site, n=n)
    site.refuse("p <= 0, p > 1 or p is NaN", _is_no_chance, p)
    site.refuse("n too large or p too small", _is_too_dispersed, n, p)
    return site.draw(size, laws.of("negative_binomial"), n, p)


@_sampler(types.int64)
def geometric(site: Site, p: Any, size: Any = None) -> Any:
    site.refuse("p <= 0, p > 1 or p is NaN", _is_no_chance, p)
    return site.draw(size, laws.of("geometric"), p)


@_sampler(types.int64)
def zipf(site: Site, a: Any, size: Any = None) -> Any:
    site.refuse("a <= 1 or a is NaN", _is_no_exponent, a)
    return site.draw(size, laws.of("zipf"), a)


@_sampler(types.int64)
def logseries(site: Site, p: Any, size: Any = None) -> Any:
    site.refuse("p < 0, p >= 1 or p is NaN", _is_no_ratio, p)
    return site.draw(size, laws.of("logseries"), p)


@method("shuffle")
def _(rng: Any, x: Any, axis: Any = 0) -> Any:
    def along(rng: Any, x: Any, axis: Any = 0) -> None:
        require(-x.ndim <= axis < x.ndim, "axis is out of bounds for the array")
        if x.size:
            general(rng).shuffle(x, axis)

    flat = isinstance(x, types.Array) and x.ndim == 1 and not isinstance(x.dtype, types.Record)
    if absent(axis) and (flat or isinstance(x, types.List | types.ListType)):
        return lambda rng, x, axis=0: laws.shuffle(rng.bit_generator, x)
    return along


@method("permutation")
def _(rng: Any, x: Any, axis: Any = 0) -> Any:
    def of_places(rng: Any, x: Any, axis: Any = 0) -> Any:
        places = np.arange(np.int64(x))
        laws.shuffle(rng.bit_generator, places)
        return places

    def of_items(rng: Any, x: Any, axis: Any = 0) -> Any:
        require(-x.ndim <= axis < x.ndim, "axis is out of bounds for the array")
        items = x.copy()
        general(rng).shuffle(items, axis)  # NumPy draws here even if the array is empty
        return items

    return of_places if isinstance(x, types.Integer) else of_items
