"""Changing a dict or a set while looping over it is an error in Python. numba would end the loop, or skip items."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import base, cgutils
from numba.cpython.setobj import SetIterInstance

from ..machine_code.native import I32, I64

_DICT_MUTATED = -2  # a status of numba's dict
_numbas_function = base.BaseContext.get_function


def _stop_if(context: Any, builder: Any, changed: Any, what: str) -> None:
    with cgutils.if_unlikely(builder, changed):
        message = f"{what} changed size during iteration: loop over a copy, like list(items)"
        context.call_conv.return_user_exc(builder, RuntimeError, (message,))


def _of_dict(context: Any, builder: Any, kind: Any, iterator: Any, advance: Any) -> Any:
    """numba takes any failure of its step for the end, so the step is asked again for its status."""
    pair = advance()
    with builder.if_then(builder.not_(builder.extract_value(pair, 1))):
        state = context.make_helper(builder, kind, iterator).state
        slot = cgutils.alloca_once(builder, cgutils.voidptr_t)
        signature = ir.FunctionType(I32, [state.type, slot.type, slot.type])
        step = cgutils.get_or_insert_function(builder.module, signature, "numba_dict_iter_next")
        status = builder.call(step, (state, slot, slot))
        _stop_if(context, builder, builder.icmp_signed("==", status, I32(_DICT_MUTATED)), "dictionary")
    return pair


def _of_set(context: Any, builder: Any, kind: Any, iterator: Any, advance: Any) -> Any:
    """Between steps, the upper half of the iterator's index holds the set's size plus one."""
    cursor = SetIterInstance(context, builder, kind, iterator)
    size = builder.add(cursor._payload.used, I64(1))
    before = builder.lshr(cursor.index, I64(32))
    started = builder.icmp_unsigned("!=", before, I64(0))
    _stop_if(context, builder, builder.and_(started, builder.icmp_unsigned("!=", before, size)), "set")
    cursor.index = builder.and_(cursor.index, I64(2**32 - 1))
    pair = advance()
    cursor.index = builder.or_(cursor.index, builder.shl(size, I64(32)))
    return pair


_CHECKED = {types.DictIteratorType: _of_dict, types.SetIter: _of_set}


def function_with_checks(context: Any, function: Any, signature: Any, **options: Any) -> Any:
    """In place of numba's look-up of an implementation, through which `zip` and `enumerate` step their sources too."""
    found = _numbas_function(context, function, signature, **options)
    checked = _CHECKED.get(type(signature.args[0])) if function == "iternext" else None
    if checked is None:
        return found
    return lambda builder, args, loc=None: checked(
        context, builder, signature.args[0], args[0], lambda: found(builder, args, loc)
    )
