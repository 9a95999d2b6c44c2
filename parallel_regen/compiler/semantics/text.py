"""Text made from a value. For most types numba gives the type's name, which is the same whatever the value."""

from __future__ import annotations

import ctypes
import functools
import operator
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils, ir, ir_utils
from numba.cpython.unicode import PY_UNICODE_1BYTE_KIND, _empty_string
from numba.extending import intrinsic

from ..machine_code.routines import subroutine
from .operation import Operation, rule
from .statements import applied, assignments_of, op_of, type_of

_NO_TEXT = "<object type:"
_LONGEST = 24  # as -2.2250738585072014e-308 is
_FORMATTED = (types.Integer, types.Boolean, types.UnicodeType, types.UnicodeCharSeq)
_HOLDING = ("build_tuple", "build_list", "getattr")
_SHOWING = (ir.Print, ir.Raise, ir.DynamicRaise, ir.TryRaise, ir.DynamicTryRaise)


@ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_double, ctypes.c_void_p)
def _write(number: float, address: int) -> int:
    text = repr(number).encode()
    ctypes.memmove(address, text, len(text))
    return len(text)


# By name, not by address, so that cached code finds it in any process.
binding.add_symbol("parallel_regen_real_text", ctypes.cast(_write, ctypes.c_void_p).value)
_ask_python = types.ExternalFunction("parallel_regen_real_text", types.int64(types.float64, types.voidptr))


@subroutine
def _of_real(number: float) -> Any:
    room = _empty_string(PY_UNICODE_1BYTE_KIND, _LONGEST, True)
    return room[: _ask_python(number, room._data)]


def _stand_in() -> Any:
    @intrinsic
    def text(typing: Any, value: Any) -> Any:
        return types.unicode_type(value), lambda context, builder, *_: _constant(
            context, builder, f"{_NO_TEXT}{value}>"
        )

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
    typemap, function_ir = lowering.fndesc.typemap, lowering.func_ir

    def definition(variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, function_ir, variable)

    def is_list_shown(append: Any) -> bool:
        made = definition(getattr(definition(append), "value", append))
        lists = [one.target.name for one in assignments_of(function_ir) if one.value is made]
        return op_of(made) == "build_list" and all(
            one in followed or is_only_shown(lowering, one, (*followed, one)) for one in lists
        )

    def shows(statement: Any, read: str) -> bool:
        function, operands = applied(statement, typemap) or (None, ())
        if function == "append":
            return operands[0].name == read or is_list_shown(operands[0])
        if function is types.Dispatcher:
            call = statement.value
            code = typemap[call.func.name].dispatcher.py_func.__code__
            given = (*zip(code.co_varnames, call.args, strict=False), *call.kws)
            return all(lowering.shown.get((code, parameter)) for parameter, one in given if one.name == read)
        return isinstance(statement, _SHOWING) or function in (print, types.ExceptionClass)

    def carries(statement: Any, read: str) -> bool:
        function, operands = applied(statement, typemap) or (None, ())
        if (
            function in (str, _STAND_INS[str], list, operator.add)
            or op_of(getattr(statement, "value", None)) in _HOLDING
        ):
            return True
        is_method = isinstance(function, str) and type_of(operands[0], typemap) == types.unicode_type
        return is_method and type_of(statement.target, typemap) == types.unicode_type

    return bool(lowering.uses.all_end_in(name, shows, carries))


def note_shown(lowering: Any) -> None:
    """For a helper's callers: which of its parameters are text that it only shows."""
    for one in assignments_of(lowering.func_ir):
        if isinstance(one.value, ir.Arg) and type_of(one.target, lowering.fndesc.typemap) == types.unicode_type:
            key = lowering.func_ir.func_id.code, one.value.name
            lowering.shown[key] = lowering.shown.get(key, True) and is_only_shown(lowering, one.target.name)


def _give_up_unless_shown(operation: Operation, kind: Any) -> None:
    if not is_only_shown(operation.lowering, operation.statement.target.name):
        message = (
            f"compiled code cannot make Python's text of a {kind}: write each number on its own, like f'{{x}},{{y}}'"
        )
        operation.give_up_if(cgutils.true_bit, ValueError, message)


@rule(*_STAND_INS.values())
def _text(operation: Operation) -> Any:
    context, builder, kind = operation.context, operation.builder, operation.kinds[0]
    name = operation.operands[0].name
    declared = operation.lowering.typeof(name)
    as_str = operation.function is _STAND_INS[str]

    def of_value() -> Any:
        if kind == types.float64 and (as_str or operation.follows_python):  # NumPy's repr names the type
            return operation.call(_of_real, (kind,), (operation.value(0),))
        if as_str and isinstance(kind, _FORMATTED):  # it might have been None
            return operation.call(_of_formatted, (kind,), (operation.value(0),))
        _give_up_unless_shown(operation, kind)
        return operation.usual()

    of_none = functools.partial(_constant, context, builder, "None")
    if isinstance(declared, types.Optional):
        is_given = context.make_helper(builder, declared, operation.lowering.loadvar(name)).valid
        return operation.either(cgutils.as_bool_bit(builder, is_given), of_value, of_none)
    return of_none() if kind == types.none else of_value()


@rule(map)
def _of_each(operation: Operation) -> None:
    function, items = getattr(operation.kinds[0], "typing_key", None), operation.kinds[-1]
    if function in (str, repr) and not isinstance(kind := items.iterator_type.yield_type, _FORMATTED):
        _give_up_unless_shown(operation, kind)
