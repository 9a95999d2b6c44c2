"""The two ways to give a compiled `rng` a method.

`@method` takes one that is written in Python, as an overload is. `add_inline_method` takes one that emits its
instructions straight into the user's function, with the help of a `CallSite`. That compiles faster, since no function
is made for each set of argument types, and so the common samplers use it.
"""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typing import templates
from numba.extending import lower_builtin, overload_method, register_model
from numba.np import arrayobj, numpy_support

from ...streams.points.laws import Law
from ..machine_code.native import INLINE, raise_if
from ..machine_code.routines import compile_result, emit_call
from .points.drawing import emit_draw
from .stream import BITS, StreamType

Value = tuple[Any, Any]  # a numba type, and a value of it in machine code
_PYTHON_TYPES = {bool: types.boolean, int: types.int64, float: types.float64}


def method(name: str, **options: Any) -> Any:
    """For a method that is written in Python, and compiled once for each set of types."""
    return overload_method(StreamType, name, **INLINE, **options)


def is_absent(*arguments: Any) -> bool:
    """Whether every one of these optional arguments was left out."""
    return all(
        not isinstance(given, types.Type) or isinstance(given, types.Omitted | types.NoneType) for given in arguments
    )


def number_type(kind: Any) -> Any:
    """The type of a parameter, which must be one number."""
    if isinstance(kind, types.Omitted):
        return _PYTHON_TYPES[type(kind.value)]
    kind = types.unliteral(kind.type if isinstance(kind, types.Optional) else kind)
    if not isinstance(kind, types.Integer | types.Float | types.Boolean):
        raise TypingError(f"a compiled sampler's parameters are numbers, not {kind}: draw in a loop")
    return kind


def item_type(dtype: Any) -> Any:
    """The type that a `dtype` argument names."""
    python_type = dtype.value if isinstance(dtype, types.Omitted) else getattr(dtype, "typing_key", None)
    if python_type in _PYTHON_TYPES:
        return _PYTHON_TYPES[python_type]
    if isinstance(dtype, types.StringLiteral):
        return numpy_support.from_dtype(np.dtype(dtype.literal_value))
    return dtype.dtype if isinstance(dtype, types.DTypeSpec) else None


def result_type(item: Any, size: Any) -> Any:
    """The type of what a sampler returns."""
    if is_absent(size):
        return types.float64 if item == types.float32 else item  # NumPy gives Python's float
    dimensions = arrayobj.ty_parse_shape(size)
    if dimensions is None:
        raise TypingError(f"size is an integer or a tuple of integers, not {size}")
    return types.Array(item, dimensions, "C")


@dataclass(frozen=True)
class CallSite:
    """A call of a sampler in the user's function, with the means to emit its checks and its draws there.

    `result` is the type that the call returns. Since the checks are in the user's function, a refusal names its line.
    """

    context: Any
    builder: Any
    bits: Value
    result: Any
    has_points: bool = False
    inverse: tuple[Law, Sequence[Value]] | None = None  # how `draw` takes a point's coordinates

    def inverting(self, law: Law | None, *parameters: Value) -> CallSite:
        """The same site, where a stream with points draws by this law."""
        if not (law and self.has_points):
            return self
        return dataclasses.replace(self, inverse=(law, [self.cast(given, types.float64) for given in parameters]))

    def call(self, function: Any, *given: Value) -> Value:
        kinds = [kind for kind, _ in given]
        value = emit_call(self.context, self.builder, function, kinds, [value for _, value in given])
        return compile_result(function, kinds).signature.return_type, value

    def cast(self, given: Value, kind: Any) -> Value:
        return kind, self.context.cast(self.builder, given[1], given[0], kind)

    def refuse_if(self, condition: Any, message: str, error: type[Exception] = ValueError) -> None:
        raise_if(self.context, self.builder, condition, error, message)

    def refuse(self, message: str, is_bad: Any, *given: Value, error: type[Exception] = ValueError) -> None:
        """Emit a check that raises an error if the routine `is_bad` holds for these values."""
        self.refuse_if(self.call(is_bad, *given)[1], message, error)

    def shape(self, size: Value) -> list[Any]:
        return [] if is_absent(size[0]) else list(arrayobj._parse_shape(self.context, self.builder, *size))

    def draw(self, size: Value, law: Any, *parameters: Value) -> Any:
        """`law(bits, *parameters)`, once or for each item of an array."""

        def ordinary() -> Value:
            return self.call(law, self.bits, *parameters)

        def one() -> Value:
            return emit_draw(self, *self.inverse, ordinary) if self.inverse else ordinary()

        if not isinstance(self.result, types.Array):
            return self.cast(one(), self.result)[1]
        array = arrayobj._empty_nd_impl(self.context, self.builder, self.result, self.shape(size))
        with cgutils.for_range(self.builder, array.nitems) as loop:
            item = self.cast(one(), self.result.dtype)
            self.context.pack_value(self.builder, *item, self.builder.gep(array.data, [loop.index]))
        return array._getvalue()


class _Bound(types.BoundFunction):
    """The type of `rng.method`. numba's would try a call twice, and bury why it fails in a report of both."""

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        return self.template(context).apply(args, keywords)


register_model(_Bound)(lambda manager, kind: manager[kind.this])

Typed = Callable[[dict[str, Any]], tuple[Any, dict[str, Any]]]


def add_inline_method(name: str, parameters: inspect.Signature, typed: Typed, emit: Callable[..., Any]) -> None:
    """Add a method whose code `emit(site, *values)` writes into its caller.

    `typed` takes the arguments' types by name. It gives the result's type, and those that the arguments are cast to.
    """

    class Call(templates.AbstractTemplate):
        key = (StreamType, name)

        def generic(self, args: Any, keywords: Any) -> Any:
            given = {key: types.Omitted(parameter.default) for key, parameter in parameters.parameters.items()}
            try:
                given |= parameters.bind(*args, **keywords).arguments
            except TypeError as error:
                raise TypingError(f"the compiled sampler {name}{parameters}: {error}") from None
            result, casts = typed(given)
            return templates.signature(result, *(given | casts).values(), recvr=self.this).replace(pysig=parameters)

    @templates.infer_getattr
    class Attribute(templates.AttributeTemplate):
        key = StreamType

        def generic_resolve(self, stream: Any, attribute: str) -> Any:
            return _Bound(Call, stream) if attribute == name else None

    @lower_builtin((StreamType, name), StreamType, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = BITS, builder.extract_value(args[0], 0)
        site = CallSite(context, builder, bits, signature.return_type, signature.args[0].has_points)
        return emit(site, *zip(signature.args[1:], args[1:], strict=True))
