"""The sums of a compiled model's centred draws, from which controls are made.

A site is a call of a sampler in the model's source. For each site that is tracked, the stream keeps two sums on the
loop's stack: of draw - mean, and of (draw - mean)² - variance. The model's source is not changed. As lowering.py emits
each call, it asks `sites_of_calls` whether that is a site, and has a `Draw` emit the additions. The means and variances
come from streams/draw_moments.py, which plain Python uses too.
"""

from __future__ import annotations

import functools
import inspect
import math
import re
from collections.abc import Iterable, Sequence
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.extending import intrinsic

from ...streams import draw_moments
from ...streams.draw_moments import MOMENTS, TRACKED, UNUSED
from ...streams.draw_sites import index_of, places
from ..machine_code.native import DOUBLE, I64
from ..machine_code.routines import emit_call, memoised, routine
from .choice import indexable
from .stream import StreamType, new_words

_MOMENTS_GLOBALS = dict(vars(draw_moments), gamma_function=memoised(lambda x: math.gamma(x)))
_REAL = (types.Integer, types.Float)
_SUM = types.CPointer(types.float64)


def tracking(sites: Sequence[str], has_points: bool = False) -> tuple[Any, Any]:
    """`new_stream()` for a loop that keeps the sums of these sites, and `take(rng)`, which returns and zeroes them."""
    kind = StreamType(tuple(sites), has_points)
    count = 2 * len(sites)
    result = types.UniTuple(types.float64, count) if sites else types.Tuple(())

    @intrinsic
    def new_tracked_stream(typing: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            stream = cgutils.create_struct_proxy(kind)(context, builder)
            stream.bit_generator = new_words(builder)
            if sites:
                stream.sums = cgutils.alloca_once(builder, DOUBLE, size=count)
            for place in range(count):
                builder.store(DOUBLE(0), builder.gep(stream.sums, [I64(place)]))
            return stream._getvalue()

        return kind(), build

    @intrinsic
    def take(typing: Any, rng: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            taken = []
            for place in range(count):
                slot = builder.gep(context.make_helper(builder, kind, args[0]).sums, [I64(place)])
                taken.append(builder.load(slot))
                builder.store(DOUBLE(0), slot)
            return context.make_tuple(builder, result, taken)

        return result(kind), build

    return new_tracked_stream, take


@functools.cache
def _as_routine(function: Any) -> Any:
    """One of the functions of draw_moments.py, compiled."""
    return routine(FunctionType(function.__code__, _MOMENTS_GLOBALS, function.__name__, function.__defaults__))


_of_population = _as_routine(draw_moments.of_population)
_of_places = _as_routine(draw_moments.of_places)
_of_integers = _as_routine(draw_moments.integers)


@routine
def _add_one(first: Any, second: Any, drawn: float, moments: Any) -> None:
    mean, variance = moments
    centred = drawn - mean
    if abs(mean) < math.inf:
        first[0] += centred
        if abs(variance) < math.inf:
            second[0] += centred * centred - variance


@routine
def _add_all(first: Any, second: Any, drawn: Any, moments: Any) -> None:
    mean, variance = moments
    total = squares = 0.0
    for value in drawn.flat:
        total += value - mean
        squares += (value - mean) * (value - mean)
    if abs(mean) < math.inf:
        first[0] += total
        if abs(variance) < math.inf:
            second[0] += squares - drawn.size * variance


@routine
def _add_vectors(first: Any, drawn: Any, mean: Any) -> None:
    centre = indexable(mean)
    for place, value in enumerate(drawn.flat):
        first[0] += value - centre[place % len(centre)]


@routine
def _among_integers(low: float, high: Any, endpoint: float) -> Any:
    """`integers` drops the fractions of its bounds."""
    if high is None:
        return _of_integers(np.trunc(low), None, endpoint)
    return _of_integers(np.trunc(low), np.trunc(high), endpoint)


@routine
def _among_places(count: int, p: Any, draws: int) -> Any:
    if p is None:
        return _of_integers(float(count), None, 0.0)
    return _of_places(indexable(p))


@routine
def _among_values(a: Any, p: Any, draws: int) -> Any:
    if p is None:
        return _of_population(indexable(a), None, draws)
    return _of_population(indexable(a), indexable(p), draws)


def _sampler_look_ups(function: Any, typemap: Any) -> dict[tuple[str, int, str], list[tuple[int, str, Any]]]:
    """Each `rng.method` of a tracked stream, by file, line and method: its offset, its variable and the stream's type.

    The IR has lines but no columns, so the offset in the bytecode is read from the name that numba gave the variable.
    """
    look_ups: dict[tuple[str, int, str], list[tuple[int, str, Any]]] = {}
    for block in function.blocks.values():
        for assignment in block.find_insts(ir.Assign):
            value = assignment.value
            if not isinstance(value, ir.Expr) or value.op != "getattr" or value.attr not in TRACKED:
                continue
            stream = typemap[value.value.name]
            if isinstance(stream, StreamType) and stream.sites:
                variable = assignment.target.name
                offset = int([0, *re.findall(r"(\d+)load_(?:method|attr)", variable)][-1])
                where = value.loc.filename, value.loc.line, value.attr
                look_ups.setdefault(where, []).append((offset, variable, stream))
    return look_ups


def sites_of_calls(function: Any, typemap: Any, codes: Iterable[CodeType]) -> dict[str, tuple[int, str]]:
    """The site's index and the method, for each variable of a function's IR that holds a tracked sampler."""
    sites = {}
    for (file, line, method), look_ups in _sampler_look_ups(function, typemap).items():
        in_file = [place for code in codes if code.co_filename == file for place in places(code)]
        names = [place.name for place in in_file if (place.line, place.method) == (line, method)] or [""]
        offsets = sorted({offset for offset, _, _ in look_ups})
        for offset, variable, stream in look_ups:
            index = index_of(stream.sites, names[offsets.index(offset) % len(names)], method)
            if index is not None:
                sites[variable] = index, method
    return sites


class Draw:
    """A sampler's call that was just emitted, which gave the value `drawn` of the type `kind`.

    `given` maps the names of the sampler's parameters to their types and values.
    """

    def __init__(self, context: Any, builder: Any, kind: Any, drawn: Any, given: dict[str, tuple[Any, Any]]) -> None:
        self.context = context
        self.builder = builder
        self.kind = kind
        self.drawn = drawn
        self.given = given

    def add_to(self, stream_kind: StreamType, stream: Any, index: int, method: str) -> None:
        """Emit the code that adds the draw to the two sums of the site with this index."""
        sums = self.context.make_helper(self.builder, stream_kind, stream).sums
        first, second = ((_SUM, self.builder.gep(sums, [I64(at)])) for at in (index, len(stream_kind.sites) + index))
        if method == "multivariate_normal":
            self._call(_add_vectors, first, (self.kind, self.drawn), self.given["mean"])
            return
        moments = self._moments_of_choice() if method == "choice" else self._moments_of_law(method)
        if moments is None:
            return
        pair = (types.UniTuple(types.float64, 2), moments)
        if isinstance(self.kind, types.Array):
            self._call(_add_all, first, second, (self.kind, self.drawn), pair)
        else:
            self._call(_add_one, first, second, self._float(self.kind, self.drawn), pair)

    def _call(self, function: Any, *arguments: tuple[Any, Any]) -> Any:
        kinds = [kind for kind, _ in arguments]
        values = [value for _, value in arguments]
        return emit_call(self.context, self.builder, function, kinds, values)

    def _float(self, kind: Any, value: Any) -> tuple[Any, Any]:
        if isinstance(kind, types.NoneType):
            return kind, value
        return types.float64, self.context.cast(self.builder, value, kind, types.float64)

    def _argument(self, name: str, default: Any) -> tuple[Any, Any]:
        if name in self.given:
            return self.given[name]
        return (types.none, self.context.get_dummy_value()) if default is None else (types.float64, DOUBLE(default))

    def _moments_of_law(self, method: str) -> Any:
        law = MOMENTS[method]
        parameters = inspect.signature(law).parameters.values()
        given = [self._float(*self._argument(parameter.name, parameter.default)) for parameter in parameters]
        return self._call(_among_integers if method == "integers" else _as_routine(law), *given)

    def _moments_of_choice(self) -> Any:
        population = self.given["a"][0]
        is_array = isinstance(self.kind, types.Array)
        if not isinstance(self.kind.dtype if is_array else self.kind, _REAL):
            return None
        if getattr(population, "ndim", 1) != 1:
            return None
        draws = (
            self.context.make_array(self.kind)(self.context, self.builder, self.drawn).nitems if is_array else I64(1)
        )
        among = _among_places if isinstance(population, types.Integer) else _among_values
        moments = self._call(among, self.given["a"], self._argument("p", None), (types.intp, draws))
        if is_array and "replace" in self.given:
            kind, value = self.given["replace"]
            replaces = self.context.cast(self.builder, value, kind, types.boolean)
            return self.builder.select(replaces, moments, moments.type([DOUBLE(UNUSED)] * 2))
        return moments
