"""The fields of objects, and what every store into a slot has in common."""

from __future__ import annotations

from .....provenance.users_code import PACKAGE, package_of
from ...kinds import BOOL, NEVER, Heap, Lazy, Object, Record, Slot, reached_from
from ...machine import objects
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import WORLD, Body
from ...writing.values import FALSE, TRUE, Value

TABLES = "tables"  # how the site begins while the script's own tables are built


def admit(slot: Slot, value: Value) -> None:
    if any(isinstance(kind, Lazy) for kind in (value.kind, *value.kind.inner)):
        raise Untranslatable("a generator or iterator is kept for later", "make a list of it")
    slot.admit(value.kind, value.flag)


def admitted(body: Body, slot: Slot, value: Value) -> Value:
    """A value as it is kept in a slot, whose kind grows to hold it."""
    admit(slot, value)
    return flow.converted(body, value, slot.kind)


def note_write(body: Body, kind: Heap) -> None:
    if body.site[:1] != (TABLES,):
        kind.note_write()


def is_in_ring(body: Body, kind: Heap) -> bool:
    """Whether those of this kind can refer to each other: see machine/objects.py."""
    known = body.translator.for_this_pass
    if (is_in_ring, kind) not in known:
        known[is_in_ring, kind] = kind in reached_from(kind)
    return bool(known[is_in_ring, kind])


def _kind(value: Value) -> Object:
    assert isinstance(value.kind, Object)
    return value.kind


def _layout(kind: Object) -> tuple[objects.Layout, int]:
    return objects.laid_out([slot.kind.stored for slot in kind.slots.values()], objects.FIELDS)


def _offset(kind: Object, name: str) -> int:
    return _layout(kind)[0][list(kind.slots).index(name)][0]


def _bit(kind: Object, name: str) -> int | None:
    """The bit that tells whether a field has been assigned. Records and the library's objects always have all."""
    is_complete = isinstance(kind, Record) or (
        package_of(kind.cls.__module__) == PACKAGE and kind.cls.__name__ != "Cell"
    )
    if is_complete:
        return None
    if len(kind.slots) > objects.MOST_FIELDS:
        raise Untranslatable(f"a {kind} has over {objects.MOST_FIELDS} fields", "split the class")
    return list(kind.slots).index(name)


def new(body: Body, kind: Object) -> Value:
    return body.do(objects.new, WORLD, gives=kind, details=(*_layout(kind), is_in_ring(body, kind)))


def has(body: Body, owner: Value, name: str) -> Value:
    kind = _kind(owner)
    if name not in kind.slots or kind.slots[name].kind is NEVER:
        return FALSE
    bit = _bit(kind, name)
    return TRUE if bit is None else body.do(objects.is_assigned, owner, gives=BOOL, details=(bit,))


def load_assigned(body: Body, owner: Value, name: str) -> Value:
    kind = _kind(owner)
    if (flag := kind.slots[name].flag) is not None:
        return TRUE if flag else FALSE
    return body.do(objects.load, owner, gives=kind.slots[name].kind, details=(_offset(kind, name),))


def load(body: Body, owner: Value, name: str) -> Value:
    is_there = has(body, owner, name)
    message = f"'{owner.kind}' object has no attribute '{name}'"
    if is_there is FALSE:
        body.fail(AttributeError, message)
    if is_there is not TRUE:
        body.fail_if(f"not {is_there.code}", AttributeError, message)
    return load_assigned(body, owner, name)


def fill(body: Body, owner: Value, name: str, value: Value) -> None:
    """Set a field of an object that is still being made, which does not count as a change."""
    kind = _kind(owner)
    value = admitted(body, kind.slot(name), value)
    body.do(objects.store, owner, value, details=(_offset(kind, name), _bit(kind, name)))


def store(body: Body, owner: Value, name: str, value: Value) -> None:
    note_write(body, _kind(owner))
    fill(body, owner, name, value)
