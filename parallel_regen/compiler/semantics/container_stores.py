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
_REALS = (types.Boolean, types.Integer, types.Float)
_NUMBERS = (*_REALS, types.Complex)  # from narrow to wide


class Store(NamedTuple):
    """An operand that an operation puts into a container, which is always its first operand."""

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


_numbas_list_type = types.List.__init__
_numbas_dict_type = types.DictType.__init__


def list_type(kind: Any, dtype: Any, reflected: bool = False, initial_value: Any = None) -> None:
    """In place of numba's constructor, which gives `[1, 2]` and `[1, 3]` two types, and then fails to mix them."""
    _numbas_list_type(kind, dtype, reflected)


def dict_type(kind: Any, keyty: Any, valty: Any, initial_value: Any = None) -> None:
    """In place of numba's constructor of a dict's type, for the same reason."""
    _numbas_dict_type(kind, keyty, valty)


def parts_of(container: Any) -> tuple[Any, ...]:
    """The type of a container's items, or those of a dict's keys and values."""
    return (container.key_type, container.value_type) if isinstance(container, types.DictType) else (container.dtype,)


def stores(function: Any, kinds: list[Any]) -> list[Store]:
    """What an operation stores, given the types of its operands."""
    listed = _STORES.get((type(kinds[0]), function), ()) if kinds else ()
    if listed and function is operator.setitem and isinstance(kinds[1], types.SliceType):
        return [Store(2, 0, each=True)]
    return [store for store in listed if store.operand < len(kinds)]


def stored_type(store: Store, kinds: list[Any]) -> Any:
    kind = kinds[store.operand]
    if not store.each:
        return kind
    return kind.iterator_type.yield_type if isinstance(kind, types.IterableType) else types.unknown


def wider(held: Any, other: Any) -> Any:
    """The type of an item that holds both. Only numbers widen, also within tuples."""
    other = types.unliteral(other.type if isinstance(other, types.Optional) else other)
    if held == types.undefined and other != types.unknown:
        return other
    if isinstance(held, types.Optional):
        return types.Optional(wider(held.type, other))
    if isinstance(held, types.BaseTuple) and isinstance(other, types.BaseTuple) and len(held) == len(other):
        fields = list(map(wider, held, other))
        return (
            held if fields == list(held) else types.BaseTuple.from_types(fields, getattr(held, "instance_class", None))
        )
    if not isinstance(held, _NUMBERS) or not isinstance(other, _NUMBERS) or held == other:
        return held
    rank = max(place for kind in (held, other) for place, group in enumerate(_NUMBERS) if isinstance(kind, group))
    if isinstance(held, _NUMBERS[rank]) and (isinstance(other, types.Boolean) or held == types.uint64):
        return held
    return (types.boolean, types.int64, types.float64, types.complex128)[rank]


def survives(context: Any, builder: Any, value: Any, kind: Any, held: Any) -> Any:
    """Emit the test of whether a value of the type `kind` is the same after a cast to the type `held`."""
    if isinstance(kind, types.BaseTuple) and isinstance(held, types.BaseTuple):
        fields = zip(cgutils.unpack_tuple(builder, value, len(kind)), kind, held, strict=False)
        tests = [survives(context, builder, *field) for field in fields]
        return functools.reduce(builder.and_, tests, cgutils.true_bit)
    if not isinstance(kind, _REALS) or not isinstance(held, _REALS) or wider(held, kind) == held:
        return cgutils.true_bit
    if isinstance(kind, types.Integer) and not isinstance(held, types.Float):
        back = context.cast(builder, context.cast(builder, value, kind, held), held, kind)
        return builder.icmp_signed("==", back, value)
    real = context.cast(builder, value, kind, types.float64)
    # A cast of a number that is out of range has no defined result, so 0 is cast in its place.
    in_range = builder.fcmp_ordered("<", builder.fmul(real, real), DOUBLE(2.0**126))
    safe = builder.select(in_range, real, DOUBLE(0))
    back = context.cast(builder, context.cast(builder, safe, types.float64, held), held, types.float64)
    return builder.fcmp_ordered("==", back, real)


@rule(*{function for _, function in _STORES} - {"get", "pop"})  # whose default is handed back, and not stored
def _stored(operation: Operation) -> None:
    for store in stores(operation.function, operation.kinds):
        held = parts_of(operation.kinds[0])[store.part]
        kind = stored_type(store, operation.kinds)
        if wider(held, kind) == held or (held, kind) == (types.float32, types.float64):  # as a typed.Dict may declare
            continue
        message = f"a container of {held} cannot hold this {kind}: start it with items of that type, like [0.0] * n"
        if store.each:
            raise Refusal(message)
        is_kept = survives(operation.context, operation.builder, operation.value(store.operand), kind, held)
        operation.give_up_if(operation.builder.not_(is_kept), ValueError, message)


@rule(min, max)
def _extreme_of_nothing(operation: Operation) -> None:
    """numba raises StopIteration, which says nothing, and which a series would take for its end."""
    if operation.takes(types.Container):
        length = operation.context.get_function(len, types.intp(*operation.kinds))
        is_empty = cgutils.is_null(operation.builder, length(operation.builder, [operation.value(0)]))
        operation.raise_if(is_empty, ValueError, f"{operation.function.__name__}() arg is an empty sequence")


_copy = routine(lambda items: items.copy())


@rule(operator.setitem)
def _slice_from_itself(operation: Operation) -> Any:
    """In `items[::-1] = items`, numba would read what it has just written."""
    if not operation.takes(types.List, types.SliceType, types.List):
        return None
    kind = operation.kinds[2]
    copy = operation.call(_copy, (kind,), (operation.value(2),))
    if operation.operands[0].name == operation.operands[2].name:
        store = operation.context.get_function(operator.setitem, operation.signature)
        store(operation.builder, (operation.value(0), operation.value(1, operation.signature.args[1]), copy))
    else:
        operation.by_numba({2: copy})
    operation.context.nrt.decref(operation.builder, kind, copy)
    return operation.context.get_dummy_value()
