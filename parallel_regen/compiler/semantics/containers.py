"""Lists, sets and dicts: what each operation puts into one, and the checks that nothing is lost on the way in.

numba casts an item to the container's type, so 2.5 becomes 2. widening.py gives the container a type that holds it.
Where that cannot be done, as in a field of a jitclass, the checks here stop the replication.
"""

from __future__ import annotations

import functools
import heapq
import operator
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils

from ..diagnosis import Refusal
from ..machine_code.native import DOUBLE
from ..machine_code.routines import routine
from .operation import Operation, rule

CONTAINERS = (types.List, types.Set, types.DictType)
_NUMBERS = (types.Boolean, types.Integer, types.Float, types.Complex)


class Store(NamedTuple):
    operand: int
    part: int  # of the container: 0 for its items or keys, and 1 for a dict's values
    each: bool = False  # whether the operand's own items are stored


_STORES: dict[tuple[type, Any], tuple[Store, ...]] = {
    (types.List, operator.setitem): (Store(2, 0),),
    (types.List, "append"): (Store(1, 0),),
    (types.List, "insert"): (Store(2, 0),),
    (types.List, "extend"): (Store(1, 0, each=True),),
    (types.List, operator.iadd): (Store(1, 0, each=True),),
    (types.List, heapq.heapreplace): (Store(1, 0),),
    (types.List, heapq.heappushpop): (Store(1, 0),),
    (types.Set, "add"): (Store(1, 0),),
    (types.Set, "update"): (Store(1, 0, each=True),),
    (types.DictType, operator.setitem): (Store(1, 0), Store(2, 1)),
    (types.DictType, "setdefault"): (Store(1, 0), Store(2, 1)),
    (types.DictType, "get"): (Store(2, 1),),
    (types.DictType, "pop"): (Store(2, 1),),
}


_new_list_type, _new_dict_type = types.List.__init__, types.DictType.__init__


def list_type(kind: Any, dtype: Any, reflected: bool = False, initial_value: Any = None) -> None:
    """In place of numba's constructor, which tells `[1, 2]` from `[1, 3]` by type, and then fails to mix the two."""
    _new_list_type(kind, dtype, reflected)


def dict_type(kind: Any, keyty: Any, valty: Any, initial_value: Any = None) -> None:
    """Likewise."""
    _new_dict_type(kind, keyty, valty)


def parts_of(container: Any) -> tuple[Any, ...]:
    return (container.key_type, container.value_type) if isinstance(container, types.DictType) else (container.dtype,)


def stores(function: Any, kinds: list[Any]) -> list[Store]:
    found = _STORES.get((type(kinds[0]), function), ()) if kinds else ()
    if found and function is operator.setitem and isinstance(kinds[1], types.SliceType):
        return [Store(2, 0, each=True)]
    return [one for one in found if one.operand < len(kinds)]


def stored_type(store: Store, kinds: list[Any]) -> Any:
    kind = kinds[store.operand]
    if not store.each:
        return kind
    return kind.iterator_type.yield_type if isinstance(kind, types.IterableType) else types.unknown


def wider(own: Any, other: Any) -> Any:
    """The type of an item that holds both. Only numbers widen, also within tuples."""
    other = types.unliteral(other.type if isinstance(other, types.Optional) else other)
    if own == types.undefined and other != types.unknown:
        return other
    if isinstance(own, types.Optional):
        return types.Optional(wider(own.type, other))
    if isinstance(own, types.BaseTuple) and isinstance(other, types.BaseTuple) and len(own) == len(other):
        fields = list(map(wider, own, other))
        return own if fields == list(own) else types.BaseTuple.from_types(fields, getattr(own, "instance_class", None))
    if not isinstance(own, _NUMBERS) or not isinstance(other, _NUMBERS) or own == other:
        return own
    rank = max(place for kind in (own, other) for place, group in enumerate(_NUMBERS) if isinstance(kind, group))
    if isinstance(own, _NUMBERS[rank]) and (isinstance(other, types.Boolean) or own == types.uint64):
        return own
    return (types.boolean, types.int64, types.float64, types.complex128)[rank]


def survives(context: Any, builder: Any, value: Any, kind: Any, held: Any) -> Any:
    """Whether a value is the same after a cast to the type that a container holds."""
    if isinstance(kind, types.BaseTuple) and isinstance(held, types.BaseTuple):
        fields = zip(cgutils.unpack_tuple(builder, value, len(kind)), kind, held, strict=False)
        return functools.reduce(builder.and_, [survives(context, builder, *one) for one in fields], cgutils.true_bit)
    if not isinstance(kind, _NUMBERS[:3]) or not isinstance(held, _NUMBERS[:3]) or wider(held, kind) == held:
        return cgutils.true_bit
    if isinstance(kind, types.Integer) and not isinstance(held, types.Float):
        return builder.icmp_signed(
            "==", context.cast(builder, context.cast(builder, value, kind, held), held, kind), value
        )
    real = context.cast(builder, value, kind, types.float64)
    # A cast of a number that is out of range has no defined result, so 0 is cast in its place.
    in_range = builder.fcmp_ordered("<", builder.fmul(real, real), DOUBLE(2.0**126))
    safe = builder.select(in_range, real, DOUBLE(0))
    back = context.cast(builder, context.cast(builder, safe, types.float64, held), held, types.float64)
    return builder.fcmp_ordered("==", back, real)


@rule(*{function for _, function in _STORES} - {"get", "pop"})  # whose default is handed back, and not stored
def _stored(operation: Operation) -> None:
    for store in stores(operation.function, operation.kinds):
        held, kind = parts_of(operation.kinds[0])[store.part], stored_type(store, operation.kinds)
        if wider(held, kind) == held or (held, kind) == (types.float32, types.float64):  # as a typed.Dict may declare
            continue
        message = f"a container of {held} cannot hold this {kind}: start it with items of that type, like [0.0] * n"
        if store.each:
            raise Refusal(message)
        is_kept = survives(operation.context, operation.builder, operation.value(store.operand), kind, held)
        operation.give_up_if(operation.builder.not_(is_kept), ValueError, message)


@rule(min, max)
def _of_nothing(operation: Operation) -> None:
    """numba raises StopIteration, which says nothing, and which a series would take for its end."""
    if operation.takes(types.Container):
        length = operation.context.get_function(len, types.intp(*operation.kinds))
        is_empty = cgutils.is_null(operation.builder, length(operation.builder, [operation.value(0)]))
        operation.stop_if(is_empty, ValueError, f"{operation.function.__name__}() arg is an empty sequence")


_copy = routine(lambda items: items.copy())


@rule(operator.setitem)
def _from_itself(operation: Operation) -> Any:
    """In `items[::-1] = items`, numba would read what it has just written."""
    if not operation.takes(types.List, types.SliceType, types.List):
        return None
    kind = operation.kinds[2]
    copy = operation.call(_copy, (kind,), (operation.value(2),))
    if operation.operands[0].name == operation.operands[2].name:
        store = operation.context.get_function(operator.setitem, operation.signature)
        store(operation.builder, (operation.value(0), operation.value(1, operation.signature.args[1]), copy))
    else:
        operation.usual({2: copy})
    operation.context.nrt.decref(operation.builder, kind, copy)
    return operation.context.get_dummy_value()
