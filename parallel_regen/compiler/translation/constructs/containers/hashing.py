"""`hash`. Numbers and tuples get Python's own hashes, on which the order of a set depends."""

from __future__ import annotations

from ...kinds import INT, LABEL, Member, Number, Object, Sequence, Static, Text, Tuple
from ...library import primitives, texts
from ...machine import labels, objects, words
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import Body, Variable
from ...writing.values import Value, literal
from ..expressions import calls, operators
from ..handlers import handles
from ..numeric import numbers
from ..objects import enumerations, fields
from ..statements import loops
from ..texts import text
from . import lists


def _of_tuple(body: Body, value: Value) -> Value:
    so_far = Variable((body.site, len(body.live), hash), "hash")

    def add(item: Value) -> None:
        of_item = flow.by_option(body, item, lambda option: _hash(body, option))
        body.variables[so_far] = body.do(words.tuple_hash_step, body.variables[so_far], of_item, gives=INT)

    with flow.opened(body, so_far.scope), body.step(hash):
        body.variables[so_far] = literal(words.TUPLE_HASH_START)
        if isinstance(value.kind, Tuple):
            for part in body.parts(value):
                add(part)
        else:
            loops.iterate(body, value, add)
        return body.do(words.tuple_hash_end, body.variables[so_far], lists.length(body, value), gives=INT)


@handles(hash)
def _hash(body: Body, value: Value) -> Value:
    value = enumerations.plain(body, value)
    kind = value.kind
    if isinstance(kind, Number):
        if kind.is_whole:
            return body.do(words.whole_hash, numbers.whole(body, value), gives=INT)
        return body.assign(INT, f"hash({value.code})")
    if isinstance(kind, Text):
        return (
            calls.call_object(body, texts.hash_of, text.computed(body, value))
            if kind != LABEL
            else body.do(labels.hash_of, value, gives=INT)
        )
    if isinstance(kind, Member):
        return Value(value.code, INT)
    if isinstance(kind, Static):
        return literal(0)
    if kind.python_type.__hash__ is None and not calls.is_of_library(value):
        body.fail(TypeError, f"unhashable type: '{kind}'")
    if method := calls.special(body, value, "__hash__"):
        return _hash(body, numbers.whole(body, calls.call(body, method)))
    if operators.is_tuple(value):
        return _of_tuple(body, value)
    if isinstance(kind, Object) and not calls.is_of_library(value):
        return body.do(objects.serial, value, gives=INT)
    raise Untranslatable(f"a {kind} is used as a key", "use a tuple")


@handles(primitives.looked_up, takes_unions=True)
def _looked_up(body: Body, key: Value, keys: Value) -> Value:
    """Labels and computed text hash differently, so all keys must be of one kind."""
    assert isinstance(keys.kind, Sequence)
    return fields.admitted(body, keys.kind.item, key)
