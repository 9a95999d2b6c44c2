"""A primitive: an operation of known types, whose instructions go straight into its caller.

numba's own way to add one, `@intrinsic`, takes some milliseconds for each call that it types. A script has thousands.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typeconv import Conversion
from numba.extending import models, register_model

from ...machine_code import native


class Emitter(NamedTuple):
    """What a primitive's function is given first. Its `details` follow, and then its arguments in machine code.

    It borrows its arguments, and must return a new reference.
    """

    context: Any
    builder: Any
    result: Any
    parameters: tuple[Any, ...]
    lends: bool = False  # whether the result is only borrowed: see borrowing.py

    def pointer(self, base: Any, offset: int, kind: Any = native.I64) -> Any:
        """To what lies so many bytes after an address."""
        start = self.builder.bitcast(base, cgutils.voidptr_t)
        return self.builder.bitcast(self.builder.gep(start, [native.I64(offset)], inbounds=True), kind.as_pointer())

    def load(self, base: Any, offset: int, kind: Any = native.I64) -> Any:
        return self.builder.load(self.pointer(base, offset, kind))

    def store(self, base: Any, offset: int, value: Any) -> None:
        self.builder.store(value, self.pointer(base, offset, value.type))

    def call_c(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)

    def raise_if(self, condition: Any, error: type[Exception], message: str) -> None:
        native.raise_if(self.context, self.builder, condition, error, message)

    def shared(self, kind: Any, value: Any) -> Any:
        """A new reference to a value."""
        if not self.lends:
            self.context.nrt.incref(self.builder, kind, value)
        return value


@dataclass(frozen=True)
class Primitive:
    emit: Callable[..., Any]
    details: tuple[Any, ...]
    result: Any
    parameters: tuple[Any, ...]

    @property
    def _numba_type_(self) -> PrimitiveType:
        return PrimitiveType(self)

    def lower(self, context: Any, builder: Any, arguments: list[Any], *, lends: bool) -> Any:
        value = self.emit(Emitter(context, builder, self.result, self.parameters, lends), *self.details, *arguments)
        return context.get_dummy_value() if value is None else value


class PrimitiveType(types.Dummy, types.Callable):
    def __init__(self, primitive: Primitive) -> None:
        self.primitive = primitive
        super().__init__(primitive.emit.__name__)

    @property
    def key(self) -> Any:
        return self.primitive

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        for given, wanted in zip(args, self.primitive.parameters, strict=True):
            if given != wanted and (context.can_convert(given, wanted) or Conversion.nil) > Conversion.safe:
                raise TypingError(f"{self} takes {wanted}, not {given}")
        return self.primitive.result(*self.primitive.parameters)

    def get_call_signatures(self) -> Any:
        return [self.primitive.result(*self.primitive.parameters)], False

    def get_impl_key(self, signature: Any) -> Any:
        return self.primitive


register_model(PrimitiveType)(models.OpaqueModel)
