"""Changing the size of a dict or a set while looping over it is an error in Python.

numba would end the loop, or skip items. So a check is put around its code for each step of such a loop, `advance`.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import base, cgutils
from numba.cpython.setobj import SetIterInstance

from ..machine_code.native import I32, I64, raise_if

_DICT_MUTATED = -2  # a status of numba's dict
_numbas_function = base.BaseContext.get_function


def _raise_if_changed(context: Any, builder: Any, changed: Any, what: str) -> None:
    message = f"{what} changed size during iteration: loop over a copy, like list(items)"
    raise_if(context, builder, changed, RuntimeError, message)


def _step_dict(context: Any, builder: Any, kind: Any, iterator: Any, advance: Any) -> Any:
    """numba takes any failure of its step for the end, so the step is asked again for its status."""
    pair = advance()
    with builder.if_then(builder.not_(builder.extract_value(pair, 1))):
        state = context.make_helper(builder, kind, iterator).state
        slot = cgutils.alloca_once(builder, cgutils.voidptr_t)
        signature = ir.FunctionType(I32, [state.type, slot.type, slot.type])
        step = cgutils.get_or_insert_function(builder.module, signature, "numba_dict_iter_next")
        status = builder.call(step, (state, slot, slot))
        _raise_if_changed(context, builder, builder.icmp_signed("==", status, I32(_DICT_MUTATED)), "dictionary")
    return pair


def _step_set(context: Any, builder: Any, kind: Any, iterator: Any, advance: Any) -> Any:
    """Between steps, the upper half of the iterator's index holds the set's size plus one."""
    cursor = SetIterInstance(context, builder, kind, iterator)
    size = builder.add(cursor._payload.used, I64(1))
    before = builder.lshr(cursor.index, I64(32))
    started = builder.icmp_unsigned("!=", before, I64(0))
    _raise_if_changed(context, builder, builder.and_(started, builder.icmp_unsigned("!=", before, size)), "set")
    cursor.index = builder.and_(cursor.index, I64(2**32 - 1))
    pair = advance()
    cursor.index = builder.or_(cursor.index, builder.shl(size, I64(32)))
    return pair


_CHECKED_STEPS = {types.DictIteratorType: _step_dict, types.SetIter: _step_set}


def function_with_checks(context: Any, function: Any, signature: Any, **options: Any) -> Any:
    """In place of numba's look-up of an implementation, through which `zip` and `enumerate` step their sources too."""
    numbas_code = _numbas_function(context, function, signature, **options)
    step = _CHECKED_STEPS.get(type(signature.args[0])) if function == "iternext" else None
    if step is None:
        return numbas_code

    def with_check(builder: Any, args: Any, loc: Any = None) -> Any:
        return step(context, builder, signature.args[0], args[0], lambda: numbas_code(builder, args, loc))

    return with_check
