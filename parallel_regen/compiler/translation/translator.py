"""The passes over a script, and what is kept from one to the next."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NoReturn

from .kinds import NEVER, Heap, Kind, Slot
from .machine import compiling
from .machine.compiling import Function
from .machine.primitive import Primitive
from .refusal import Restart, Unreachable, Untranslatable
from .writing import flow
from .writing.body import WORLD, Body, Variable
from .writing.text import Text
from .writing.values import NOTHING, Value

_MOST_PASSES = 100
_MOST_OPEN = 60  # functions whose translation has begun and not ended
Write = Callable[..., Value | None]  # writes a function: it is given the body, and then the parameters


class Specialisation:
    """One function, for one set of kinds of its arguments."""

    def __init__(self, key: tuple[Any, ...], number: int, owner: object) -> None:
        self.key = key
        self.owner = owner  # the Python function that it is the translation of, if any
        self.result = Slot()
        self.loops: dict[Hashable, dict[Variable, flow.Form]] = {}  # the variables that each loop changes
        self.symbol_if_recursive = f"recursive{number}"  # which must be known before its text is
        self.symbol = ""
        self.refusals: list[Untranslatable] = []
        self.written_in = 0  # the number of the pass
        self.is_open = False
        self.is_recursive = False


def returning(body: Body, value: Value) -> NoReturn:
    result = body.function.result
    result.admit(value.kind)
    body.write(f"return {flow.converted(body, value, result.kind).code}")
    raise Unreachable


class Translator:
    """Some translations rest on an assumption, such as that a global is never assigned to.

    When one proves wrong, that is noted in `findings`, and all else that was learnt is forgotten.
    """

    def __init__(self, model: object, stream: Any, site_of_draw: Callable[[Any], int]) -> None:
        self.model = model
        self.stream = stream  # numba's type of `rng`
        self.site_of_draw = site_of_draw
        self.findings: set[Hashable] = set()
        self.namespace: dict[str, Any] = {}  # the globals of the text
        self.for_good: dict[Hashable, Any] = {}  # what no finding changes, such as numba's type for an expression
        self._names: dict[Hashable, str] = {}
        self._passes = 0
        self._forget()

    def _forget(self) -> None:
        self.globals: dict[Hashable, Any] = {}  # the script's state: see constructs/state/
        self.for_this_pass: dict[Hashable, Any] = {}
        self.last_resorts: list[Callable[[], None]] = []  # what to assume once nothing more is learnt
        self._heaps: dict[Any, Any] = {}
        self._specialisations: dict[Hashable, Specialisation] = {}
        self._functions: dict[str, Function] = {}
        self._open = 0

    def find(self, *findings: Hashable) -> NoReturn:
        assert not self.findings.issuperset(findings)
        self.findings.update(findings)
        raise Restart

    def name_of(self, value: Any) -> str:
        """The name by which the text can refer to a Python object."""
        key = value if isinstance(value, Primitive) else id(value)
        if key not in self._names:
            self._names[key] = f"g{len(self._names)}"
            self.namespace[self._names[key]] = value
        return self._names[key]

    def heap(self, kind: type[Heap], cls: Any, site: Hashable) -> Any:
        """The kind of what one site makes."""
        return self._heaps.setdefault((kind, cls, site), kind(cls, site))

    def specialisation(self, key: tuple[Any, ...], owner: object = None) -> Specialisation:
        if key not in self._specialisations:
            self._specialisations[key] = Specialisation(key, len(self._specialisations), owner)
        return self._specialisations[key]

    def _finish(self, body: Body, parameters: dict[str, Any]) -> None:
        """Functions whose text is the same get the same symbol, and are compiled once."""
        function = body.function
        text = Text(body.nodes)
        used = set(re.findall(r"\bv\d+_", "\n".join(line.text for line in text.lines)))
        declared = {name: kind for name, kind in body.declared.items() if name in used}
        result = function.result.kind.stored
        if not function.is_recursive:
            types = [(kind.stored, sorted(getattr(kind, "owners", ()))) for kind in declared.values()]
            content = repr((text.lines, parameters, types, result)).encode(errors="replace")
            function.symbol = f"translated{hashlib.sha256(content).hexdigest()[:24]}"
        function.refusals = text.refusals
        self._functions[function.symbol] = Function(function.symbol, parameters, result, text.lines, declared)

    def _write(self, body: Body, given: Sequence[Value], write: Write, *, has_world: bool) -> None:
        if self._open > _MOST_OPEN:
            raise Untranslatable("a recursion passes on ever new kinds of values", "give each parameter one kind")
        function = body.function
        values = [body.name(value.kind).like(value) for value in given]
        parameters = {WORLD.code: WORLD.kind.stored} if has_world else {}
        parameters |= {value.code: value.kind.stored for value in values if value.code != "None"}
        function.written_in = self._passes
        function.is_open = True
        self._open += 1
        body.goes_on(lambda: returning(body, write(body, *values) or NOTHING))
        body.write("raise AssertionError")  # numba sees paths to here that the jumps rule out
        self._open -= 1
        function.is_open = False
        self._finish(body, parameters)

    def call(
        self,
        caller: Body,
        function: Specialisation,
        arguments: Sequence[Value],
        write: Write,
        site: tuple[Hashable, ...] = (),
    ) -> Value:
        """Write a call, and the function too if this pass has not yet met it."""
        if function.is_open:
            function.is_recursive = True
            function.symbol = function.symbol_if_recursive
        elif function.written_in != self._passes:
            body = Body(self, function)
            body.site = site
            self._write(body, arguments, write, has_world=True)
        for refusal in [] if function.is_open else function.refusals[:1]:
            caller.nodes.append(Untranslatable(refusal.what, refusal.remedy, refusal.place or caller.place))
        passed = [argument for argument in arguments if argument.kind.stored != NEVER.stored]
        return caller.do(compiling.call, WORLD, *passed, gives=function.result.kind, details=(function.symbol,))

    def _reached_from(self, symbol: str) -> list[Function]:
        symbols = [symbol]
        for caller in symbols:
            for name in re.findall(r"\bg\d+\b", self._functions[caller].text):
                value = self.namespace[name]
                if isinstance(value, Primitive) and value.emit is compiling.call and value.details[0] not in symbols:
                    symbols.append(value.details[0])
        return [self._functions[symbol] for symbol in symbols]

    def _settled(self, parameters: Sequence[Kind], write: Write) -> Specialisation:
        for _ in range(_MOST_PASSES):
            revisions = Slot.revisions
            self._passes += 1
            self.for_this_pass.clear()
            self.last_resorts.clear()
            entry = self.specialisation(())
            entry.result.kind = NEVER
            self._write(Body(self, entry), [Value("", kind) for kind in parameters], write, has_world=False)
            if Slot.revisions == revisions:
                for assume in self.last_resorts:
                    assume()
            if Slot.revisions == revisions:
                return entry
        raise Untranslatable("the kinds of its values keep changing", "give each list and field one kind of value")

    def translated(self, parameters: Sequence[Kind], write: Write) -> list[Function]:
        """The function that `write` writes, and then all that it calls."""
        while True:
            try:
                entry = self._settled(parameters, write)
            except Restart:
                self._forget()
                continue
            if entry.refusals:
                raise entry.refusals[0]
            if entry.result.kind is NEVER:
                raise Untranslatable("no replication can end without an error", "call the function in Python to see it")
            return self._reached_from(entry.symbol)
