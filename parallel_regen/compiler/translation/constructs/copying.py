"""`copy.copy` and `copy.deepcopy`. A copy has the kind of its original."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable

from ..kinds import INT, Bundle, Heap, Object, Record, Sequence, is_array
from ..library.dicts import Dict
from ..machine import objects, words
from ..refusal import Untranslatable
from ..writing import flow
from ..writing.body import Body
from ..writing.values import Value, bundle, literal
from . import calls, comparisons, fields, lists, loops, subscripts
from .handlers import handles

Copy = Callable[[Value], Value]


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


def _write_deep(body: Body, value: Value, copies: Value) -> Value:
    """`copies` has the address of each copy so far, by that of its original."""
    address = body.do(words.address, value, gives=INT)

    def copy_it() -> Value:
        made = _empty_like(body, value)
        if isinstance(value.kind, Object):
            body.do(objects.copy_identity, value, made)
        subscripts.store(body, copies, address, body.do(words.address, made, gives=INT))
        return _fill(body, made, value, lambda item: _deep(body, item, copies))

    known = calls.call_method(body, copies, "get", address, literal(0))
    is_new = comparisons.compare(body, "==", known, literal(0))
    return flow.branch(body, is_new, copy_it, lambda: body.do(words.at_address, known, gives=value.kind))


def _deep_option(body: Body, value: Value, copies: Value) -> Value:
    kind = value.kind
    if isinstance(kind, Heap):
        function = body.translator.specialisation((copy.deepcopy, kind))
        return body.translator.call(body, function, [value.unknown(), copies], _write_deep, (copy.deepcopy,))
    if isinstance(kind, Bundle):
        return bundle((_deep(body, part, copies) for part in body.parts(value)), kind.head, type(kind))
    return calls.call_method(body, value, "copy") if is_array(kind) else value


def _deep(body: Body, value: Value, copies: Value) -> Value:
    return flow.by_option(body, value, lambda option: _deep_option(body, option, copies))


@handles(copy.deepcopy, takes_unions=True)
def _deepcopy(body: Body, value: Value) -> Value:
    with body.at((copy.deepcopy,), body.place):
        return _deep(body, value, calls.call_object(body, Dict))
