"""Text made from a value, by `str`, `repr` or an f-string.

For most types numba gives the type's name, which is the same whatever the value, so keys made of such text would all be
equal. A real number gets Python's text here. For other types the replication stops, unless the text is only printed or
raised, where it can change no result.
"""

from __future__ import annotations

import ctypes
import functools
import operator
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.cpython.unicode import PY_UNICODE_1BYTE_KIND, _empty_string
from numba.extending import intrinsic

from ..machine_code.native import export
from ..machine_code.routines import subroutine
from .ir_reading import applied, assignments_of, definition_of, op_of, type_of
from .operation import Operation, rule

_NO_TEXT = "<object type:"  # how numba's text begins for a type that it cannot format
_LONGEST = 24  # as -2.2250738585072014e-308 is
_FORMATTED = (types.Integer, types.Boolean, types.UnicodeType, types.UnicodeCharSeq)
_HOLDING = ("build_tuple", "build_list", "getattr")
_SHOWING = (ir.Print, ir.Raise, ir.DynamicRaise, ir.TryRaise, ir.DynamicTryRaise)


@ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_double, ctypes.c_void_p)
def _write(number: float, address: int) -> int:
    text = repr(number).encode()
    ctypes.memmove(address, text, len(text))
    return len(text)


export("parallel_regen_real_text", _write)
_ask_python = types.ExternalFunction("parallel_regen_real_text", types.int64(types.float64, types.voidptr))


@subroutine
def _of_real(number: float) -> Any:
    room = _empty_string(PY_UNICODE_1BYTE_KIND, _LONGEST, True)
    return room[: _ask_python(number, room._data)]


def _stand_in() -> Any:
    """A function that gives numba's text, but not as a constant, so that the call remains for the rule `_text`."""

    @intrinsic
    def text(typing: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _constant(context, builder, f"{_NO_TEXT}{value}>")

        return types.unicode_type(value), build

    return text


def _constant(context: Any, builder: Any, text: str) -> Any:
    return context.get_constant_generic(builder, types.unicode_type, text)


_STAND_INS = {str: _stand_in(), repr: _stand_in()}
_of_formatted = subroutine(lambda value: str(value))


def stand_in_for(function: Any, result: Any) -> Any:
    """What must take the place of a call of `str` or `repr`, if numba has taken its result for that constant."""
    is_no_text = isinstance(result, types.StringLiteral) and result.literal_value.startswith(_NO_TEXT)
    return _STAND_INS.get(function) if is_no_text else None


def is_only_shown(lowering: Any, name: str, followed: tuple[str, ...] = ()) -> bool:
    """Whether a variable's text goes nowhere but into what is printed or raised."""
    typemap = lowering.fndesc.typemap
    function_ir = lowering.func_ir

    def is_list_shown(append: Any) -> bool:
        receiver = getattr(definition_of(function_ir, append), "value", append)
        made = definition_of(function_ir, receiver)
        if op_of(made) != "build_list":
            return False
        lists = [statement.target.name for statement in assignments_of(function_ir) if statement.value is made]
        return all(items in followed or is_only_shown(lowering, items, (*followed, items)) for items in lists)

    def shows(statement: Any, read: str) -> bool:
        function, operands = applied(statement, typemap)
        if function == "append":
            return operands[0].name == read or is_list_shown(operands[0])
        if function is types.Dispatcher:
            call = statement.value
            code = typemap[call.func.name].dispatcher.py_func.__code__
            given = (*zip(code.co_varnames, call.args, strict=False), *call.kws)
            return all(lowering.only_shown.get((code, key)) for key, variable in given if variable.name == read)
        return isinstance(statement, _SHOWING) or function in (print, types.ExceptionClass)

    def carries(statement: Any, read: str) -> bool:
        function, operands = applied(statement, typemap)
        holds = op_of(getattr(statement, "value", None)) in _HOLDING
        if holds or function in (str, _STAND_INS[str], list, operator.add):
            return True
        is_method = isinstance(function, str) and type_of(operands[0], typemap) == types.unicode_type
        return is_method and type_of(statement.target, typemap) == types.unicode_type

    return bool(lowering.uses.all_end_in(name, shows, carries))


def note_shown(lowering: Any) -> None:
    """Note, for a helper's callers, which of its parameters are text that it only prints or raises."""
    for statement in assignments_of(lowering.func_ir):
        value = statement.value
        if isinstance(value, ir.Arg) and type_of(statement.target, lowering.fndesc.typemap) == types.unicode_type:
            key = lowering.func_ir.func_id.code, value.name
            so_far = lowering.only_shown.get(key, True)  # a helper is compiled for each set of types
            lowering.only_shown[key] = so_far and is_only_shown(lowering, statement.target.name)


def _give_up_unless_shown(operation: Operation, kind: Any) -> None:
    if not is_only_shown(operation.lowering, operation.statement.target.name):
        message = (
            f"compiled code cannot make Python's text of a {kind}: write each number on its own, like f'{{x}},{{y}}'"
        )
        operation.give_up_if(cgutils.true_bit, ValueError, message)


@rule(*_STAND_INS.values())
def _text(operation: Operation) -> Any:
    context = operation.context
    builder = operation.builder
    kind = operation.kinds[0]
    name = operation.operands[0].name
    declared = operation.lowering.typeof(name)
    as_str = operation.function is _STAND_INS[str]

    def of_value() -> Any:
        if kind == types.float64 and (as_str or operation.follows_python):  # NumPy's repr names the type
            return operation.call(_of_real, (kind,), (operation.value(0),))
        if as_str and isinstance(kind, _FORMATTED):  # it might have been None
            return operation.call(_of_formatted, (kind,), (operation.value(0),))
        _give_up_unless_shown(operation, kind)
        return operation.by_numba()

    of_none = functools.partial(_constant, context, builder, "None")
    if isinstance(declared, types.Optional):
        is_given = context.make_helper(builder, declared, operation.lowering.loadvar(name)).valid
        return operation.if_else(cgutils.as_bool_bit(builder, is_given), of_value, of_none)
    return of_none() if kind == types.none else of_value()


@rule(map)
def _of_each(operation: Operation) -> None:
    function = getattr(operation.kinds[0], "typing_key", None)
    items = operation.kinds[-1]
    if function in (str, repr) and not isinstance(kind := items.iterator_type.yield_type, _FORMATTED):
        _give_up_unless_shown(operation, kind)
