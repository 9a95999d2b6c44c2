"""Looking for a key in a dict or an item in a set.

numba first casts it to the container's type, and so finds 2 where 2.5 is asked for. Here a value that the cast would
change is not found.
"""

from __future__ import annotations

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.cpython.setobj import SetInstance
from numba.extending import intrinsic, overload_method

from .container_stores import parts_of, survives
from .operation import Operation, rule


def _may_be_there(operation: Operation, *containers: Any) -> Any:
    """Emit the test of whether the cast keeps the value that is looked for. None if no test is needed."""
    if not isinstance(operation.kinds[0], containers) or len(operation.kinds) < 2:
        return None
    kind = operation.kinds[1]
    held = parts_of(operation.kinds[0])[0]
    if kind == held or not isinstance(kind, types.Number | types.BaseTuple):
        return None
    may_be = survives(operation.context, operation.builder, operation.value(1), kind, held)
    return None if may_be is cgutils.true_bit else may_be


@rule(operator.contains)
def _contains(operation: Operation) -> Any:
    may_be = _may_be_there(operation, types.Set, types.DictType)
    if may_be is None:
        return None
    return operation.if_else(may_be, operation.by_numba, lambda: cgutils.false_bit)


@rule(operator.getitem, operator.delitem, "get", "pop")
def _by_key(operation: Operation) -> Any:
    may_be = _may_be_there(operation, types.DictType)
    if may_be is None:
        return None
    context = operation.context
    builder = operation.builder
    lowering = operation.lowering
    defaults = [operand.name for operand in operation.operands[2:]]
    if not defaults and operation.function != "get":
        operation.raise_if(builder.not_(may_be), KeyError, "the key is not in the dict")
        return None

    def default() -> Any:
        if not defaults:
            return context.cast(builder, context.get_dummy_value(), types.none, operation.result)
        value = context.cast(builder, lowering.loadvar(defaults[0]), lowering.typeof(defaults[0]), operation.result)
        lowering.incref(operation.result, value)
        return value

    return operation.if_else(may_be, operation.by_numba, default)


@intrinsic
def _taken_out(typing: Any, members: Any, item: Any) -> Any:
    """Remove an item, and tell whether it was there. numba's `discard` and `remove` take only the set's own type."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        was_there = cgutils.alloca_once_value(builder, cgutils.false_bit)
        with builder.if_then(survives(context, builder, args[1], item, members.dtype)):
            held = context.cast(builder, args[1], item, members.dtype)
            builder.store(SetInstance(context, builder, members, args[0]).discard(held), was_there)
        return builder.load(was_there)

    return types.boolean(members, item), build


@overload_method(types.Set, "discard_equal", strict=False)
def _discard(members: Any, item: Any) -> Any:
    def discard(members: Any, item: Any) -> None:
        _taken_out(members, item)

    return discard


@overload_method(types.Set, "remove_equal", strict=False)
def _remove(members: Any, item: Any) -> Any:
    def remove(members: Any, item: Any) -> None:
        if not _taken_out(members, item):
            raise KeyError("set.remove(): key not in set")

    return remove
