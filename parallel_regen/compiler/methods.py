"""The means to give a compiled stream a method that draws from a law, once or into an array."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload_method
from numba.np import arrayobj

from .routines import call, compiled
from .stream import BITS, StreamType


def method(name: str, **options: Any) -> Any:
    return overload_method(StreamType, name, jit_options={"forceinline": True}, strict=False, **options)


def absent(*arguments: Any) -> bool:
    """Whether every one of these optional arguments was left out."""
    return all(
        not isinstance(given, types.Type) or isinstance(given, types.Omitted | types.NoneType) for given in arguments
    )


def _parameter(kind: Any, whole: bool) -> Any:
    kind = types.unliteral(kind.type if isinstance(kind, types.Optional) else kind)
    if not isinstance(kind, types.Integer | types.Float | types.Boolean):
        raise TypingError(f"a compiled sampler's parameters are numbers, not {kind}: draw in a loop")
    if isinstance(kind, types.Float):
        return kind
    return types.int64 if whole else types.float64


def drawing(law: Any, result: Any = types.float64, whole: int = 0) -> Any:
    """`draw(rng, size, parameters)`: one draw, or an array of them. The first `whole` parameters stay integers."""

    @intrinsic
    def draw(typing: Any, rng: Any, size: Any, parameters: Any) -> Any:
        kinds = [_parameter(kind, place < whole) for place, kind in enumerate(parameters)]
        drawn = compiled(law, (BITS, *kinds)).signature.return_type
        dimensions = None if absent(size) else arrayobj.ty_parse_shape(size)
        if dimensions is None and not absent(size):
            raise TypingError(f"size is an integer or a tuple of integers, not {size}")

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            given = zip(cgutils.unpack_tuple(builder, args[2], len(kinds)), parameters, kinds, strict=True)
            values = [builder.extract_value(args[0], 0), *(context.cast(builder, *each) for each in given)]

            def one() -> Any:
                return context.cast(builder, call(context, builder, law, (BITS, *kinds), values), drawn, result)

            if dimensions is None:
                return one()
            shape = arrayobj._parse_shape(context, builder, size, args[1])
            array = arrayobj._empty_nd_impl(context, builder, signature.return_type, shape)
            with cgutils.for_range(builder, array.nitems) as loop:
                builder.store(one(), builder.gep(array.data, [loop.index]))
            return array._getvalue()

        returned = result if dimensions is None else types.Array(result, dimensions, "C")
        return returned(rng, size, parameters), build

    return draw
