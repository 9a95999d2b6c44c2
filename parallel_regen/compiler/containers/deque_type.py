"""The type of a compiled `collections.deque`, and its memory. deques.py builds the methods on this.

Compiled code must know the type of a deque's items, and `deque()` does not say it. So it is learnt from what is put in.
A deque's type names its origin, the call that made it. Putting in an item that the type cannot hold widens the origin
and fails, and numba_patches/inference.py then types the function again. So it does not matter where the item is put in:
in a helper, or through a list of deques.

A "model", to numba, is the layout of a type's values in memory. A deque's value is one counted pointer to its memory.
"""

from __future__ import annotations

import itertools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import RefType, impl_ret_borrowed, iternext_impl
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model

from ..machine_code.native import I64, raise_if

# A deque's memory holds these words, and then a ring of slots whose number is a power of two. HEAD is the slot of the
# first item, and MASK the number of slots less one. CHANGES counts the changes, so that a loop can notice one.
HEAD, SIZE, MASK, MAXLEN, CHANGES = range(5)
_HEADER_BYTES = 48
_FIRST_SLOTS = 16


class DequeOrigin:
    """One call of `deque` in the source, with the type of item that its deques are so far known to need.

    Origins whose deques meet in one variable are merged, and `root` then speaks for them all.
    """

    revisions = 0  # of all origins, so that a change in any is seen
    _numbers = itertools.count()

    def __init__(self) -> None:
        self.number = next(self._numbers)
        self.item = types.undefined
        self._merged = self

    @property
    def root(self) -> DequeOrigin:
        return self if self._merged is self else self._merged.root

    def admit(self, item: Any) -> None:
        """Widen the type of the items so that it holds this type too."""
        root = self.root
        item = types.unliteral(item)
        wider = item if root.item == types.undefined else cpu_target.typing_context.unify_pairs(root.item, item)
        if wider is None:
            raise TypingError(f"a deque of {root.item} cannot also hold {item}: give its items one type")
        if wider != root.item:
            root.item = wider
            DequeOrigin.revisions += 1

    def merge(self, other: DequeOrigin) -> None:
        if self.root is not other.root:
            self.admit(other.root.item)
            other.root._merged = self.root
            DequeOrigin.revisions += 1


class DequeType(types.IterableType):
    mutable = True

    def __init__(self, origin: DequeOrigin) -> None:
        self.origin = origin.root
        self.dtype = origin.root.item
        self.stored = types.int8 if self.dtype == types.undefined else self.dtype
        super().__init__(f"deque#{self.origin.number}({self.dtype})")

    @property
    def iterator_type(self) -> Any:
        self.need_items()
        return _IteratorType(self)

    def unify(self, typing: Any, other: Any) -> None:
        """numba calls this where a variable may hold either of two types."""
        if isinstance(other, DequeType):
            self.origin.merge(other.origin)

    def admit(self, item: Any) -> None:
        """Widen the origin for an item. If this type is then out of date, fail, so that the function is typed again."""
        self.origin.admit(item)
        if self.origin.root.item != self.dtype:
            raise TypingError(f"{self} must hold {item}")

    def need_items(self) -> None:
        if self.dtype == types.undefined:
            raise TypingError("nothing is ever put into this deque, so its items have no type")


class _IteratorType(types.SimpleIteratorType):
    def __init__(self, deque: DequeType) -> None:
        self.deque = deque
        super().__init__(f"iter({deque})", deque.dtype)


@register_model(DequeType)
class _DequeModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("meminfo", types.MemInfoPointer(types.voidptr))])


@register_model(_IteratorType)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("deque", kind.deque), ("place", types.EphemeralPointer(types.intp)), ("changes", types.int64)]
        super().__init__(manager, kind, members)


class _Ring:
    """Emits the code that reads and writes one deque's memory. `ring[SIZE]` is a word of its header."""

    def __init__(self, context: Any, builder: Any, kind: DequeType, memory: Any) -> None:
        self.context = context
        self.builder = builder
        self.kind = kind
        self.words = builder.bitcast(memory, I64.as_pointer())
        item = context.get_data_type(kind.stored)
        self.slots = builder.bitcast(builder.gep(memory, [I64(_HEADER_BYTES)]), item.as_pointer())
        self.item_size = context.get_abi_sizeof(item)

    @classmethod
    def of(cls, context: Any, builder: Any, kind: DequeType, deque: Any) -> _Ring:
        return cls(context, builder, kind, context.nrt.meminfo_data(builder, builder.extract_value(deque, 0)))

    def __getitem__(self, word: int) -> Any:
        return self.builder.load(self.builder.gep(self.words, [I64(word)]))

    def __setitem__(self, word: int, value: Any) -> None:
        self.builder.store(value, self.builder.gep(self.words, [I64(word)]))

    def slot(self, place: Any) -> Any:
        return self.builder.gep(self.slots, [self.builder.and_(self.builder.add(self[HEAD], place), self[MASK])])

    def item(self, place: Any) -> Any:
        return self.context.unpack_value(self.builder, self.kind.stored, self.slot(place))


