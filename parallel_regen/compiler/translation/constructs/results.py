"""What the model returns, as the types that the lane loop takes apart: see lane_loop/returns.py."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.typed import Dict as TypedDict

from ....simulator.results import forms
from ....simulator.results.forms import Form, label_of
from ..kinds import FLOAT, NONE, Kind, Native, Number, Object, Sequence, Text, Tuple, is_array, options_of
from ..library.containers.dicts import Dict, OrderedDict
from ..machine.primitive import Emitter
from ..refusal import Untranslatable
from ..writing import flow
from ..writing.body import Body
from ..writing.text import Block
from ..writing.values import NOTHING, Value, bundle
from .containers import records
from .expressions import calls
from .numeric import arrays
from .objects import classes, named_tuples
from .statements import loops
from .texts import text

_VARIES = "a result is of another kind than in the first replications: run it with --compile no"


@functools.cache
def _class_with(names: tuple[str, ...]) -> Any:
    """A named tuple whose names may be any text."""
    cls: Any = collections.namedtuple("Results", [f"result{place}" for place in range(len(names))])  # type: ignore[misc]
    cls._fields = names  # type: ignore[assignment]
    return cls


def _tuple(emitter: Emitter, whole: Any) -> Any:
    parts = cgutils.unpack_tuple(emitter.builder, whole, len(emitter.result))
    return emitter.shared(emitter.result, emitter.context.make_tuple(emitter.builder, emitter.result, parts))


def _together(body: Body, parts: list[Value], names: tuple[str, ...] | None = None) -> Value:
    stored = types.BaseTuple.from_types([part.kind.stored for part in parts], names and _class_with(names))
    return body.do(_tuple, bundle(parts), gives=Native(stored))


def _typed_dict(body: Body, entries: Value) -> Value:
    """Of numbers, by text."""
    names = [body.translator.name_of(one) for one in (TypedDict, types.unicode_type, types.float64)]
    result = body.assign(Native(types.DictType(types.unicode_type, types.float64)), "{}.empty({}, {})".format(*names))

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
    if named_tuples.is_named_tuple(cls) and not calls.is_of_library(value):
        return named_tuples.entries(body, value)
    return records.entries(body, value)


def _as_result(body: Body, value: Value) -> Value:
    kind = value.kind
    if isinstance(kind, Number) or is_array(kind) or kind == NONE:
        return value
    if isinstance(kind, Text):
        return text.computed(body, value)
    if (named := _named(body, value)) is not None:
        return _typed_dict(body, bundle(bundle([text.label(body, name), part]) for name, part in named.items()))
    if isinstance(kind, Tuple | Sequence):
        return arrays.widest_array(body, value)
    if kind.python_type in (Dict, OrderedDict):
        return _typed_dict(body, calls.call_method(body, value, "items"))
    raise Untranslatable(f"it returns a {kind}", "return numbers, text, lists or arrays, in a tuple or a dict")


def _of_one_type(body: Body, value: Value, convert: Callable[[Value], Value]) -> Value:
    """Convert each option of a value, to a type that numba finds for them all."""
    if len(options_of(value.kind)) < 2:
        return convert(value)
    ends: list[tuple[Value, Block]] = []
    flow.by_option(body, value, lambda option: ends.append((convert(option), body.block())))
    stored = cpu_target.typing_context.unify_types(*(converted.kind.stored for converted, _ in ends))
    if stored is None:
        raise Untranslatable(
            f"it returns {value.kind}, which differ in form", "return the same names and kinds each time"
        )
    result = body.name(Native(stored))
    for converted, block in ends:
        with body.within(block):
            body.write(f"{result.code} = {converted.code}")
    return result


def _fits(kind: Kind, form: Form) -> bool:
    if isinstance(kind, Number | Text):
        return form.kind == (forms.TEXT if isinstance(kind, Text) else forms.NUMBER)
    return form.kind not in (forms.TEXT, forms.NUMBER)


def _result(body: Body, value: Value, form: Form | None) -> Value:
    """An item of a list of several kinds has all of them as its options, though it may only ever be of one."""
    if form and form.kind == forms.LEFT_OUT:
        return NOTHING
    options = [option for option in options_of(value.kind) if option != NONE]
    expected = [option for option in options if form and _fits(option, form)] or options

    def convert(option: Value) -> Value:
        if option.kind != NONE and option.kind not in expected:
            body.fail(TypeError, _VARIES)
        return _as_result(body, option)

    return _of_one_type(body, value, convert)


def returned(body: Body, value: Value, expected: Mapping[str, Form]) -> Value:
    """`expected` has the forms that the results had in a trial."""
    in_order = dict(enumerate(expected.values()))

    def part(step: int | str, item: Value) -> Value:
        with body.step(step):
            return _result(body, item, in_order.get(step) if isinstance(step, int) else expected.get(label_of(step)))

    def convert(option: Value) -> Value:
        if (named := _named(body, option)) is not None:
            names = [name for label in expected for name in named if label_of(name) == label]
            names += [name for name in named if name not in names]
            return _together(body, [part(name, named[name]) for name in names], tuple(names))
        if isinstance(option.kind, Tuple) and not calls.is_of_library(option):
            return _together(body, [part(*entry) for entry in enumerate(body.parts(option))])
        return _as_result(body, option)

    has_parts = any(isinstance(option, Tuple | Object) for option in options_of(value.kind))
    return (
        _result(body, value, in_order[0])
        if len(in_order) == 1 and not has_parts
        else _of_one_type(body, value, convert)
    )
