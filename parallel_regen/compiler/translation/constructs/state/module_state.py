"""What a script holds between calls: its globals, the attributes of its classes, and its defaults.

A number, a label or a function that nothing assigns to is a constant of the code. A list, a dict or an instance is a
*table*. Tables that no replication changes are built once. The others, and variables that are assigned to, lie in the
world, and each replication starts with them as they were when the script was loaded.
"""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import inspect
import logging
import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from types import CellType, ModuleType, UnionType
from typing import Any, NamedTuple

import numpy as np
from numba import typeof

from .....provenance.users_code import package_of
from ...kinds import Heap, Kind, Native, Slot, Static, is_array, numpy_number, reached_from
from ...library.containers.ranges import Range
from ...machine import objects, world
from ...refusal import Unreachable, Untranslatable
from ...writing import flow
from ...writing.body import WORLD, Body
from ...writing.values import Value, bundle, literal, static
from ..containers import lists
from ..expressions import attributes
from ..numeric import draws, natives, numbers
from ..objects import enumerations, fields
from ..texts import text
from . import tables

_UNDEFINED = object()
_INERT = (ModuleType, np.dtype, np.finfo, np.iinfo, logging.Logger, UnionType)  # nothing about these can change
_MARKERS = (object, type(None), type(...), type(NotImplemented), type(dataclasses._HAS_DEFAULT_FACTORY))  # type: ignore[attr-defined]
LONGEST_TUPLE = 12  # a longer one is a table


class Home(NamedTuple):
    """Where a variable lives: in a module's namespace, a class or a cell."""

    owner: Any
    name: str

    @property
    def key(self) -> Hashable:
        return id(self.owner), self.name

    @property
    def value(self) -> Any:
        if isinstance(self.owner, CellType):
            try:
                return self.owner.cell_contents
            except ValueError:
                return _UNDEFINED
        return (self.owner if isinstance(self.owner, dict) else vars(self.owner)).get(self.name, _UNDEFINED)


@dataclass
class Global:
    """A variable that is assigned to, or a table, which has the ids of all that can change within it."""

    first_value: Any
    is_table: bool
    contents: set[int] = field(default_factory=set)
    slot: Slot = field(default_factory=Slot)


def is_library_name(module: str) -> bool:
    return package_of(module) in (*sys.stdlib_module_names, "numpy", "scipy")


def changed_arrays(kind: Kind, more_dimensions: int = 0) -> Hashable:
    """The finding that some array of this form is changed."""
    return np.ndarray, kind.stored.dtype, kind.stored.ndim + more_dimensions


def column(body: Body, values: list[Any]) -> Callable[[Value], Value]:
    """A function that writes the code for the constant at a place among these."""
    return tables.Builder(body, builds=False).column(values)


def _check_apart(body: Body, array: np.ndarray) -> None:
    """An array that is changed is copied for each replication, which would part it from its views."""
    owner = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    views = body.translator.for_good.setdefault((_check_apart, id(owner)), {})
    views[id(array)] = array
    for other in views.values():
        is_changed = not (_is_constant_array(body, array) and _is_constant_array(body, other))
        if other is not array and is_changed and np.shares_memory(array, other):
            what = "two arrays at the top of a file share their memory, and one may be changed"
            raise Untranslatable(what, "take the view within the function")


def array_constant(body: Body, array: np.ndarray) -> Value:
    """Read-only, unless some array of its form is changed. Then it is a copy."""
    if type(array) is not np.ndarray or array.dtype.kind not in "biuf":
        raise Untranslatable(
            f"a {type(array).__name__} of {array.dtype} is not compiled", "use a list, or a plain array of numbers"
        )
    stored = typeof(array)
    natives.check_items(stored.dtype)
    kind = Native(stored.copy(readonly=True))
    _check_apart(body, array)
    value = body.assign(kind, body.translator.name_of(array))
    return natives.evaluate(body, f"{value.code}.copy()") if changed_arrays(kind) in body.translator.findings else value


def _is_constant_array(body: Body, value: Any) -> bool:
    is_plain = type(value) is np.ndarray and value.dtype.kind in "biuf"
    return is_plain and changed_arrays(Native(typeof(value))) not in body.translator.findings


def is_table(body: Body, value: Any) -> bool:
    """Whether it must be built in memory."""
    if isinstance(value, tuple):
        return type(value) is tuple and len(value) > LONGEST_TUPLE
    if isinstance(value, np.ndarray):
        return not _is_constant_array(body, value)
    return tables.can_build(value)


