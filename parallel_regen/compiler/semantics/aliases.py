"""Which of a function's containers may be one and the same object, judged from its typed IR.

After `b = a; b[0] = 0.5`, the statement that made `a` must make a list of real numbers. widening.py learns that here.

A variable holds a row of containers: itself if it is one, then those within it. Each is a node, and nodes that a
statement may make the same are merged. A link that is missed, or made needlessly, changes no result: see widening.py.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from numba import types
from numba.core import ir

from ..containers.deque_type import DequeType
from .container_stores import CONTAINERS, parts_of, stored_type, stores, wider
from .ir_reading import Types, applied, inputs_of, op_of, type_of, types_of
from .sorting import stable_sorted

_MAKE_A_CONTAINER = {list, set, dict, stable_sorted, "copy", operator.add, operator.mul}


def containers_in(kind: Any) -> list[Any]:
    """The types of the containers that a value of this type is or holds, outermost first."""
    within: Iterable[Any] = ()
    if isinstance(kind, CONTAINERS):
        return [kind, *(inner for part in parts_of(kind) for inner in containers_in(part))]
    if isinstance(kind, types.BaseTuple):
        within = kind
    elif isinstance(kind, types.Optional):
        within = [kind.type]
    elif isinstance(kind, types.Pair):
        within = [kind.first_type]
    elif isinstance(kind, DequeType):
        within = [kind.dtype]
    elif isinstance(kind, types.IterableType) and not isinstance(kind, types.Buffer | types.UnicodeType):
        within = [kind.iterator_type.yield_type]
    return [inner for part in within for inner in containers_in(part)]


@dataclass(eq=False)
class Node:
    """A container. Once it is merged with others, `root` holds what is known of them all."""

    kind: Any
    parts: list[Any]  # the types that its items, or its keys and values, need
    sites: dict[Any, Any] = field(default_factory=dict)  # the statements that make it, each with the type that it makes
    merged: Node | None = None

    @classmethod
    def of(cls, kind: Any) -> Node:
        return cls(kind, list(parts_of(kind)))

    @property
    def root(self) -> Node:
        node = self
        while node.merged:
            node = node.merged
        return node

    def admit(self, part: int, kind: Any) -> None:
        """Widen one of its parts, so that it holds this type too."""
        self.root.parts[part] = wider(self.root.parts[part], kind)

    def absorb(self, other: Node) -> None:
        """Take on what another needs, and where it is made."""
        for part, kind in enumerate(other.root.parts):
            self.admit(part, kind)
        self.root.sites |= other.root.sites

    def merge(self, other: Node) -> None:
        if self.root is not other.root and type(self.kind) is type(other.kind):
            self.absorb(other)
            other.root.merged = self.root


def merge_rows(row: list[Node], other: list[Node]) -> None:
    for node, counterpart in zip(row, other, strict=False):
        node.merge(counterpart)


class Aliases:
    """The nodes of one function, which are merged as `follow` is given its statements."""

    def __init__(self, typemap: Types, signatures: Any) -> None:
        self._typemap = typemap
        self._signatures = signatures or {}
        self._rows: dict[str, list[Node]] = {}

    def row(self, variable: Any) -> list[Node]:
        if variable.name not in self._rows:
            self._rows[variable.name] = list(map(Node.of, containers_in(type_of(variable, self._typemap))))
        return self._rows[variable.name]

    def nodes(self) -> set[Node]:
        return {node.root for row in self._rows.values() for node in row}

    def _items(self, variable: Any) -> list[Node]:
        """Its row without itself."""
        row = self.row(variable)
        return row[1:] if isinstance(type_of(variable, self._typemap), CONTAINERS) else row

    def _makes_a_container(self, assignment: Any) -> bool:
        """Whether it certainly makes a new one. It must be certain, since widening.py may put a copy in its place."""
        if not isinstance(type_of(assignment.target, self._typemap), CONTAINERS):
            return False
        function, operands = applied(assignment, self._typemap)
        if function is operator.getitem:
            return isinstance(type_of(operands[1], self._typemap), types.SliceType)
        if function == "copy" and not isinstance(type_of(operands[0], self._typemap), CONTAINERS):
            return False
        return function in _MAKE_A_CONTAINER or op_of(assignment.value) in ("build_list", "build_set", "build_map")

    def _follow_stores(self, function: Any, operands: tuple[Any, ...]) -> None:
        kinds = types_of(operands, self._typemap)
        if function in ("append", "appendleft") and isinstance(kinds[0], DequeType):
            merge_rows(self.row(operands[0]), self.row(operands[1]))
        for store in stores(function, kinds):
            container, *within = self.row(operands[0])
            given = operands[store.operand]
            container.admit(store.part, stored_type(store, kinds))
            merge_rows(within, self._items(given) if store.each else self.row(given))
            if store.each and function is operator.setitem:  # numba assigns to a slice only from a list of its type
                merge_rows([container], self.row(given))

    def _follow_result(self, result: list[Node], sources: list[Any]) -> None:
        """A result is each of its sources, or each one's items, or all of those side by side."""
        for view in (self.row, self._items):
            rows = [row for row in map(view, sources) if row]
            if rows and all(len(row) == len(result) for row in rows):
                for row in rows:
                    merge_rows(result, row)
                return
            if sum(map(len, rows)) == len(result):
                merge_rows(result, [node for row in rows for node in row])
                return
        for node in result:
            for other in itertools.chain.from_iterable(map(self.row, sources)):
                if parts_of(other.kind) == parts_of(node.kind):
                    node.merge(other)

    def follow(self, statement: Any, site: Any, *, is_wide: bool) -> None:
        """Note what a statement stores, makes and hands on. `is_wide` says that widening.py has put it there."""
        function, operands = applied(statement, self._typemap)
        self._follow_stores(function, operands)
        if not isinstance(statement, ir.Assign) or not (result := self.row(statement.target)):
            return
        value = statement.value
        sources = inputs_of(statement)
        source_kind = type_of(sources[0], self._typemap) if sources else None
        place = value.index if op_of(value) == "static_getitem" else None
        if (
            isinstance(source_kind, types.BaseNamedTuple)
            and op_of(value) == "getattr"
            and value.attr in source_kind.fields
        ):
            place = source_kind.fields.index(value.attr)
        if is_wide or self._makes_a_container(statement):
            # An append widens the variable's type, but not that of the operation which makes its list.
            made = getattr(self._signatures.get(value), "return_type", None)
            result[0].root.sites[site] = made if made is not None and made.is_precise() else result[0].kind
            self._follow_result(result[1:], sources)
        elif isinstance(source_kind, types.BaseTuple) and isinstance(place, int):
            containers_before = sum(len(containers_in(item)) for item in list(source_kind)[:place])
            merge_rows(result, self.row(sources[0])[containers_before:])
        else:
            self._follow_result(result, list(operands[:1]) if function is operator.iadd else sources)
