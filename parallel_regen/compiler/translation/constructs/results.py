"""What the model returns, as the types that the lane loop takes apart: see lane_loop/returns.py."""

from __future__ import annotations

import collections
import dataclasses
import functools
from typing import Any

from numba import types
from numba.core.registry import cpu_target
from numba.typed import Dict as TypedDict

from ..kinds import FLOAT, NONE, Native, Number, Sequence, Text, Tuple, is_array, options_of
from ..library.dicts import Dict, OrderedDict
from ..machine.primitive import Emitter
from ..refusal import Untranslatable
from ..writing import flow
from ..writing.body import Body
from ..writing.values import Value, bundle
from . import arrays, calls, classes, loops, records, text


@functools.cache
def _class_with(names: tuple[str, ...]) -> Any:
    """A named tuple whose names may be any text."""
    cls: Any = collections.namedtuple("Results", [f"result{place}" for place in range(len(names))])  # type: ignore[misc]
    cls._fields = names
    return cls


def _tuple(emitter: Emitter, *parts: Any) -> Any:
    return emitter.shared(emitter.result, emitter.context.make_tuple(emitter.builder, emitter.result, parts))


def _together(body: Body, parts: list[Value], names: tuple[str, ...] | None = None) -> Value:
    stored = types.BaseTuple.from_types([part.kind.stored for part in parts], names and _class_with(names))
    return body.do(_tuple, *parts, gives=Native(stored))


def _typed_dict(body: Body, entries: Value, is_top: bool) -> Value:
    """Of numbers, by text."""
    stored = types.DictType(types.unicode_type, types.float64)
    names = [body.translator.name_of(one) for one in (TypedDict, types.unicode_type, types.float64)]
    result = body.assign(Native(stored), "{}.empty({}, {})".format(*names))

    def add(key: Value, value: Value) -> None:
        if not (isinstance(key.kind, Text) and isinstance(value.kind, Number)):
            what = f"it returns a dict from {key.kind} to {value.kind} whose keys are not written out"
            raise Untranslatable(what, "return a dict that is written out, like {'wait': wait, 'path': path}")
        body.write(f"{result.code}[{text.computed(body, key).code}] = {body.assign(FLOAT, value.code).code}")

    loops.iterate(body, entries, lambda pair: flow.by_options(body, body.parts(pair), add))
    return result


def _named(body: Body, value: Value) -> dict[str, Value] | None:
    cls = value.kind.python_type
    if dataclasses.is_dataclass(cls):
        return {field.name: classes.attribute(body, value, field.name) for field in dataclasses.fields(cls)}
    if classes.is_named_tuple(cls) and not calls.is_of_library(value):
        return dict(zip(cls._fields, body.parts(value), strict=True))
    return records.entries(body, value)


def _option(body: Body, value: Value, is_top: bool) -> Value:
    kind = value.kind
    if isinstance(kind, Number) or is_array(kind) or kind == NONE:
        return value
    if isinstance(kind, Text):
        return text.computed(body, value)
    if (named := _named(body, value)) is not None:
        if is_top:
            return _together(body, [_within(body, name, part) for name, part in named.items()], tuple(named))
        return _typed_dict(body, bundle(bundle([text.label(body, name), part]) for name, part in named.items()), is_top)
    if isinstance(kind, Tuple) and is_top and not calls.is_of_library(value):
        return _together(body, [_within(body, place, part) for place, part in enumerate(body.parts(value))])
    if isinstance(kind, Tuple | Sequence):
        return arrays.as_array(body, value)
    if kind.python_type in (Dict, OrderedDict):
        return _typed_dict(body, calls.call_method(body, value, "items"), is_top)
    raise Untranslatable(f"it returns a {kind}", "return numbers, text, lists or arrays, in a tuple or a dict")


def _within(body: Body, step: int | str, value: Value) -> Value:
    with body.step(step):
        return returned(body, value, is_top=False)


def returned(body: Body, value: Value, *, is_top: bool = True) -> Value:
    if len(options_of(value.kind)) < 2:
        return _option(body, value, is_top)
    ends: list[tuple[Any, Value]] = []

    def convert(option: Value) -> None:
        converted = _option(body, option, is_top)
        ends.append((body.block(), converted))

    flow.by_option(body, value, convert)
    stored = cpu_target.typing_context.unify_types(*(one.kind.stored for _, one in ends))
    if stored is None:
        raise Untranslatable(
            f"it returns {value.kind}, which differ in form", "return the same names and kinds each time"
        )
    result = body.name(Native(stored))
    for block, one in ends:
        with body.within(block):
            body.write(f"{result.code} = {one.code}")
    return result
