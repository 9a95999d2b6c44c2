"""The constructor, methods and operators of `collections.deque` in compiled code.

The routines do the work, on the memory of deque_type.py. The overloads below them give those Python's names, and tell
the deque's type of each item that is put in. To add a method, add an `@overload_method`.
"""

from __future__ import annotations

import inspect
import operator
from typing import Any

from numba import types
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin, overload, overload_attribute, overload_method

from ..machine_code.native import I64, INLINE, raise_if
from ..machine_code.routines import emit_call, routine
from .deque_type import (
    CHANGES,
    HEAD,
    MASK,
    MAXLEN,
    SIZE,
    DequeOrigin,
    DequeType,
    header,
    make_room,
    new_deque,
    peek,
    put,
    take,
)

_UNBOUNDED = 2**63 - 1


def _deque(iterable: Any = None, maxlen: int | None = None) -> Any:
    """Stands for the constructor, and gives its parameters."""


class Constructor:
    """What takes the place of `deque` in one call. numba types a call of it as a deque of that call's origin."""

    def __init__(self, origin: DequeOrigin) -> None:
        class Template(AbstractTemplate):
            key = _deque

            def generic(self, args: Any, keywords: Any) -> Any:
                signature = inspect.signature(_deque)
                arguments = signature.bind(*args, **keywords).arguments
                items, maxlen = (arguments.get(name, types.none) for name in signature.parameters)
                if isinstance(items, types.BaseTuple):
                    for item in items:
                        origin.admit(item)
                    items = types.UniTuple(origin.root.item, len(items)) if len(items) else items
                elif items != types.none:
                    origin.admit(items.iterator_type.yield_type)
                return DequeType(origin)(items, maxlen).replace(pysig=signature)

        self._numba_type_ = types.Function(Template)


