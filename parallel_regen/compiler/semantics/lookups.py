"""Looking for a key or an item. numba first casts it to the container's type, and so finds 2 where 2.5 is asked for."""

from __future__ import annotations

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.cpython.setobj import SetInstance
from numba.extending import intrinsic, overload_method

from .containers import parts_of, survives
from .operation import Operation, rule


def _may_be_there(operation: Operation, *containers: Any) -> Any:
    """Whether the container's type has the value that is looked for. None if that is so whatever the value."""
    if not isinstance(operation.kinds[0], containers) or len(operation.kinds) < 2:
        return None
    kind, held = operation.kinds[1], parts_of(operation.kinds[0])[0]
    if kind == held or not isinstance(kind, types.Number | types.BaseTuple):
        return None
    may_be = survives(operation.context, operation.builder, operation.value(1), kind, held)
    return None if may_be is cgutils.true_bit else may_be


@rule(operator.contains)
def _contains(operation: Operation) -> Any:
    if (may_be := _may_be_there(operation, types.Set, types.DictType)) is None:
        return None
    return operation.either(may_be, operation.usual, lambda: cgutils.false_bit)


@rule(operator.getitem, operator.delitem, "get", "pop")
def _by_key(operation: Operation) -> Any:
    if (may_be := _may_be_there(operation, types.DictType)) is None:
        return None
    context, builder, lowering = operation.context, operation.builder, operation.lowering
    defaults = [one.name for one in operation.operands[2:]]
    if not defaults and operation.function != "get":
        operation.stop_if(builder.not_(may_be), KeyError, "the key is not in the dict")
        return None

    def default() -> Any:
        if not defaults:
            return context.cast(builder, context.get_dummy_value(), types.none, operation.result)
        value = context.cast(builder, lowering.loadvar(defaults[0]), lowering.typeof(defaults[0]), operation.result)
        lowering.incref(operation.result, value)
        return value

    return operation.either(may_be, operation.usual, default)


@intrinsic
def _taken_out(typing: Any, members: Any, item: Any) -> Any:
    """Whether it was there. numba's own `discard` and `remove` take only an item of the set's type."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = cgutils.alloca_once_value(builder, cgutils.false_bit)
        with builder.if_then(survives(context, builder, args[1], item, members.dtype)):
            held = context.cast(builder, args[1], item, members.dtype)
            builder.store(SetInstance(context, builder, members, args[0]).discard(held), found)
        return builder.load(found)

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
