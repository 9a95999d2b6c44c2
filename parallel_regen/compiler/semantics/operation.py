"""One operation of a user's function as it becomes machine code, and the table of rules that may take it over."""

from __future__ import annotations

import collections
from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.core import cgutils, ir

from ..machine_code.routines import call
from .scalars import NUMPY, PYTHON
from .statements import Applied, type_of

Rule = Callable[["Operation"], Any]
RULES: dict[Any, list[Rule]] = collections.defaultdict(list)


def rule(*functions: Any) -> Callable[[Rule], Rule]:
    """A rule returns the operation's value. If it returns None, having perhaps added a check, numba's code follows."""

    def register(emit: Rule) -> Rule:
        for function in functions:
            RULES[function].append(emit)
        return emit

    return register


class Operation:
    def __init__(self, lowering: Any, statement: Any, applied: Applied) -> None:
        self.lowering = lowering
        self.context = lowering.context
        self.builder = lowering.builder
        self.statement = statement
        self.function, self.operands = applied
        self.kinds = [type_of(one, lowering.fndesc.typemap) for one in self.operands]
        self.signature = lowering.fndesc.calltypes.get(statement.value if self.has_result else statement)

    @property
    def has_result(self) -> bool:
        return isinstance(self.statement, ir.Assign)

    @property
    def result(self) -> Any:
        """Its type."""
        return self.signature.return_type

    @property
    def follows_numpy(self) -> bool:
        """Whether, in Python, an operand is certainly NumPy's."""
        return any(self.lowering.scalars.of(one) == NUMPY for one in self.operands)

    @property
    def follows_python(self) -> bool:
        """Whether, in Python, no operand can be NumPy's."""
        return all(self.lowering.scalars.of(one) == PYTHON for one in self.operands)

    def takes(self, *classes: Any) -> bool:
        """Whether the operands' types are of these classes, one for each."""
        return len(classes) == len(self.kinds) and all(map(isinstance, self.kinds, classes))

    def value(self, place: int, kind: Any = None) -> Any:
        name = self.operands[place].name
        declared = self.lowering.typeof(name)
        own = declared.this if isinstance(declared, types.BoundFunction) else declared
        plain = self.context.cast(self.builder, self.lowering.loadvar(name), own, self.kinds[place])
        return self.context.cast(self.builder, plain, self.kinds[place], kind or self.kinds[place])

    def usual(self, others: dict[int, Any] | None = None) -> Any:
        """numba's code for it, perhaps on other values of some operands."""
        values = {self.operands[place].name: value for place, value in (others or {}).items()}
        return self.lowering.usual(self.statement, self.signature.return_type, values)

    def call(self, routine: Any, kinds: Sequence[Any], values: Sequence[Any]) -> Any:
        return call(self.context, self.builder, routine, kinds, values)

    def either(self, condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        """The result that one of two pieces of code gives."""
        chosen = cgutils.alloca_once(self.builder, self.context.get_value_type(self.result))
        with self.builder.if_else(condition) as branches:
            for branch, emit in zip(branches, (then, otherwise), strict=True):
                with branch:
                    self.builder.store(emit(), chosen)
        return self.builder.load(chosen)

    def stop_if(self, condition: Any, error: type[Exception], message: str) -> None:
        """Where Python raises an error too."""
        with cgutils.if_unlikely(self.builder, condition):
            self.context.call_conv.return_user_exc(self.builder, error, (message,))

    def give_up_if(self, condition: Any, error: type[Exception], message: str) -> None:
        """Where Python would go on. No `except` of the user's catches this."""
        with cgutils.if_unlikely(self.builder, condition):
            self.context.call_conv.give_up(self.builder, error, message)
