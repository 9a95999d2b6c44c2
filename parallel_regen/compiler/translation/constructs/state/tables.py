"""The code that builds a script's lists, dicts and instances as they are in memory.

It builds them column by column: all the numbers at one place in a structure come from one constant array. So the code
is as long as the structure is deep, however large the table.
"""

from __future__ import annotations

import ast
import collections
import enum
import itertools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numba import typeof

from ...kinds import INT, LABEL, Member, Native, Number, Sequence, numpy_number
from ...machine import labels
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, bundle, literal
from ..containers import lists, records, set_layouts
from ..expressions import calls, subscripts
from ..numeric import numbers
from ..objects import classes, fields
from ..statements import loops
from . import module_state

Column = Callable[[Value], Value]  # writes the code for the value at a place
_MAPPINGS = (dict, collections.defaultdict, collections.Counter, collections.OrderedDict)
_CONTAINERS = (list, set, frozenset, collections.deque, *_MAPPINGS)
_MOST_FORMS = 200  # in one column. Each array counts as one.


def can_build(value: Any) -> bool:
    cls = type(value)
    return cls in (*_CONTAINERS, itertools.count) or (
        cls is not object and classes.is_plain(cls) and not classes.is_ours(cls)
    )


def _fields_of(value: Any) -> dict[str, Any]:
    slots = [
        name
        for cls in type(value).__mro__
        for name, member in vars(cls).items()
        if type(member).__name__ == "member_descriptor"
    ]
    return {name: getattr(value, name) for name in slots if name != "__dict__" and hasattr(value, name)} | getattr(
        value, "__dict__", {}
    )


def _items_of(container: Any) -> Any:
    if isinstance(container, set | frozenset):
        return set_layouts.order_of_insertion(container)
    return container.items() if isinstance(container, dict) else container


