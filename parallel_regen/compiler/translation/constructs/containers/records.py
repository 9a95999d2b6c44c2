"""Dicts that serve as records, like `{"age": 30, "state": "ill"}`.

Such a dict is an object with a field for each key, until something is done with it that needs a real dict.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...kinds import Record
from ...library.containers.dicts import Dict
from ...writing.body import Body
from ...writing.values import NOTHING, Value
from ..expressions import calls, subscripts
from ..handlers import handles
from ..objects import fields
from ..state import module_state
from ..statements import loops

_MOST_KEYS = 500
_MOST_WRITTEN_OUT = 3  # entries of a real dict


def kind_for(body: Body, keys: Sequence[object]) -> Record | None:
    """The kind of a record with these keys that is made here. None if it must be a real dict."""
    is_like_one = 0 < len(keys) <= _MOST_KEYS and all(type(key) is str for key in keys) and len(set(keys)) == len(keys)
    if not is_like_one or (dict, body.site) in body.translator.findings:
        return None
    return body.translator.heap(Record, tuple(keys), body.site)  # type: ignore[no-any-return]


def dict_of(body: Body, pairs: Sequence[tuple[Value, Value]]) -> Value:
    """With keys that are constants."""
    if kind := kind_for(body, [key.constant for key, _ in pairs]):
        for key, value in pairs:
            fields.admit(kind.slot(key.constant), value)
        record = fields.new(body, kind)
        for key, value in pairs:
            fields.fill(body, record, key.constant, value)
        return record
    mapping = calls.call_object(body, Dict)
    if len(pairs) > _MOST_WRITTEN_OUT and all(value.is_constant for _, value in pairs):
        pair_at = module_state.column(body, [(key.constant, value.constant) for key, value in pairs])
        loops.by_place(
            body, lambda: str(len(pairs)), lambda at: subscripts.store(body, mapping, *body.parts(pair_at(at)))
        )
    else:
        for key, value in pairs:
            subscripts.store(body, mapping, key.unknown(), value.unknown())
    return mapping


def require_dict(body: Body, value: Value) -> None:
    """If it is a record, begin again with a real dict in its place."""
    if isinstance(value.kind, Record):
        body.translator.find(*((dict, site) for site in value.kind.sites))


def is_field(owner: Value, key: Value) -> bool:
    return isinstance(owner.kind, Record) and isinstance(key.constant, str) and key.constant in owner.kind.cls


def entries(body: Body, value: Value) -> dict[str, Value] | None:
    if not isinstance(value.kind, Record):
        return None
    return {key: fields.load(body, value, key) for key in value.kind.cls}


@handles(dict, takes_unions=True)
def _dict(body: Body, /, *source: Value, **named: Value) -> Value:
    pairs = [(module_state.constant(body, name), value) for name, value in named.items()]
    if not source:
        return dict_of(body, pairs)
    mapping = calls.call_object(body, Dict, *source)
    for key, value in pairs:
        subscripts.store(body, mapping, key, value)
    return mapping


@handles(dict.get, takes_unions=True)
def _get(body: Body, record: Value, key: Value, default: Value = NOTHING) -> Value:
    if not isinstance(key.constant, str):
        require_dict(body, record)
    return fields.load(body, record, key.constant) if is_field(record, key) else default