def constant(body: Body, value: Any) -> Value:
    """Any object that the script holds."""
    if isinstance(value, enum.Enum):
        return enumerations.member(value)
    if isinstance(value, np.number | np.bool_):
        natives.check_items(typeof(value))
        return body.assign(numpy_number(typeof(value)), literal(value.item()).code)
    if type(value) in (bool, int, float):
        return numbers.constant(value)
    if isinstance(value, str):
        return text.label(body, str(value))
    if drawing := draws.constant(body, value) or draws.method_of_constant(body, value):
        return drawing
    if is_table(body, value):
        return _load(body, _table(body, value))
    if isinstance(value, np.ndarray):
        return array_constant(body, value)
    if isinstance(value, range):
        return bundle(map(numbers.constant, (value.start, value.stop, value.step)), Range)
    if isinstance(value, tuple):
        return bundle((constant(body, part) for part in value), type(value))
    owner = getattr(value, "__self__", None) if inspect.isroutine(value) else None
    if owner is not None and (tables.can_build(owner) or draws.constant(body, owner)):
        return attributes.load(body, constant(body, owner), value.__name__)
    if not (callable(value) or isinstance(value, _INERT) or type(value) in _MARKERS):
        remedy = "make a list, a dict or an array of what the model needs from it, at the top of the file"
        raise Untranslatable(f"a {type(value).__name__} is not compiled", remedy)
    return static(value)


def choice(body: Body, choices: list[Any], place: Value) -> Value:
    """The value of a setting. As in plain Python, a replication that changes it has a copy of its own."""
    if len(choices) == 1:
        return constant(body, choices[0])
    return lists.item_within(body, constant(body, choices), place)


def _table(body: Body, value: Any) -> Global:
    known = body.translator.globals
    if id(value) not in known:
        table = known[id(value)] = Global(value, is_table=True)
        scratch = Body(body.translator, body.function)  # only for the kind, which this pass can then go on with
        builder = tables.Builder(scratch, builds=True)
        try:
            with contextlib.suppress(Unreachable):
                _build(scratch, builder, table)
        except Untranslatable:
            del known[id(value)]  # so that each use of it is refused
            raise
        table.contents = builder.contents
    return known[id(value)]  # type: ignore[no-any-return]


def _build(body: Body, builder: tables.Builder, table: Global) -> Value:
    with body.at((fields.TABLES, id(table.first_value)), None):
        return fields.admitted(body, table.slot, builder.built(table.first_value))


def _changing(body: Body) -> set[int]:
    """The ids of the globals that each replication must start afresh. Tables that share anything go together."""
    known = body.translator.for_this_pass
    everything = list(body.translator.globals.values())
    if (_changing, len(everything)) not in known:
        changing = [one for one in everything if not one.is_table or _may_change(body, one.slot.kind)]
        for one in changing:
            changing += [
                other
                for other in everything
                if other.contents & one.contents and all(other is not met for met in changing)
            ]
        known[_changing, len(everything)] = set(map(id, changing))
    return known[_changing, len(everything)]  # type: ignore[no-any-return]


def _may_change(body: Body, kind: Kind) -> bool:
    return any(
        (isinstance(inner, Heap) and inner.is_written)
        or (is_array(inner) and changed_arrays(inner) in body.translator.findings)
        for inner in (kind, *reached_from(kind))
    )


def layout(body: Body) -> tuple[objects.Layout, int]:
    """Each global has the same place in the world and among the tables, though it uses only one of them."""
    return objects.laid_out([one.slot.kind.stored for one in body.translator.globals.values()], world.VARIABLES)


def _place(body: Body, one: Global) -> tuple[Value, int]:
    base = WORLD if id(one) in _changing(body) else body.do(world.tables, WORLD, gives=WORLD.kind)
    number = [id(other) for other in body.translator.globals.values()].index(id(one))
    return base, layout(body)[0][number][0]


def _load(body: Body, one: Global) -> Value:
    base, offset = _place(body, one)
    return body.do(objects.load, base, gives=one.slot.kind, details=(offset,))


def _store(body: Body, one: Global, value: Value) -> None:
    value = fields.admitted(body, one.slot, value)
    base, offset = _place(body, one)
    body.do(objects.store, base, value, details=(offset, None))


def _variable(body: Body, home: Home) -> Global | None:
    if home.key not in body.translator.findings:
        return None
    if home.key not in body.translator.globals:
        variable = body.translator.globals[home.key] = Global(home.value, is_table=False)
        variable.slot.admit(constant(Body(body.translator, body.function), home.value).kind)
    return body.translator.globals[home.key]  # type: ignore[no-any-return]


def has(body: Body, home: Home) -> bool:
    return home.value is not _UNDEFINED or home.key in body.translator.findings


def read(body: Body, home: Home) -> Value:
    def defined(value: Value) -> Value:
        if value.kind == Static(_UNDEFINED):
            body.fail(NameError, f"name '{home.name}' is not defined")
        return value

    variable = _variable(body, home)
    value = _load(body, variable) if variable else constant(body, home.value)
    return flow.by_option(body, value, defined) if home.value is _UNDEFINED else value


def write(body: Body, home: Home, value: Value) -> None:
    _store(body, _variable(body, home) or body.translator.find(home.key), value)


def start(body: Body, *, changing: bool) -> None:
    """Build the tables that stay as they are, or give all else its first value."""
    builder = tables.Builder(body, builds=True)
    chosen = [one for one in body.translator.globals.values() if (id(one) in _changing(body)) == changing]
    for one in sorted(chosen, key=lambda one: not one.is_table):
        _store(body, one, _build(body, builder, one) if one.is_table else constant(body, one.first_value))
