"""A scope: one run of one function's source, and the table of the constructs that translate its parts."""

from __future__ import annotations

import ast
import contextlib
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from ...patching import replaced
from .reading.source import Source
from .refusal import Untranslatable
from .writing.body import Body, Variable
from .writing.flow import Target
from .writing.values import Value

Translate = TypeVar("Translate", bound=Callable[..., Any])
_CONSTRUCTS: dict[type, Callable[..., Any]] = {}
# The statements and expressions that have no translation.
_LACKING: dict[type, tuple[str, str]] = {
    ast.Try: ("`try`", "test for the case with `if`"),
    ast.With: ("`with`", "do that before the model is called"),
    ast.Match: ("`match` with a pattern for a sequence, a dict or a class", "write it with `if` and `elif`"),
    ast.Yield: ("the value of a `yield`", "let the generator only give values"),
}


def construct(*nodes: type) -> Callable[[Translate], Translate]:
    """Register the translation of these nodes: `translate(scope, node)`, which gives an expression's value."""

    def register(translate: Translate) -> Translate:
        _CONSTRUCTS.update(dict.fromkeys(nodes, translate))
        return translate

    return register


class Loop(NamedTuple):
    """Where `break` and `continue` go."""

    end: Target
    next_round: Target


class Generating(NamedTuple):
    """Of a generator, which is written into the loop that uses it: that loop's body, and where `return` goes."""

    each: Callable[[Value], object]
    end: Target


class Scope:
    def __init__(self, body: Body, source: Source) -> None:
        self.body = body
        self.source = source
        self.key = (body.site, len(body.live), source)
        self.loops: list[Loop] = []
        self.generating: Generating | None = None
        self.first_values: dict[str, Value] = {}  # of the variables in cells that are assigned only once
        self._site = body.site
        self._place = body.place

    def variable(self, name: str) -> Variable:
        return Variable(self.key, name)

    def keep(self, names: Collection[str] | None) -> None:
        """Say which of its variables the next meeting of paths must keep. None is all."""
        self.body.live[self.key] = names

    @contextlib.contextmanager
    def at(self, node: Any) -> Iterator[None]:
        """The library's lists are kept apart by where the user's code calls it from, and its errors name that line."""
        source = self.source
        site = (*self._site, node) if source.is_library else (node,)
        names_line = source.has_lines and not source.is_library
        place = (source.function.__code__.co_filename, node.lineno) if names_line else self._place
        with self.body.at(site, place), replaced(self.body, "is_in_library", source.is_library):
            yield

    def value(self, node: ast.AST) -> Value:
        with self.at(node):
            if type(node) not in _CONSTRUCTS:
                what, remedy = _LACKING.get(type(node), ("this statement", "write it in another way"))
                raise Untranslatable(f"{what} is not compiled", remedy)
            return _CONSTRUCTS[type(node)](self, node)  # type: ignore[no-any-return]

    def run(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            self.keep(None)
            self.value(statement)