class Builder:
    """Unless it `builds`, a list or the like is not built here, but is one of the script's tables."""

    def __init__(self, body: Body, *, builds: bool) -> None:
        self._body = body
        self._builds = builds
        self._built: dict[int, tuple[Column, int]] = {}  # by id: the column that has an object, and its place there

    @property
    def contents(self) -> set[int]:
        return set(self._built)

    def _from_array(self, values: list[Any], kind: Number | Member) -> Column:
        body = self._body
        array = np.array(values, kind.python_type if isinstance(kind, Number) else int)
        known = body.translator.for_good.setdefault((array.dtype, array.tobytes()), array)

        def at(place: Value) -> Value:
            table = body.assign(Native(typeof(known).copy(readonly=True)), body.translator.name_of(known))
            return body.assign(kind, f"{table.code}[{place.code}]")

        return at

    def _whole_numbers(self, values: list[int]) -> Column:
        if values == list(range(len(values))):
            return lambda place: place
        return self._from_array(values, INT)

    def _form(self, value: Any) -> Any:
        """Values of one form share a column."""
        cls = type(value)
        if id(value) in self._built:
            return self._built[id(value)][0]
        if numbers.is_vast(value):
            return id(value)
        if cls in (bool, int, float, np.bool_, np.int64, np.float64) or isinstance(value, str | enum.Enum):
            return cls
        if isinstance(value, tuple) and not module_state.is_table(self._body, value):
            return cls, len(value)
        if not (self._builds and module_state.is_table(self._body, value)) or isinstance(value, np.ndarray):
            return id(value)
        if cls is itertools.count:
            return repr(value)
        if cls is dict:
            return cls, tuple(value) if records.kind_for(self._body, list(value)) else None
        if cls in (set, frozenset):
            return cls, set_layouts.slots_of(value)
        if cls in (*_CONTAINERS, tuple):
            return cls, id(getattr(value, "default_factory", None)), getattr(value, "maxlen", None)
        return cls, tuple(_fields_of(value))

    def _of_one_form(self, values: list[Any]) -> Column:
        body = self._body
        first = values[0]
        if self._builds and module_state.is_table(body, first):
            return self._made(values)
        if isinstance(first, tuple) and not module_state.is_table(body, first):
            parts = [self._within(place, [value[place] for value in values]) for place in range(len(first))]
            return lambda at: bundle((part(at) for part in parts), type(first))
        if all(value is first for value in values):
            return lambda at: module_state.constant(body, first)
        if isinstance(first, enum.Enum):
            return self._from_array([list(type(first)).index(value) for value in values], Member(type(first)))
        if isinstance(first, str):
            return lambda at: body.do(labels.label_at, at, gives=LABEL, details=(tuple(map(str, values)),))
        if isinstance(first, np.generic):
            return self._from_array(values, numpy_number(typeof(first)))
        return self._from_array(values, Number(type(first)))

    def built(self, value: Any) -> Value:
        return self.column([value])(literal(0))

    def _within(self, step: Hashable, values: list[Any]) -> Column:
        with self._body.step(step):
            return self.column(values)

    def column(self, values: list[Any]) -> Column:
        body = self._body
        if not values:
            return lambda place: body.fail(IndexError, "the table is empty")
        groups: dict[Hashable, list[int]] = collections.defaultdict(list)
        for place, value in enumerate(values):
            groups[self._form(value)].append(place)
        if len(groups) > _MOST_FORMS:
            raise Untranslatable(f"a table holds over {_MOST_FORMS} arrays or kinds of things", "make it one array")
        columns: dict[Column, int] = {}
        sources = {}
        for places in groups.values():
            for place, source in zip(places, self._sources([values[place] for place in places]), strict=True):
                sources[place] = source
                columns.setdefault(source[0], len(columns))
        inner_place = self._whole_numbers([sources[place][1] for place in range(len(values))])
        if len(columns) == 1:
            return lambda place: sources[0][0](inner_place(place))
        number_of = self._whole_numbers([columns[sources[place][0]] for place in range(len(values))])

        def at(place: Value) -> Value:
            number = number_of(place)
            inner = inner_place(place)
            return flow.choose(
                body, [(f"{number.code} == {key}", lambda one=one: one(inner)) for one, key in columns.items()]
            )  # type: ignore[misc]

        return at

    def _sources(self, values: list[Any]) -> list[tuple[Column, int]]:
        """The column of each of these values of one form, and its place there. An object is built only once."""
        if not (self._builds and module_state.is_table(self._body, values[0])):
            column = self._of_one_form(values)
            return [(column, place) for place in range(len(values))]
        if new := list({id(value): value for value in values if id(value) not in self._built}.values()):
            self._made(new)
        return [self._built[id(value)] for value in values]

    def _each(self, count: int, write: Callable[[Value], object]) -> None:
        if count == 1:
            write(literal(0))
        else:
            loops.by_place(self._body, lambda: str(count), write)

    def _empty_like(self, value: Any) -> Value:
        body = self._body
        cls = type(value)
        if isinstance(value, np.ndarray):
            return module_state.array_constant(body, value)
        if cls in (list, tuple):
            return lists.of(body, [], cls, len(value))
        if cls is dict and (kind := records.kind_for(body, list(value))):
            return fields.new(body, kind)
        if cls is collections.defaultdict:
            return calls.call_object(body, cls, module_state.constant(body, value.default_factory))
        if cls is itertools.count:  # only its text tells where it is
            bounds = ast.literal_eval(f"[{repr(value).removeprefix('count(')[:-1]}]")
            return calls.call_object(body, cls, *map(numbers.constant, bounds))
        if cls is collections.deque:
            return calls.call_object(body, cls, maxlen=module_state.constant(body, value.maxlen))
        if cls in (set, frozenset):
            members = calls.call_object(body, cls)
            calls.call_method(body, members, "_reset", literal(set_layouts.slots_of(value)))
            return members
        if cls in _CONTAINERS:
            return calls.call_object(body, cls)
        return fields.new(body, classes.kind_of_instances(body, cls))

    def _made(self, values: list[Any]) -> Column:
        """All are made before any is filled, since they may hold each other."""
        body = self._body
        if len(values) == 1:
            only = self._empty_like(values[0])

            def column(place: Value) -> Value:
                return only
        else:
            with body.step("all"):
                pool = lists.of(body, [])
            self._each(len(values), lambda place: lists.add(body, pool, self._empty_like(values[0])))

            def column(place: Value) -> Value:
                return lists.item_within(body, pool, place)

        self._built |= {id(value): (column, place) for place, value in enumerate(values)}
        if isinstance(values[0], np.ndarray | itertools.count):
            return column
        is_record = type(values[0]) is dict and records.kind_for(body, list(values[0]))
        if is_record or not isinstance(values[0], (*_CONTAINERS, tuple)):
            self._fill_fields(column, values if is_record else list(map(_fields_of, values)))
        else:
            self._fill_items(column, values)
        return column

    def _fill_fields(self, owner_at: Column, rows: list[dict[str, Any]]) -> None:
        body = self._body
        columns = {name: self._within(name, [row[name] for row in rows]) for name in rows[0]}

        def fill(place: Value) -> None:
            owner = owner_at(place)
            for name, column in columns.items():
                fields.fill(body, owner, name, column(place))

        self._each(len(rows), fill)

    def _fill_items(self, owner_at: Column, values: list[Any]) -> None:
        body = self._body
        is_mapping = isinstance(values[0], dict)
        items = [item for value in values for item in _items_of(value)]
        if not items:
            return
        item_at = self._within("item", items)
        end_of = self._from_array(list(itertools.accumulate(map(len, values), initial=0)), INT)

        def add(owner: Value, item: Value) -> None:
            if isinstance(owner.kind, Sequence):
                lists.add(body, owner, item, len(values[0]) if len(set(map(len, values))) == 1 else None)
            elif is_mapping:
                subscripts.store(body, owner, *body.parts(item))
            else:
                calls.call_method(body, owner, "append" if isinstance(values[0], collections.deque) else "_place", item)

        def fill(place: Value) -> None:
            owner = owner_at(place)
            end = end_of(body.assign(INT, f"{place.code} + 1"))
            flow.count(
                body,
                end_of(place),
                lambda at: f"{at.code} < {end.code}",
                literal(1),
                lambda at: add(owner, item_at(at)),
            )

        self._each(len(values), fill)
