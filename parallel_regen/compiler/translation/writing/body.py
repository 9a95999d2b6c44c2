"""The body of one translated function, while it is written."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Hashable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from numba import types

from ..kinds import BOOL, NEVER, Bundle, Kind, Native, Static
from ..machine import errors
from ..machine.primitive import Primitive
from ..refusal import Unreachable, Untranslatable
from .text import Block, Line, Node, Place
from .values import FALSE, NOTHING, TRUE, Value, static

if TYPE_CHECKING:
    from ..translator import Specialisation, Translator
    from .flow import Edge

WORLD = Value("world", Native(types.voidptr))  # the first parameter of every function: see machine/world.py
_DEEPEST = 90  # steps of a site and open scopes, which only an endless recursion reaches


class Variable(NamedTuple):
    """Generators are written into the function that uses them, so a body has the variables of several scopes."""

    scope: Hashable
    name: str


class Body:
    """An assignment of the script's writes nothing: it notes in `variables` which value the name now stands for."""

    def __init__(self, translator: Translator, function: Specialisation) -> None:
        self.translator = translator
        self.function = function
        self.nodes: list[Node] = []
        self.variables: dict[Variable, Value] = {}
        self.live: dict[Hashable, Collection[str] | None] = {}  # for each open scope, its names in use; None is all
        self.declared: dict[str, Kind] = {}  # the names in the text
        self.edges: list[Edge] = []  # the paths that have arrived at meetings
        self.place: Place = None
        self.site: tuple[Hashable, ...] = ()  # the user's expression at hand, and then the library's within it
        self.is_in_library = False  # a user's generator may be written into a function of the library's

    def is_live(self, variable: Variable) -> bool:
        names = self.live.get(variable.scope, ())
        return names is None or variable.name in names

    def write(self, text: str) -> None:
        self.nodes.append(Line(text, self.place))

    def block(self, heading: str = "") -> Block:
        block = Block(heading)
        self.nodes.append(block)
        return block

    @contextlib.contextmanager
    def within(self, block: Block) -> Iterator[None]:
        outer = self.nodes
        self.nodes = block.nodes
        try:
            yield
        finally:
            self.nodes = outer

    @contextlib.contextmanager
    def at(self, site: tuple[Hashable, ...], place: Place) -> Iterator[None]:
        if len(site) + len(self.live) > _DEEPEST:
            raise Untranslatable(
                "a generator or a container here contains itself without end", "use a loop or a class", place
            )
        outer = self.site, self.place
        self.site = site
        self.place = place
        try:
            yield
        except Untranslatable as refusal:
            refusal.place = refusal.place or place
            raise
        finally:
            self.site, self.place = outer

    def step(self, name: Hashable) -> contextlib.AbstractContextManager[None]:
        """For one of several steps of an expression, so that the lists which each makes are kept apart."""
        return self.at((*self.site, name), self.place)

    def name(self, kind: Kind) -> Value:
        """A new name in the text."""
        if isinstance(kind, Static):
            return static(kind.value)
        if kind.stored == types.none:
            return Value("None", kind)
        name = f"v{len(self.declared)}_"  # numba appends digits for names of its own, which must not collide
        self.declared[name] = kind
        return Value(name, kind)

    def assign(self, kind: Kind, code: str) -> Value:
        """Write the code, and give its result a name. numba casts that to the kind's type."""
        value = self.name(kind)
        if code in (TRUE.code, FALSE.code) and kind.stored != BOOL.stored:  # numba does not cast these two constants
            code = str(int(code == TRUE.code))
        self.write(code if value.code == "None" else f"{value.code} = {code}")
        if kind is NEVER:
            self.fail(RuntimeError, "a value is taken from where none was put")
        return value

    def code_of(self, emit: Callable[..., Any], result: Any, *values: Value, details: tuple[Any, ...] = ()) -> str:
        """The call of a primitive, whose result has the numba type `result`."""
        primitive = Primitive(emit, details, result, tuple(value.kind.stored for value in values))
        return f"{self.translator.name_of(primitive)}({', '.join(value.code for value in values)})"

    def do(
        self, emit: Callable[..., Any], *values: Value, gives: Kind = NOTHING.kind, details: tuple[Any, ...] = ()
    ) -> Value:
        """Write the call of a primitive."""
        return self.assign(gives, self.code_of(emit, gives.stored, *values, details=details))

    def parts(self, value: Value) -> tuple[Value, ...]:
        """Of a bundle."""
        assert isinstance(value.kind, Bundle)
        if value.parts is not None:
            return value.parts
        return tuple(self.part(value, place) for place in range(len(value.kind.items)))

    def part(self, value: Value, place: int) -> Value:
        assert isinstance(value.kind, Bundle)
        if value.parts:
            return value.parts[place]
        part = self.assign(value.kind.items[place], f"{value.code}[{place}]")
        return part.like(value.known_parts[place]) if value.known_parts else part

    def fail(self, error: type[BaseException], message: str) -> NoReturn:
        """Write code that raises an error, as Python would here."""
        self.write(f"raise {self.translator.name_of(error)}({message!r})")
        raise Unreachable

    def fail_if(self, condition: str, error: type[Exception], message: str) -> None:
        self.do(errors.raise_if, Value(f"({condition})", BOOL), details=(error, message))

    def give_up_if(self, condition: str, error: type[Exception], message: str) -> None:
        """For a case in which Python would go on, and compiled code cannot."""
        self.do(errors.give_up_if, Value(f"({condition})", BOOL), details=(error, message))

    def goes_on(self, write: Callable[[], object]) -> bool:
        """Write one path, and tell whether it reaches its end.

        A refusal ends only its path, and stands in the text. It may go once more is known of the kinds.
        """
        try:
            write()
        except Unreachable:
            return False
        except Untranslatable as refusal:
            refusal.place = refusal.place or self.place
            self.nodes.append(refusal)
            return False
        return True
