"""The walk over all that a model reaches in memory. None of the user's code is run.

Three subclasses say what they note of each kind of value, and which of the values that it holds they go on to:

- `Reach`, in reach.py, gives a run's identity. It takes in everything, and passes over what it cannot read.
- `Key`, in compiler/cache/keys.py, gives the key of machine code. It gives up at anything that it cannot read.
- `_Functions`, in streams/draw_sites.py, finds the functions that may draw.

Stored runs hold what the first and the last find, and the order in which they find it, so neither may change.
"""

from __future__ import annotations

import collections
import types
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from .code_facts import Facts, facts_of

Namespace = dict[str, Any]


class Link(NamedTuple):
    """A value that is to be visited in a new context. Any other value has the context of what holds it."""

    context: Any
    value: Any


class Walk(ABC):
    """Each `visit_` method notes a value, and returns the values in it that are to be visited in turn."""

    nearest_first = False  # otherwise all that a value holds comes before the next value

    def __init__(self) -> None:
        self.context: Any = None  # what the subclass knows of the way to the value at hand
        self.visited: dict[Hashable, tuple[int, Any]] = {}  # each value is kept, so that no other gets its id
        self.names: set[str] = set()  # of the globals and attributes that the code uses
        self.modules: dict[int, Namespace] = {}  # by id: the namespaces whose members the code may take
        self._taken: set[tuple[int, str]] = set()

    def follow(self, roots: list[Any]) -> None:
        """Visit these values and all that they lead to. It does not recurse, so no structure is too deep."""
        waiting = collections.deque(self._in_context(roots))
        while waiting:
            self.context, value = waiting.popleft()
            if self.visit_leaf(value) or not self._is_first_visit(value):
                continue
            inside = self._in_context(self.visit(value))
            if self.nearest_first:
                waiting.extend(inside)
            else:
                waiting.extendleft(reversed(inside))

    def _in_context(self, values: list[Any]) -> list[tuple[Any, Any]]:
        return [value if type(value) is Link else (self.context, value) for value in values]

    def _is_first_visit(self, value: Any) -> bool:
        identity = self.identity_of(value)
        if identity in self.visited:
            self.visit_again(self.visited[identity][0])
            return False
        if identity is not None:
            self.visited[identity] = len(self.visited), value
        return True

    def read_code(self, function: types.FunctionType) -> Facts:
        """What a function's bytecode tells. The names that it uses join `names`."""
        facts = facts_of(function)
        self.names |= facts.names
        return facts

    def take(self, namespace: Namespace, name: str) -> bool:
        """Mark a global as taken. False if it already was."""
        is_new = (id(namespace), name) not in self._taken
        self._taken.add((id(namespace), name))
        return is_new

    def take_members(self, is_wanted: Callable[[str], bool]) -> list[tuple[Namespace, str]]:
        """The wanted members of `modules` that are not taken yet.

        A module can be handed from function to function, so a member counts whichever of them names it.
        """
        members = ((namespace, name) for namespace in self.modules.values() for name in namespace)
        return [(namespace, name) for namespace, name in members if is_wanted(name) and self.take(namespace, name)]

    def visit(self, value: Any) -> list[Any]:
        if isinstance(value, types.ModuleType):
            return self.visit_module(value)
        if isinstance(value, type):
            return self.visit_class(value)
        if isinstance(value, types.FunctionType):
            return self.visit_function(value)
        return self.visit_object(value)

    def visit_leaf(self, value: Any) -> bool:
        """Note a value if it holds no others, and say whether it was one."""
        return False

    def visit_again(self, number: int) -> None:  # noqa: B027
        """Note that the value at hand has been met before, as this number in the order of visits."""

    @abstractmethod
    def identity_of(self, value: Any) -> Hashable:
        """What a value is known by when it is met again. None has it visited each time."""

    @abstractmethod
    def visit_module(self, module: types.ModuleType) -> list[Any]: ...

    @abstractmethod
    def visit_class(self, cls: type) -> list[Any]: ...

    @abstractmethod
    def visit_function(self, function: types.FunctionType) -> list[Any]: ...

    @abstractmethod
    def visit_object(self, value: Any) -> list[Any]:
        """For containers, wrappers, and all else."""
