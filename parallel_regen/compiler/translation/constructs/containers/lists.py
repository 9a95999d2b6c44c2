"""The few operations of a list that are machine code. The library builds the others on these."""

from __future__ import annotations

from collections import abc

from ...kinds import INT, NEVER, Sequence, Static, Text, Tuple, is_array
from ...library import primitives
from ...library.containers import lists as library
from ...machine import sequences
from ...refusal import Untranslatable
from ...writing.body import WORLD, Body
from ...writing.values import Value, bundle, literal
from ..expressions import calls
from ..handlers import handles
from ..numeric import natives, numbers
from ..objects import enumerations, fields
from ..state import module_state
from ..statements import loops
from ..texts import text

_LONGEST_WRITTEN_OUT = 12


def _kind(items: Value) -> Sequence:
    assert isinstance(items.kind, Sequence)
    return items.kind


def new(body: Body, kind: Sequence, room: Value) -> Value:
    return body.do(
        sequences.new, WORLD, room, gives=kind, details=(kind.item.kind.stored, fields.is_in_ring(body, kind))
    )


def add(body: Body, items: Value, item: Value, length: int | None = None) -> None:
    """Append to a list that is still being made, which does not count as a change. It will have this `length`."""
    _kind(items).note_length(length)
    body.do(sequences.append, items, fields.admitted(body, _kind(items).item, item))


def of(body: Body, items: abc.Sequence[Value], cls: type = list, length: int | None = None) -> Value:
    """With a `length`, the rest of its items are yet to be added."""
    kind = body.translator.heap(Sequence, cls, body.site)
    for item in items:
        fields.admit(kind.item, item)
    kind.note_length(len(items) if length is None else length)
    made = new(body, kind, literal(len(items)))
    if len(items) > _LONGEST_WRITTEN_OUT and all(item.is_constant for item in items):
        item_at = module_state.column(body, [item.constant for item in items])
        loops.by_place(body, lambda: str(len(items)), lambda place: add(body, made, item_at(place), len(items)))
    else:
        for item in items:
            add(body, made, item, len(items))
    return made


def _check_filled(body: Body, items: Value) -> None:
    if _kind(items).item.kind is NEVER:
        body.fail(IndexError, "the list is empty")


def item(body: Body, items: Value, index: Value) -> Value:
    _check_filled(body, items)
    return body.do(sequences.item, items, numbers.whole(body, index), gives=_kind(items).item.kind)


def item_within(body: Body, items: Value, index: Value) -> Value:
    return body.do(sequences.item_within, items, index, gives=_kind(items).item.kind)


def changed(body: Body, items: Value, *, keeps_length: bool = False) -> Sequence:
    if not isinstance(items.kind, Sequence) or items.kind.cls is not list:
        raise Untranslatable(f"a {items.kind} is changed as if it were a list", "make it a list")
    fields.note_write(body, items.kind)
    if not keeps_length:
        items.kind.note_length(None)
    return items.kind


def set_item(body: Body, items: Value, index: Value, value: Value) -> None:
    body.do(
        sequences.set_item,
        items,
        numbers.whole(body, index),
        fields.admitted(body, changed(body, items, keeps_length=True).item, value),
    )


@handles(list.append, takes_unions=True)
def _append(body: Body, items: Value, item: Value) -> None:
    changed(body, items)
    add(body, items, item)


@handles(list.pop)
def _pop(body: Body, items: Value, index: Value | None = None) -> Value:
    if index:
        return calls.call_object(body, library.pop, items, numbers.whole(body, index))
    _check_filled(body, items)
    return body.do(sequences.pop, items, gives=changed(body, items).item.kind)


@handles(primitives.insert_at, takes_unions=True)
def _insert_at(body: Body, items: Value, index: Value, item: Value) -> None:
    body.do(
        sequences.insert_at, items, numbers.whole(body, index), fields.admitted(body, changed(body, items).item, item)
    )


@handles(primitives.take_at)
def _take_at(body: Body, items: Value, index: Value) -> Value:
    return body.do(sequences.take_at, items, numbers.whole(body, index), gives=changed(body, items).item.kind)


@handles(primitives.truncate)
def _truncate(body: Body, items: Value, kept: Value) -> None:
    body.do(sequences.truncate, items, numbers.whole(body, kept), details=(changed(body, items).item.kind.stored,))


@handles(tuple)
def _tuple(body: Body, values: Value | None = None) -> Value:
    if values is None or (isinstance(values.kind, Tuple) and not calls.has_own(values, "__iter__")):
        return bundle(body.parts(values) if values else ())
    items = of(body, [], tuple)
    loops.iterate(body, values, lambda item: add(body, items, item))
    return items


@handles(len)
def length(body: Body, value: Value) -> Value:
    kind = value.kind
    if isinstance(kind, Sequence):
        return body.do(sequences.length, value, gives=INT)
    if method := calls.special(body, value, "__len__"):
        return calls.call(body, method)
    if isinstance(kind, Tuple):
        return literal(len(kind.items))
    if isinstance(kind, Text):
        return (
            literal(len(value.constant))
            if value.is_constant
            else body.assign(INT, f"len({text.computed(body, value).code})")
        )
    if is_array(kind):
        return natives.evaluate(body, f"len({value.code})", natives.PYTHON)
    if isinstance(kind, Static) and enumerations.is_enumeration(kind.value):
        return literal(len(kind.value))
    body.fail(TypeError, f"object of type '{kind}' has no len()")