def _destructor(context: Any, module: Any, kind: DequeType) -> Any:
    """The function that releases a deque's items when its last reference goes."""
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(module, signature, f".dtor.deque.{kind.stored}")
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        builder = ir.IRBuilder(function.append_basic_block())
        ring = _Ring(context, builder, kind, function.args[0])
        with cgutils.for_range(builder, ring[SIZE]) as loop:
            context.nrt.decref(builder, kind.stored, ring.item(loop.index))
        builder.ret_void()
    return function


def new_deque(context: Any, builder: Any, kind: DequeType, maxlen: Any) -> Any:
    size = _HEADER_BYTES + _FIRST_SLOTS * context.get_abi_sizeof(context.get_data_type(kind.stored))
    destructor = builder.bitcast(_destructor(context, builder.module, kind), cgutils.voidptr_t)
    deque = context.make_helper(builder, kind)
    deque.meminfo = context.nrt.meminfo_new_varsize_dtor(builder, I64(size), destructor)
    ring = _Ring.of(context, builder, kind, deque._getvalue())
    ring[HEAD] = I64(0)
    ring[SIZE] = I64(0)
    ring[MASK] = I64(_FIRST_SLOTS - 1)
    ring[MAXLEN] = maxlen
    ring[CHANGES] = I64(0)
    return deque._getvalue()


@intrinsic
def header(typing: Any, deque: Any) -> Any:
    """A pointer to the words of the header. They move when the deque grows."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _Ring.of(context, builder, deque, args[0]).words

    return types.CPointer(types.int64)(deque), build


@intrinsic
def make_room(typing: Any, deque: Any) -> Any:
    """Double the ring if it is full. The items that had wrapped round go after the others."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        ring = _Ring.of(context, builder, deque, args[0])
        count = ring[SIZE]
        with cgutils.if_unlikely(builder, builder.icmp_signed(">", count, ring[MASK])):
            size = builder.add(builder.mul(count, I64(2 * ring.item_size)), I64(_HEADER_BYTES))
            memory = context.nrt.meminfo_varsize_realloc(builder, builder.extract_value(args[0], 0), size)
            ring = _Ring(context, builder, deque, memory)
            cgutils.raw_memcpy(builder, builder.gep(ring.slots, [count]), ring.slots, ring[HEAD], ring.item_size)
            ring[MASK] = builder.sub(builder.add(count, count), I64(1))

    return types.void(deque), build


@intrinsic
def take(typing: Any, deque: Any, place: Any) -> Any:
    """The item at a place. The deque's reference passes to the caller, so the slot must be dropped or refilled."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _Ring.of(context, builder, deque, args[0]).item(args[1])

    return deque.stored(deque, types.intp), build


@intrinsic
def peek(typing: Any, deque: Any, place: Any) -> Any:
    """The item at a place, which stays in the deque."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item = _Ring.of(context, builder, deque, args[0]).item(args[1])
        return impl_ret_borrowed(context, builder, deque.stored, item)

    return deque.stored(deque, types.intp), build


@intrinsic
def put(typing: Any, deque: Any, place: Any, item: Any) -> Any:
    """Fill a slot that holds no reference."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        context.nrt.incref(builder, deque.stored, args[2])
        context.pack_value(builder, deque.stored, args[2], _Ring.of(context, builder, deque, args[0]).slot(args[1]))

    return types.void(deque, types.intp, deque.stored), build


@lower_builtin(bool, DequeType)
def _is_filled(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.icmp_signed("!=", _Ring.of(context, builder, signature.args[0], args[0])[SIZE], I64(0))


@lower_builtin("getiter", DequeType)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    iterator = context.make_helper(builder, signature.return_type)
    iterator.deque = args[0]
    iterator.place = cgutils.alloca_once_value(builder, I64(0))
    iterator.changes = _Ring.of(context, builder, signature.args[0], args[0])[CHANGES]
    return impl_ret_borrowed(context, builder, signature.return_type, iterator._getvalue())


@lower_builtin("iternext", _IteratorType)
@iternext_impl(RefType.BORROWED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    iterator = context.make_helper(builder, signature.args[0], args[0])
    ring = _Ring.of(context, builder, signature.args[0].deque, iterator.deque)
    place = builder.load(iterator.place)
    message = "deque mutated during iteration: loop over a copy, like list(line)"
    raise_if(context, builder, builder.icmp_signed("!=", ring[CHANGES], iterator.changes), RuntimeError, message)
    has_more = builder.icmp_signed("<", place, ring[SIZE])
    result.set_valid(has_more)
    with builder.if_then(has_more):
        result.yield_(ring.item(place))
        builder.store(builder.add(place, I64(1)), iterator.place)
