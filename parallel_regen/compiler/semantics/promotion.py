"""Results that numba takes for whole numbers, where Python's may be real or too large: 2 ** -n, 3 ** 45, np.clip.

Once a function is typed, `promote` replaces each such operation by one with a real result, and it is typed again.

In Python a power's type depends on values, which are not known while compiling. Here it becomes real if its exponent
has a minus sign, or if all that is done with it takes it as a real number anyway. Otherwise it stays whole, and
whole_numbers.py checks it as it runs.
"""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.extending import intrinsic

from ..machine_code.routines import routine
from .container_stores import CONTAINERS, parts_of, stores
from .ir_editing import call_of, rewrite
from .ir_reading import CONSTANT, Types, Uses, applied, definition_of, is_copy, op_of, type_of, types_of
from .scalars import NUMPY, Scalars
from .text import stand_in_for
from .whole_numbers import TOO_LARGE, WHOLE, real_power

_GIVE_REAL_RESULTS = (operator.add, operator.sub, operator.mul, operator.truediv, operator.pow, min, max, float)
_COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge)
_as_real_array = routine(lambda array: array.astype(np.float64))


@intrinsic
def _large(typing: Any, real: Any) -> Any:
    """A constant beyond 64 bits, given by the nearest real number. It is an error unless it is promoted."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.if_then(cgutils.true_bit):
            context.call_conv.give_up(builder, OverflowError, TOO_LARGE)
        return context.get_constant(types.int64, 0)

    return types.int64(types.float64), build


def mark_large_constants(function: Any) -> None:
    """Replace each constant beyond 64 bits by a call of `_large`, since numba has no type for it."""

    def mark(statement: Any, scope: Any) -> list[Any] | None:
        source = getattr(statement, "value", None)
        number = source.value if isinstance(source, CONSTANT) else None
        if type(number) is not int or -(2**63) <= number < 2**64 or abs(number) > sys.float_info.max:
            return None
        return call_of(_large, [ir.Const(float(number), statement.loc)], statement.target, scope)

    rewrite(function, mark)


class _Promotion:
    def __init__(self, function: Any, typemap: Types, calltypes: Any, is_model: bool, listed: Collection[str]) -> None:
        self.function = function
        self.typemap = typemap
        self.calltypes = calltypes
        self.is_model = is_model
        self.listed = listed
        self.uses = Uses(function)

    def _is_real(self, variable: Any) -> bool:
        kind = type_of(variable, self.typemap)
        return isinstance(kind.dtype if isinstance(kind, types.Array) else kind, types.Float)

    def _takes_as_real(self, statement: Any, read: str) -> bool:
        """Whether a statement would turn the variable `read` into a real number anyway."""
        if isinstance(statement, ir.Return) or isinstance(getattr(statement, "value", None), ir.Yield):
            return self.is_model
        if is_copy(statement):
            return self._is_real(statement.target)
        function, operands = applied(statement, self.typemap)
        kinds = types_of(operands, self.typemap)
        if function is operator.setitem and isinstance(kinds[0], types.Array):
            return operands[1].name != read and self._is_real(operands[0])
        if kinds and isinstance(kinds[0], CONTAINERS):
            parts = [store.part for store in stores(function, kinds) if operands[store.operand].name == read]
            return bool(parts) and all(isinstance(parts_of(kinds[0])[part], types.Float) for part in parts)
        if function in _COMPARISONS:
            return any(map(self._is_real, operands))
        of_reals = function in _GIVE_REAL_RESULTS or isinstance(function, np.ufunc)
        return (of_reals or getattr(function, "__module__", "") == math.__name__) and self._is_real(statement.target)

    def _keeps_its_digits(self, statement: Any, read: str) -> bool:
        """Whether it loses nothing if the value is rounded to a real one. A difference of large powers would."""
        if isinstance(statement, ir.Assign) and op_of(statement.value) in ("build_tuple", "build_map"):
            return True
        function, operands = applied(statement, self.typemap)
        if not isinstance(statement, ir.Assign) or not isinstance(type_of(statement.target, self.typemap), WHOLE):
            return False
        has_constant = any(isinstance(definition_of(self.function, operand), ir.Const) for operand in operands)
        return function in (operator.mul, operator.neg) or (function in (operator.add, operator.sub) and has_constant)

    def _is_used_as_real(self, variable: Any) -> bool:
        return self.uses.all_end_in(variable.name, self._takes_as_real, self._keeps_its_digits)

    def _has_minus(self, exponent: Any) -> bool:
        definition = definition_of(self.function, exponent)
        if isinstance(definition, CONSTANT):
            return bool(definition.value < 0)
        return op_of(definition) == "unary" and definition.fn is operator.neg

    def _is_real_power(self, statement: Any, operands: tuple[Any, ...]) -> bool:
        kinds = types_of(operands, self.typemap)
        if len(kinds) != 2 or not all(kind in (types.int64, types.boolean) for kind in kinds):
            return False
        if not (self._has_minus(operands[1]) or self._is_used_as_real(statement.target)):
            return False
        scalars = Scalars(self.function, self.typemap, is_model=self.is_model, listed=self.listed)
        return all(scalars.of(operand) != NUMPY for operand in operands)

    def promoted(self, statement: Any, scope: Any) -> list[Any] | None:
        """The statements to put in a statement's place, or None."""
        function, operands = applied(statement, self.typemap)
        if function in (operator.pow, pow) and self._is_real_power(statement, operands):
            return call_of(real_power, operands, statement.target, scope)
        if function is real_power and any(map(self._is_real, operands)):  # by another promotion, or by its own
            return [ir.Assign(ir.Expr.binop(operator.pow, *operands, statement.loc), statement.target, statement.loc)]
        if function is _large and self._is_used_as_real(statement.target):
            return [ir.Assign(operands[0], statement.target, statement.loc)]
        if function in (str, repr):
            stand_in = stand_in_for(function, self.calltypes[statement.value].return_type)
            return call_of(stand_in, operands, statement.target, scope) if stand_in else None
        if function in (np.clip, "clip") and not self._is_real(operands[0]) and any(map(self._is_real, operands[1:3])):
            return self._real_clip(statement, operands, scope)
        return None

    def _real_clip(self, statement: Any, operands: tuple[Any, ...], scope: Any) -> list[Any] | None:
        """Clip a real copy of the array, since numba would cut the bounds to the array's type."""
        call = statement.value
        if not isinstance(type_of(operands[0], self.typemap), types.Array):
            return None
        is_method = operands[0] is call.func
        array = definition_of(self.function, call.func).value if is_method else operands[0]
        real = scope.redefine("$real", statement.loc)
        bounds = call.args if is_method else call.args[1:]
        clip = call_of(np.clip, [real, *bounds], statement.target, scope, call.kws)
        return [*call_of(_as_real_array, [array], real, scope), *clip]


def promote(function: Any, typemap: Types, calltypes: Any, *, is_model: bool, listed: Collection[str]) -> bool:
    """Whether anything changed, so that the types must be inferred again."""
    return rewrite(function, _Promotion(function, typemap, calltypes, is_model, listed).promoted)
