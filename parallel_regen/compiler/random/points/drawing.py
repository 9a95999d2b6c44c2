"""Draws that take a point's coordinates while some are left, and otherwise ordinary random numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import overload

from ....streams.points.laws import LAWS, Law
from ....streams.points.sets import EFFORT
from ...machine_code.native import I64, INLINE
from .. import laws
from ..stream import next_fraction
from .filling import add_count, coordinates_left, next_score, next_tail
from .inversions import as_routine, compiled

if TYPE_CHECKING:
    from ..methods import CallSite, Value

_random = compiled("random")
_integers = compiled("integers")
_accepts_bounds = as_routine(LAWS["integers"].accepts)


def emit_draw(site: CallSite, law: Law, parameters: Sequence[Value], ordinary: Callable[[], Value]) -> Value:
    """Emit one draw. `ordinary` emits that of the same law from the ordinary stream."""
    builder = site.builder
    kind = types.int64 if law.is_count else types.float64
    drawn = cgutils.alloca_once(builder, site.context.get_value_type(kind))
    has_enough = builder.icmp_signed(">=", site.call(coordinates_left, site.bits)[1], I64(law.coordinates))
    is_accepted = site.call(as_routine(law.accepts), *parameters)[1]
    with builder.if_else(builder.and_(has_enough, is_accepted)) as (by_inversion, otherwise):
        with by_inversion:
            taken = [site.call(next_score if law.as_score else next_tail, site.bits) for _ in range(law.coordinates)]
            builder.store(site.cast(site.call(as_routine(law.invert), *taken, *parameters), kind)[1], drawn)
            if law.cost:
                site.call(add_count, site.bits, (types.intp, I64(EFFORT)), (types.intp, I64(law.cost)))
        with otherwise:
            builder.store(site.cast(ordinary(), kind)[1], drawn)
    return kind, builder.load(drawn)


# For the methods that NumPy builds from `random`, `standard_normal` and `integers`. Only compiled code calls these.


def fraction(rng: Any) -> Any: ...


def standard_normal(rng: Any) -> Any: ...


def below(rng: Any, count: Any) -> Any: ...


@overload(fraction, **INLINE)
def _(rng: Any) -> Any:
    def of_point(rng: Any) -> Any:
        bits = rng.bit_generator
        return _random(next_tail(bits)) if coordinates_left(bits) else next_fraction(bits)

    return of_point if rng.has_points else lambda rng: next_fraction(rng.bit_generator)


@overload(standard_normal, **INLINE)
def _(rng: Any) -> Any:
    def of_point(rng: Any) -> Any:
        bits = rng.bit_generator
        return next_score(bits) if coordinates_left(bits) else laws.standard_normal(bits)

    return of_point if rng.has_points else lambda rng: laws.standard_normal(rng.bit_generator)


@overload(below, **INLINE)
def _(rng: Any, count: Any) -> Any:
    def of_point(rng: Any, count: Any) -> Any:
        bits = rng.bit_generator
        if coordinates_left(bits) and _accepts_bounds(0.0, float(count)):
            return np.int64(_integers(next_tail(bits), 0.0, float(count)))
        return laws.up_to(bits, count - 1)

    return of_point if rng.has_points else lambda rng, count: laws.up_to(rng.bit_generator, count - 1)
