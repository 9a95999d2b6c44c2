"""One function as the translation sees it: a function of the user's or of the library's, or one within such."""

from __future__ import annotations

import ast
import functools
from collections.abc import Iterator
from types import FunctionType

from ....provenance.definitions import definition_of, is_as_in_its_file
from ....provenance.users_code import PACKAGE, package_of
from ..refusal import Untranslatable
from . import names
from .liveness import Liveness
from .matching import without_match

# These have done with a generator or a function by the time that they return.
_CONSUMERS = frozenset(
    [
        "sum",
        "any",
        "all",
        "min",
        "max",
        "sorted",
        "list",
        "set",
        "tuple",
        "dict",
        "next",
        "join",
        "extend",
        "update",
        "mean",
        "fmean",
        "fsum",
        "prod",
        "Counter",
        "deque",
    ]
)
GENERATED = "<generated>"  # the file of a method that the translation writes itself
_REPEATING = (ast.For, ast.While, ast.FunctionDef, ast.Lambda, *names.COMPREHENSIONS)


class Source:
    """`function` gives it its globals. An inner function has the variables that it takes as its first parameters."""

    def __init__(self, node: ast.AST, function: FunctionType, outer: Source | None = None) -> None:
        self.node = names.as_function(node)
        self.function = function
        self.is_library = package_of(function.__module__) == PACKAGE
        self.has_lines = function.__code__.co_filename != GENERATED
        self.outer = outer
        self.captured = sorted(names.free_in(self.node) & outer.variables) if outer else []
        self.parameters = names.parameters_of(self.node.args)
        self._nodes = list(names.own_nodes(self.node.body))
        own = names.locals_of(self.node)
        self.taken_by_classes = own & names.read_by(part for part in self._nodes if isinstance(part, ast.ClassDef))
        self.variables: set[str] = (own - self.taken_by_classes) | set(self.captured)
        self.globals = names.declared(self.node, ast.Global)
        self.is_generator = any(isinstance(part, ast.Yield | ast.YieldFrom) for part in self._nodes)
        self._inner: dict[ast.AST, Source] = {}

    def inner(self, node: ast.AST) -> Source:
        if node not in self._inner:
            self._inner[node] = Source(node, self.function, self)
        return self._inner[node]

    @functools.cached_property
    def liveness(self) -> Liveness:
        return Liveness(self.node, {*self.shared, *self.captured})

    @functools.cached_property
    def _parents(self) -> dict[ast.AST, ast.AST]:
        return {child: node for node in ast.walk(self.node) for child in ast.iter_child_nodes(node)}

    def _repeaters_around(self, node: ast.AST) -> Iterator[ast.AST]:
        """The loops and inner functions that may run it more than once."""
        while (parent := self._parents[node]) is not self.node:
            is_run_once = isinstance(parent, ast.For) and node is parent.iter
            if isinstance(parent, ast.comprehension) and node is parent.iter:
                whole = self._parents[parent]
                is_run_once = parent is whole.generators[0]  # type: ignore[attr-defined]
                parent = whole
            if isinstance(parent, _REPEATING) and not is_run_once:
                yield parent
            node = parent

    def _is_used_at_once(self, node: ast.AST) -> bool:
        """Whether an inner function has done its work before the statement that makes it ends."""
        parent = self._parents[node]
        if isinstance(node, ast.ListComp | ast.SetComp | ast.DictComp):
            return True
        if isinstance(parent, ast.keyword) and parent.arg == "key":
            parent = self._parents[parent]
            return _name_called(parent) in (*_CONSUMERS, "sort", "nsmallest", "nlargest", "insort")
        if _name_called(parent) in ("map", "filter"):
            return self._is_used_at_once(parent)
        return not isinstance(node, ast.Lambda) and _name_called(parent) in _CONSUMERS

    def _bindings(self, name: str) -> list[ast.AST]:
        return [node for node in self._nodes if name in names.bound_by(node)]

    def is_bound_once(self, name: str) -> bool:
        is_nonlocal = any(isinstance(node, ast.Nonlocal) and name in node.names for node in ast.walk(self.node))
        return len(self._bindings(name)) + (name in self.parameters) == 1 and not is_nonlocal

    def _is_settled_before(self, name: str, inner: ast.AST) -> bool:
        """Whether a variable has its last value by the time that an inner function is made."""
        for binding in self._bindings(name):
            statement = binding
            while not isinstance(statement, ast.stmt):
                statement = self._parents[statement]
            if statement.end_lineno >= inner.lineno or any(self._repeaters_around(binding)):  # type: ignore[attr-defined]
                return False
        return True

    @functools.cached_property
    def shared(self) -> list[str]:
        """The variables that are kept in cells, since they may change while an inner function has them."""
        shared = {name for node in ast.walk(self.node) if isinstance(node, ast.Nonlocal) for name in node.names}
        for node in ast.walk(self.node):
            if node is not self.node and isinstance(node, names.INNER) and not self._is_used_at_once(node):
                taken = names.free_in(names.as_function(node))
                shared |= {name for name in taken if not self._is_settled_before(name, node)}
        return sorted(shared & (self.variables - set(self.captured)))

    def is_read_once(self, name: str) -> bool:
        """Whether each value of a variable is read at most once, as a generator must be."""
        uses = [node for node in ast.walk(self.node) if isinstance(node, ast.Name) and node.id == name]
        reads = [node for node in uses if isinstance(node.ctx, ast.Load)]
        if len(reads) != 1:
            return not reads
        repeaters = set(self._repeaters_around(reads[0]))
        bindings = [set(self._repeaters_around(node)) for node in self._bindings(name)]
        return all(repeaters <= around for around in bindings) and not (repeaters and name in self.parameters)

    def is_used_outside(self, name: str, part: ast.AST) -> bool:
        inside = set(ast.walk(part))
        is_named = (
            isinstance(node, ast.Name) and node.id == name and node not in inside for node in ast.walk(self.node)
        )
        return name in self.variables or name in self.globals or any(is_named)

    def is_called_once(self, model: object) -> bool:
        """Whether it is the model itself, and never names itself."""
        return self.function is model and not self.outer and self.node.name not in names.read_by(self.node.body)

    def mangled(self, attribute: str) -> str:
        """Python puts the class's name before a private one."""
        owners = self.function.__code__.co_qualname.split(".")[:-1]
        if attribute.startswith("__") and not attribute.endswith("__") and owners:
            return f"_{owners[-1].lstrip('_')}{attribute}"
        return attribute


def _name_called(node: ast.AST) -> str | None:
    callee = node.func if isinstance(node, ast.Call) else None
    return getattr(callee, "id", None) or getattr(callee, "attr", None)


@functools.lru_cache(1024)
def source_of(function: FunctionType) -> Source:
    definition = definition_of(function)
    if not definition or not (package_of(function.__module__) == PACKAGE or is_as_in_its_file(function)):
        raise Untranslatable(
            f"the source of {function.__qualname__} cannot be read, or has changed since it was imported",
            "define it in a file or a notebook's cell, and load that again",
        )
    return Source(without_match(definition), function)
