"""The operations of `collections.deque` in compiled code."""

from __future__ import annotations

import inspect
import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin, overload, overload_attribute, overload_method

from ..machine_code.native import I64
from ..machine_code.routines import call, routine
from .deque_type import (
    CHANGES,
    HEAD,
    MASK,
    MAXLEN,
    SIZE,
    DequeType,
    Origin,
    header,
    make_room,
    new_deque,
    peek,
    put,
    take,
)

_INLINE = {"jit_options": {"forceinline": True}, "strict": False}
_UNBOUNDED = 2**63 - 1


def _deque(iterable: Any = None, maxlen: int | None = None) -> Any:
    """Stands for the constructor, and gives its parameters."""


class Constructor:
    """What takes the place of `deque` in one call."""

    def __init__(self, origin: Origin) -> None:
        class Template(AbstractTemplate):
            key = _deque

            def generic(self, args: Any, keywords: Any) -> Any:
                signature = inspect.signature(_deque)
                given = signature.bind(*args, **keywords).arguments
                items, maxlen = (given.get(name, types.none) for name in signature.parameters)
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
    kind, (items, maxlen), most = signature.return_type, signature.args, I64(_UNBOUNDED)
    if maxlen != types.none:
        most = context.cast(builder, args[1], maxlen, types.int64)
        with cgutils.if_unlikely(builder, builder.icmp_signed("<", most, I64(0))):
            context.call_conv.return_user_exc(builder, ValueError, ("maxlen must be non-negative",))
    deque = new_deque(context, builder, kind, most)
    if items not in (types.none, types.Tuple(())):
        call(context, builder, _extend, (kind, items), (deque, args[0]))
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
    words[HEAD], words[SIZE] = (words[HEAD] + 1) & words[MASK], words[SIZE] - 1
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
    words[HEAD], words[SIZE] = (words[HEAD] - 1) & words[MASK], words[SIZE] + 1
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
    take(deque, place)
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


@overload_method(DequeType, "append", **_INLINE)
def _(deque: Any, item: Any) -> Any:
    deque.admit(item)
    return lambda deque, item: _append(deque, item)


@overload_method(DequeType, "appendleft", **_INLINE)
def _(deque: Any, item: Any) -> Any:
    deque.admit(item)
    return lambda deque, item: _appendleft(deque, item)


@overload_method(DequeType, "extend", **_INLINE)
def _(deque: Any, items: Any) -> Any:
    deque.admit(items.iterator_type.yield_type)
    if isinstance(items, DequeType):  # it may be the same one
        return lambda deque, items: _extend(deque, list(items))
    return lambda deque, items: _extend(deque, items)


@overload_method(DequeType, "pop", **_INLINE)
def _(deque: Any) -> Any:
    deque.need_items()
    return lambda deque: _pop(deque)


@overload_method(DequeType, "popleft", **_INLINE)
def _(deque: Any) -> Any:
    deque.need_items()
    return lambda deque: _popleft(deque)


@overload_method(DequeType, "clear", **_INLINE)
def _(deque: Any) -> Any:
    def clear(deque: Any) -> None:
        while len(deque):
            _pop(deque)

    return clear


@overload_method(DequeType, "remove", **_INLINE)
def _(deque: Any, item: Any) -> Any:
    def remove(deque: Any, item: Any) -> None:
        place = _find(deque, item)
        if place < 0:
            raise ValueError("deque.remove(x): x not in deque")
        _delete(deque, place)

    return remove


@overload_method(DequeType, "rotate", **_INLINE)
def _(deque: Any, n: Any = 1) -> Any:
    def rotate(deque: Any, n: int = 1) -> None:
        header(deque)[CHANGES] += len(deque) > 1
        for _ in range(n % max(len(deque), 1)):
            _appendleft(deque, _pop(deque))

    return rotate


@overload_attribute(DequeType, "maxlen", strict=False)
def _(deque: Any) -> Any:
    return lambda deque: None if header(deque)[MAXLEN] == _UNBOUNDED else header(deque)[MAXLEN]


@overload(len, **_INLINE)
def _(deque: Any) -> Any:
    return (lambda deque: header(deque)[SIZE]) if isinstance(deque, DequeType) else None


@overload(bool, **_INLINE)
@overload(operator.truth, **_INLINE)
def _(deque: Any) -> Any:
    return (lambda deque: header(deque)[SIZE] != 0) if isinstance(deque, DequeType) else None


@overload(operator.not_, **_INLINE)
def _(deque: Any) -> Any:
    return (lambda deque: header(deque)[SIZE] == 0) if isinstance(deque, DequeType) else None


@overload(sum, strict=False)
def _(deque: Any, start: Any = 0) -> Any:
    def total(deque: Any, start: Any = 0) -> Any:
        for item in deque:
            start = start + item
        return start

    return total if isinstance(deque, DequeType) else None


@overload(operator.contains, **_INLINE)
def _(deque: Any, item: Any) -> Any:
    return (lambda deque, item: _find(deque, item) >= 0) if isinstance(deque, DequeType) else None


@overload(operator.getitem, **_INLINE)
def _(deque: Any, index: Any) -> Any:
    if isinstance(deque, DequeType) and isinstance(index, types.Integer):
        deque.need_items()
        return lambda deque, index: peek(deque, _place(deque, types.intp(index)))
    return None


@overload(operator.getitem)
def _(deques: Any, index: Any) -> None:
    """A tuple can be indexed by a variable only if its items have one type."""
    if isinstance(deques, types.Tuple) and all(isinstance(one, DequeType) for one in deques):
        for one in deques:
            one.origin.merge(deques[0].origin)


@overload(operator.setitem, **_INLINE)
def _(deque: Any, index: Any, item: Any) -> Any:
    if isinstance(deque, DequeType) and isinstance(index, types.Integer):
        deque.admit(item)
        return lambda deque, index, item: _replace(deque, _place(deque, types.intp(index)), item)
    return None


@overload(operator.delitem, **_INLINE)
def _(deque: Any, index: Any) -> Any:
    if isinstance(deque, DequeType) and isinstance(index, types.Integer):
        return lambda deque, index: _delete(deque, _place(deque, types.intp(index)))
    return None
