"""The samplers of a compiled `rng`. Each refuses what NumPy refuses, and then draws from a law of laws.py.

A function under `@_sampler()` has the name and the parameters of NumPy's method. It runs while the model is compiled:
each argument is a pair of a type and a value in machine code, and `site` emits the code. A new sampler needs one such
function, its draw in laws.py, and its moments in streams/draw_moments.py, without which it gives no control. With
an inverse in streams/points/laws.py it takes a point's coordinates. Add it to `LAWS` in
tests/compiler/test_samplers.py, and to scripts/programs/constructs/draws.py.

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

from ...streams.points.laws import LAWS
from ..machine_code.native import I64
from ..machine_code.routines import require, routine
from . import counts, laws
from .integers import trials
from .methods import CallSite, Value, add_inline_method, is_absent, item_type, method, number_type, result_type
from .stream import with_numbas_methods

_LARGEST_MEAN = 2.0**63 - 10 * math.sqrt(2.0**63)  # of a Poisson count that is to fit in 64 bits
_MINUS_INFINITY = I64(-(2**52))  # as signed integers, the bits of every negative number are at most these

_is_not_positive = routine(lambda x: x <= 0)
_is_greater = routine(lambda x, y: x > y)
_is_no_probability = routine(lambda p: not (p >= 0) & (p <= 1))
_is_no_chance = routine(lambda p: not (p > 0) & (p <= 1))
_is_no_mean = routine(lambda lam: not (lam >= 0) & (lam <= _LARGEST_MEAN))
_is_unbounded = routine(lambda x: not abs(x) < math.inf)
_is_equal = routine(lambda x, y: x == y)
_is_nan = routine(lambda x: x != x)
_is_too_dispersed = routine(lambda n, p: (1 - p) / p * (n + 10 * math.sqrt(n)) > _LARGEST_MEAN)
_is_no_exponent = routine(lambda a: not a > 1)
_is_no_ratio = routine(lambda p: not (p >= 0) & (p < 1))


def _require_not_negative(site: CallSite, name: str, x: Value) -> None:
    site.refuse_if(site.builder.icmp_signed("<=", site.builder.bitcast(x[1], I64), _MINUS_INFINITY), f"{name} < 0")


def _require_positive(site: CallSite, **given: Value) -> None:
    for name, x in given.items():
        site.refuse(f"{name} <= 0", _is_not_positive, x)


def _inverting(site: CallSite, name: str, given: dict[str, Value]) -> CallSite:
    """Single precision, and a method that is asked for by name, take no coordinates."""
    is_single = "dtype" in given and item_type(given["dtype"][0]) == types.float32
    if name not in LAWS or is_single or ("method" in given and not is_absent(given["method"][0])):
        return site
    return site.inverting(LAWS[name], *(given[parameter] for parameter in LAWS[name].parameters))


def _sampler(item: Any = types.float64, whole: str = "") -> Callable[[Callable[..., Any]], None]:
    """Make a function a method of `rng` that draws items of this type.

    Its numeric parameters reach it as float64, except the one named by `whole`, which keeps its type.
    """

    def typed(given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        numbers = {name: number_type(kind) for name, kind in given.items() if name not in ("size", "dtype", "method")}
        casts = {name: kind if name == whole else types.float64 for name, kind in numbers.items()}
        chosen = item_type(given["dtype"]) if "dtype" in given else item
        if chosen not in (item, types.float32):
            raise TypingError("this compiled sampler's dtype is float32 or float64")
        return result_type(chosen, given["size"]), casts

    def register(emit: Callable[..., Any]) -> None:
        _, *parameters = inspect.signature(emit).parameters.values()
        signature = inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])

        def emit_draws(site: CallSite, *values: Value) -> Any:
            return emit(_inverting(site, emit.__name__, dict(zip(signature.parameters, values, strict=True))), *values)

        add_inline_method(emit.__name__, signature, typed, emit_draws)

    return register


def _by_precision(name: str, dtype: Value) -> Any:
    return laws.law_named(f"{name}_f" if item_type(dtype[0]) == types.float32 else name)


@_sampler()
def random(site: CallSite, size: Any = None, dtype: Any = float) -> Any:
    return site.draw(size, _by_precision("fraction", dtype))


@_sampler()
def standard_normal(site: CallSite, size: Any = None, dtype: Any = float) -> Any:
    return site.draw(size, _by_precision("standard_normal", dtype))


@_sampler()
def standard_exponential(site: CallSite, size: Any = None, dtype: Any = float, method: Any = "zig") -> Any:
    if isinstance(method[0], types.Omitted):
        return site.draw(size, _by_precision("standard_exponential", dtype))
    return site.draw(size, _by_precision("exponential_by_method", dtype), site.cast(method, types.unicode_type))


@_sampler()
def standard_gamma(site: CallSite, shape: Any, size: Any = None, dtype: Any = float) -> Any:
    _require_not_negative(site, "shape", shape)
    return site.draw(size, _by_precision("standard_gamma", dtype), site.cast(shape, item_type(dtype[0])))


@_sampler()
def standard_cauchy(site: CallSite, size: Any = None) -> Any:
    return site.draw(size, laws.law_named("standard_cauchy"))


@_sampler()
def uniform(site: CallSite, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    width = types.float64, site.builder.fsub(high[1], low[1])
    site.refuse("high - low range exceeds valid bounds", _is_unbounded, width, error=OverflowError)
    _require_not_negative(site, "high - low", width)
    return site.draw(size, laws.law_named("uniform"), low, width)


@_sampler()
def exponential(site: CallSite, scale: Any = 1.0, size: Any = None) -> Any:
    _require_not_negative(site, "scale", scale)
    return site.draw(size, laws.law_named("exponential"), scale)


@_sampler()
def rayleigh(site: CallSite, scale: Any = 1.0, size: Any = None) -> Any:
    _require_not_negative(site, "scale", scale)
    return site.draw(size, laws.law_named("rayleigh"), scale)


@_sampler()
def normal(site: CallSite, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    _require_not_negative(site, "scale", scale)
    return site.draw(size, laws.law_named("normal"), loc, scale)


@_sampler()
def laplace(site: CallSite, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    _require_not_negative(site, "scale", scale)
    return site.draw(size, laws.law_named("laplace"), loc, scale)


@_sampler()
def logistic(site: CallSite, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    _require_not_negative(site, "scale", scale)
    return site.draw(size, laws.law_named("logistic"), loc, scale)


@_sampler()
def lognormal(site: CallSite, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
    _require_not_negative(site, "sigma", sigma)
    return site.draw(size, laws.law_named("lognormal"), mean, sigma)


@_sampler()
def gamma(site: CallSite, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
    _require_not_negative(site, "shape", shape)
    _require_not_negative(site, "scale", scale)
    return site.draw(size, laws.law_named("gamma"), shape, scale)


@_sampler()
def weibull(site: CallSite, a: Any, size: Any = None) -> Any:
    _require_not_negative(site, "a", a)
    return site.draw(size, laws.law_named("weibull"), a)


@_sampler()
def beta(site: CallSite, a: Any, b: Any, size: Any = None) -> Any:
    _require_positive(site, a=a, b=b)
    return site.draw(size, laws.law_named("beta"), a, b)


@_sampler()
def pareto(site: CallSite, a: Any, size: Any = None) -> Any:
    _require_positive(site, a=a)
    return site.draw(size, laws.law_named("pareto"), a)


@_sampler()
def power(site: CallSite, a: Any, size: Any = None) -> Any:
    _require_positive(site, a=a)
    return site.draw(size, laws.law_named("power"), a)


@_sampler()
def chisquare(site: CallSite, df: Any, size: Any = None) -> Any:
    _require_positive(site, df=df)
    return site.draw(size, laws.law_named("chisquare"), df)


@_sampler()
def standard_t(site: CallSite, df: Any, size: Any = None) -> Any:
    _require_positive(site, df=df)
    return site.draw(size, laws.law_named("standard_t"), df)


@_sampler()
def f(site: CallSite, dfnum: Any, dfden: Any, size: Any = None) -> Any:
    _require_positive(site, dfnum=dfnum, dfden=dfden)
    return site.draw(size, laws.law_named("f"), dfnum, dfden)


@_sampler()
def noncentral_chisquare(site: CallSite, df: Any, nonc: Any, size: Any = None) -> Any:
    _require_positive(site, df=df)
    _require_not_negative(site, "nonc", nonc)
    return site.draw(size, laws.law_named("noncentral_chisquare"), df, nonc)


@_sampler()
def noncentral_f(site: CallSite, dfnum: Any, dfden: Any, nonc: Any, size: Any = None) -> Any:
    _require_positive(site, dfnum=dfnum, dfden=dfden)
    _require_not_negative(site, "nonc", nonc)
    return site.draw(size, laws.law_named("noncentral_f"), dfnum, dfden, nonc)


@_sampler()
def wald(site: CallSite, mean: Any, scale: Any, size: Any = None) -> Any:
    _require_positive(site, mean=mean, scale=scale)
    return site.draw(size, laws.law_named("wald"), mean, scale)


@_sampler()
def triangular(site: CallSite, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
    site.refuse("left > mode", _is_greater, left, mode)
    site.refuse("mode > right", _is_greater, mode, right)
    site.refuse("left == right", _is_equal, left, right)
    return site.draw(size, laws.law_named("triangular"), left, mode, right)


@_sampler(types.int64)
def poisson(site: CallSite, lam: Any = 1.0, size: Any = None) -> Any:
    site.refuse("lam < 0, lam is too large or lam is NaN", _is_no_mean, lam)
    return site.draw(size, counts.poisson, lam)


@_sampler(types.int64, whole="n")
def binomial(site: CallSite, n: Any, p: Any, size: Any = None) -> Any:
    n = trials(site, n)
    site.refuse("p < 0, p > 1 or p is NaN", _is_no_probability, p)
    return site.draw(size, counts.binomial, n, p)


@_sampler(types.int64)
def negative_binomial(site: CallSite, n: Any, p: Any, size: Any = None) -> Any:
    site.refuse("n must not be NaN", _is_nan, n)
    _require_positive(site, n=n)
    site.refuse("p <= 0, p > 1 or p is NaN", _is_no_chance, p)
    site.refuse("n too large or p too small", _is_too_dispersed, n, p)
    return site.draw(size, laws.law_named("negative_binomial"), n, p)


@_sampler(types.int64)
def geometric(site: CallSite, p: Any, size: Any = None) -> Any:
    site.refuse("p <= 0, p > 1 or p is NaN", _is_no_chance, p)
    return site.draw(size, laws.law_named("geometric"), p)


@_sampler(types.int64)
def zipf(site: CallSite, a: Any, size: Any = None) -> Any:
    site.refuse("a <= 1 or a is NaN", _is_no_exponent, a)
    return site.draw(size, laws.law_named("zipf"), a)


@_sampler(types.int64)
def logseries(site: CallSite, p: Any, size: Any = None) -> Any:
    site.refuse("p < 0, p >= 1 or p is NaN", _is_no_ratio, p)
    return site.draw(size, laws.law_named("logseries"), p)


@method("shuffle")
def _(rng: Any, x: Any, axis: Any = 0) -> Any:
    def along_axis(rng: Any, x: Any, axis: Any = 0) -> None:
        require(-x.ndim <= axis < x.ndim, "axis is out of bounds for the array")
        if x.size:
            with_numbas_methods(rng).shuffle(x, axis)

    is_flat = isinstance(x, types.Array) and x.ndim == 1 and not isinstance(x.dtype, types.Record)
    if is_absent(axis) and (is_flat or isinstance(x, types.List | types.ListType)):
        return lambda rng, x, axis=0: laws.shuffle(rng.bit_generator, x)
    return along_axis


@method("permutation")
def _(rng: Any, x: Any, axis: Any = 0) -> Any:
    def of_places(rng: Any, x: Any, axis: Any = 0) -> Any:
        places = np.arange(np.int64(x))
        laws.shuffle(rng.bit_generator, places)
        return places

    def of_items(rng: Any, x: Any, axis: Any = 0) -> Any:
        require(-x.ndim <= axis < x.ndim, "axis is out of bounds for the array")
        items = x.copy()
        with_numbas_methods(rng).shuffle(items, axis)  # NumPy draws here even if the array is empty
        return items

    return of_places if isinstance(x, types.Integer) else of_items
