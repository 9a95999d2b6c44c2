"""`container[index]`: reading, assigning and deleting."""

from __future__ import annotations

import ast

from ...kinds import NONE, Number, Sequence, Slice, Static, Text, Tuple, is_array
from ...machine import sequences
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, bundle, literal, tuple_code
from ..containers import lists, records
from ..numeric import arrays, numbers
from ..objects import enumerations, fields
from ..state import module_state
from ..texts import text
from . import calls


def bounds(body: Body, index: Value) -> list[Value]:
    """Of a slice."""
    return [part if part.kind == NONE else numbers.whole(body, part) for part in body.parts(index)]


def constant_index(body: Body, index: Value) -> int | slice | None:
    if not isinstance(index.kind, Slice):
        return index.constant if isinstance(index.constant, int) else None
    parts = body.parts(index)
    return slice(*(part.constant for part in parts)) if all(part.is_constant for part in parts) else None


def _of_tuple(body: Body, value: Value, index: Value) -> Value:
    assert isinstance(value.kind, Tuple)
    count = len(value.kind.items)
    known = constant_index(body, index)
    if isinstance(known, slice):
        return bundle(body.parts(value)[known])
    if isinstance(index.kind, Slice):
        return load(body, lists.of(body, body.parts(value), tuple), index)
    if not count or (known is not None and not -count <= known < count):
        body.fail(IndexError, "tuple index out of range")
    if known is not None:
        return body.part(value, known % count)
    place = body.do(sequences.checked_index, numbers.whole(body, index), literal(count), gives=literal(0).kind)
    if value.is_constant:
        return module_state.column(body, list(value.constant))(place)
    parts = [body.assign(part.kind, part.code) for part in flow.common(body, body.parts(value))]
    return body.assign(parts[0].kind, f"{tuple_code(part.code for part in parts)}[{place.code}]")


def _slice_of_list(body: Body, items: Value, index: Value) -> Value:
    part = calls.call_object(body, calls.registry.METHODS[list, "get_slice"], items, *bounds(body, index))
    with body.step(tuple):
        return part if items.kind.python_type is list else calls.call_object(body, tuple, part)


def _method(body: Body, container: Value, name: str) -> Value:
    if method := calls.special(body, container, name):
        return method
    if container.kind == NONE or isinstance(container.kind, Number | Tuple | Text | Sequence):
        body.fail(TypeError, f"'{container.kind}' object cannot be indexed in this way")
    raise Untranslatable(f"a {container.kind} is indexed", "use a list, a dict or an array")


def _load(body: Body, container: Value, index: Value) -> Value:
    kind = container.kind
    if isinstance(kind, Sequence):
        return (
            _slice_of_list(body, container, index)
            if isinstance(index.kind, Slice)
            else lists.item(body, container, index)
        )
    if records.is_field(container, index):
        return fields.load(body, container, index.constant)
    if isinstance(kind, Tuple) and not calls.has_own(container, "__getitem__"):
        return _of_tuple(body, container, index)
    if isinstance(kind, Text):
        return text.part_of(body, container, index)
    if is_array(kind):
        return flow.by_option(body, index, lambda option: arrays.load(body, container, option))
    if isinstance(kind, Static) and enumerations.is_enumeration(kind.value):
        return enumerations.looked_up(body, kind.value, index, "name")
    return calls.call(body, _method(body, container, "__getitem__"), index)


def load(body: Body, container: Value, index: Value) -> Value:
    return flow.by_option(body, container, lambda option: _load(body, option, index))


def _store(body: Body, container: Value, index: Value, value: Value) -> None:
    if container.kind.python_type is list and isinstance(index.kind, Slice):
        calls.call_method(body, container, "set_slice", *bounds(body, index), value)
    elif container.kind.python_type is list:
        lists.set_item(body, container, index, value)
    elif records.is_field(container, index):
        fields.store(body, container, index.constant, value)
    elif is_array(container.kind):
        flow.by_options(body, [index, value], lambda *options: arrays.store(body, container, *options))
    else:
        calls.call(body, _method(body, container, "__setitem__"), index, value)


def store(body: Body, container: Value, index: Value, value: Value) -> None:
    flow.by_option(body, container, lambda option: _store(body, option, index, value))


def delete(body: Body, container: Value, index: Value) -> None:
    if isinstance(index.kind, Slice):
        calls.call_method(body, container, "delete_slice", *bounds(body, index))
    else:
        calls.call_method(body, container, "__delitem__", index)


@construct(ast.Subscript)
def _subscript(scope: Scope, node: ast.Subscript) -> Value:
    return load(scope.body, scope.value(node.value), scope.value(node.slice))
