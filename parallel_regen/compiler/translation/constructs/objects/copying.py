"""`copy.copy` and `copy.deepcopy`. A copy has the kind of its original."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable

from ...kinds import INT, Bundle, Heap, Kind, Object, Record, Sequence, is_array
from ...library.containers.dicts import Dict
from ...machine import objects, words
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, bundle, literal
from ..containers import lists
from ..expressions import calls, comparisons, subscripts
from ..handlers import handles
from ..numeric import natives
from ..statements import loops
from . import fields

Copy = Callable[[Value], Value]
Note = Callable[[Value], None]


def _empty_like(body: Body, value: Value) -> Value:
    kind = value.kind
    if any(calls.has_own(value, hook) for hook in ("__copy__", "__deepcopy__", "__getstate__", "__reduce__")):
        raise Untranslatable(f"a {kind} has its own way to be copied", "call that method by its name")
    assert isinstance(kind, Sequence | Object)
    return lists.new(body, kind, lists.length(body, value)) if isinstance(kind, Sequence) else fields.new(body, kind)


def _fill(body: Body, made: Value, value: Value, copied: Copy) -> Value:
    assert isinstance(value.kind, Heap)
    if isinstance(value.kind, Sequence):
        loops.iterate(body, value, lambda item: lists.add(body, made, copied(item)))
        return made

    def copy_field(name: str) -> None:
        fields.fill(body, made, name, copied(fields.load_assigned(body, value, name)))

    for name in list(value.kind.slots):
        flow.branch(body, fields.has(body, value, name), functools.partial(copy_field, name))
    return made


@handles(copy.copy)
def _shallow(body: Body, value: Value) -> Value:
    if is_array(value.kind) or (
        isinstance(value.kind, Object) and not isinstance(value.kind, Record) and calls.is_of_library(value)
    ):
        return calls.call_method(body, value, "copy")
    return _fill(body, _empty_like(body, value), value, lambda item: item) if isinstance(value.kind, Heap) else value


def _once(body: Body, key: Value, copies: Value, kind: Kind, make: Callable[[Note], Value]) -> Value:
    """The copy that `copies` has under this key, or else a new one. It holds their addresses, to serve all kinds."""

    def note(made: Value) -> None:
        subscripts.store(body, copies, key, body.do(words.address, made, gives=INT))

    known = calls.call_method(body, copies, "get", key, literal(0))
    is_new = comparisons.compare(body, "==", known, literal(0))
    return flow.branch(body, is_new, lambda: make(note), lambda: body.do(words.at_address, known, gives=kind))


def _write_deep(body: Body, value: Value, memory: Value) -> Value:
    def make(note: Note) -> Value:
        made = _empty_like(body, value)
        if isinstance(value.kind, Object):
            body.do(objects.copy_identity, value, made)
        note(made)  # before it is filled, since it may hold itself
        return _fill(body, made, value, lambda item: _deep(body, item, memory))

    key = bundle([body.do(words.address, value, gives=INT), literal(0)])
    return _once(body, key, body.part(memory, 0), value.kind, make)


@functools.cache
def _box_class(family: object) -> type:
    """A class for each form of array, so that boxes which are kept together do not become one kind."""
    return type("Box", (list,), {})


def _array_once(body: Body, array: Value, memory: Value) -> Value:
    """An array is known by where its items lie. Its copy is put in a list, which has an address and is kept alive."""
    copies, boxes = body.parts(memory)

    def make(note: Note) -> Value:
        box = lists.new(body, kind, literal(1))
        lists.add(body, box, calls.call_method(body, array, "copy"))
        lists.add(body, boxes, box)
        note(box)
        return box

    kind = body.translator.heap(Sequence, _box_class(array.kind.family), copy.deepcopy)
    place = body.assign(INT, f"{array.code}.ctypes.data")
    form = calls.call_object(body, hash, natives.evaluate(body, f"{array.code}.shape + {array.code}.strides"))
    return lists.item_within(body, _once(body, bundle([place, form]), copies, kind, make), literal(0))


def _deep_option(body: Body, value: Value, memory: Value) -> Value:
    kind = value.kind
    if isinstance(kind, Heap):
        function = body.translator.specialisation((copy.deepcopy, kind))
        return body.translator.call(body, function, [value.unknown(), memory.unknown()], _write_deep, (copy.deepcopy,))
    if isinstance(kind, Bundle):
        return bundle((_deep(body, part, memory) for part in body.parts(value)), kind.head, type(kind))
    return _array_once(body, value, memory) if is_array(kind) else value


def _deep(body: Body, value: Value, memory: Value) -> Value:
    return flow.by_option(body, value, lambda option: _deep_option(body, option, memory))


@handles(copy.deepcopy, takes_unions=True)
def _deepcopy(body: Body, value: Value) -> Value:
    with body.at((copy.deepcopy,), body.place):
        return _deep(body, value, bundle([calls.call_object(body, Dict), lists.of(body, [])]))