@lower_builtin(_deque, types.Any, types.Any)
def _construct(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.return_type
    items, maxlen = signature.args
    limit = I64(_UNBOUNDED)
    if maxlen != types.none:
        limit = context.cast(builder, args[1], maxlen, types.int64)
        raise_if(context, builder, builder.icmp_signed("<", limit, I64(0)), ValueError, "maxlen must be non-negative")
    deque = new_deque(context, builder, kind, limit)
    if items not in (types.none, types.Tuple(())):
        emit_call(context, builder, _extend, (kind, items), (deque, args[0]))
    return deque


@routine
def _pop(deque: Any) -> Any:
    words = header(deque)
    if words[SIZE] == 0:
        raise IndexError("pop from an empty deque")
    words[SIZE] -= 1
    words[CHANGES] += 1
    return take(deque, words[SIZE])


@routine
def _popleft(deque: Any) -> Any:
    words = header(deque)
    if words[SIZE] == 0:
        raise IndexError("pop from an empty deque")
    item = take(deque, 0)
    words[HEAD] = (words[HEAD] + 1) & words[MASK]
    words[SIZE] -= 1
    words[CHANGES] += 1
    return item


@routine
def _append(deque: Any, item: Any) -> None:
    make_room(deque)
    words = header(deque)
    size = words[SIZE]
    put(deque, size, item)
    words[SIZE] = size + 1
    words[CHANGES] += 1
    if size == words[MAXLEN]:
        _popleft(deque)


@routine
def _appendleft(deque: Any, item: Any) -> None:
    make_room(deque)
    words = header(deque)
    words[HEAD] = (words[HEAD] - 1) & words[MASK]
    words[SIZE] += 1
    words[CHANGES] += 1
    put(deque, 0, item)
    if words[SIZE] > words[MAXLEN]:
        _pop(deque)


@routine
def _extend(deque: Any, items: Any) -> None:
    for item in items:
        _append(deque, item)


@routine
def _place(deque: Any, index: int) -> int:
    size = header(deque)[SIZE]
    place = index + size if index < 0 else index
    if not 0 <= place < size:
        raise IndexError("deque index out of range")
    return place


@routine
def _replace(deque: Any, place: int, item: Any) -> None:
    take(deque, place)  # which releases the old item
    put(deque, place, item)


@routine
def _delete(deque: Any, place: int) -> None:
    for later in range(place, 0, -1):
        _replace(deque, later, peek(deque, later - 1))
    _popleft(deque)


@routine
def _find(deque: Any, item: Any) -> int:
    for place in range(header(deque)[SIZE]):
        if peek(deque, place) == item:
            return place
    return -1


@overload_method(DequeType, "append", **INLINE)
def _(deque: Any, item: Any) -> Any:
    deque.admit(item)
    return lambda deque, item: _append(deque, item)


@overload_method(DequeType, "appendleft", **INLINE)
def _(deque: Any, item: Any) -> Any:
    deque.admit(item)
    return lambda deque, item: _appendleft(deque, item)


@overload_method(DequeType, "extend", **INLINE)
def _(deque: Any, items: Any) -> Any:
    deque.admit(items.iterator_type.yield_type)
    if isinstance(items, DequeType):  # it may be the same one
        return lambda deque, items: _extend(deque, list(items))
    return lambda deque, items: _extend(deque, items)


@overload_method(DequeType, "pop", **INLINE)
def _(deque: Any) -> Any:
    deque.need_items()
    return lambda deque: _pop(deque)


@overload_method(DequeType, "popleft", **INLINE)
def _(deque: Any) -> Any:
    deque.need_items()
    return lambda deque: _popleft(deque)


@overload_method(DequeType, "clear", **INLINE)
def _(deque: Any) -> Any:
    def clear(deque: Any) -> None:
        while len(deque):
            _pop(deque)

    return clear


@overload_method(DequeType, "remove", **INLINE)
def _(deque: Any, item: Any) -> Any:
    def remove(deque: Any, item: Any) -> None:
        place = _find(deque, item)
        if place < 0:
            raise ValueError("deque.remove(x): x not in deque")
        _delete(deque, place)

    return remove


@overload_method(DequeType, "rotate", **INLINE)
def _(deque: Any, n: Any = 1) -> Any:
    def rotate(deque: Any, n: int = 1) -> None:
        header(deque)[CHANGES] += len(deque) > 1
        for _ in range(n % max(len(deque), 1)):
            _appendleft(deque, _pop(deque))

    return rotate


@overload_attribute(DequeType, "maxlen", strict=False)
def _(deque: Any) -> Any:
    return lambda deque: None if header(deque)[MAXLEN] == _UNBOUNDED else header(deque)[MAXLEN]


@overload(len, **INLINE)
def _(deque: Any) -> Any:
    return (lambda deque: header(deque)[SIZE]) if isinstance(deque, DequeType) else None


@overload(bool, **INLINE)
@overload(operator.truth, **INLINE)
def _(deque: Any) -> Any:
    return (lambda deque: header(deque)[SIZE] != 0) if isinstance(deque, DequeType) else None


@overload(operator.not_, **INLINE)
def _(deque: Any) -> Any:
    return (lambda deque: header(deque)[SIZE] == 0) if isinstance(deque, DequeType) else None


@overload(sum, strict=False)
def _(deque: Any, start: Any = 0) -> Any:
    def total(deque: Any, start: Any = 0) -> Any:
        for item in deque:
            start = start + item
        return start

    return total if isinstance(deque, DequeType) else None


@overload(operator.contains, **INLINE)
def _(deque: Any, item: Any) -> Any:
    return (lambda deque, item: _find(deque, item) >= 0) if isinstance(deque, DequeType) else None


@overload(operator.getitem, **INLINE)
def _(deque: Any, index: Any) -> Any:
    if isinstance(deque, DequeType) and isinstance(index, types.Integer):
        deque.need_items()
        return lambda deque, index: peek(deque, _place(deque, types.intp(index)))
    return None


@overload(operator.getitem)
def _(deques: Any, index: Any) -> None:
    """A tuple can be indexed by a variable only if its items have one type."""
    if isinstance(deques, types.Tuple) and all(isinstance(deque, DequeType) for deque in deques):
        for deque in deques:
            deque.origin.merge(deques[0].origin)


@overload(operator.setitem, **INLINE)
def _(deque: Any, index: Any, item: Any) -> Any:
    if isinstance(deque, DequeType) and isinstance(index, types.Integer):
        deque.admit(item)
        return lambda deque, index, item: _replace(deque, _place(deque, types.intp(index)), item)
    return None


@overload(operator.delitem, **INLINE)
def _(deque: Any, index: Any) -> Any:
    if isinstance(deque, DequeType) and isinstance(index, types.Integer):
        return lambda deque, index: _delete(deque, _place(deque, types.intp(index)))
    return None
