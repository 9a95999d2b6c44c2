"""Rules, which take over the lowering of one operation in a user's function, and the `Operation` that each is given.

To mend a difference between numba and Python, write a function under `@rule(...)`. It runs while the model is compiled.
It looks at the types of the operands, and emits a check, or other code for the operation, or nothing:

    @rule(operator.lshift)
    def _shift(operation):
        if operation.takes(types.Integer, types.Integer):
            is_negative = operation.builder.icmp_signed("<", operation.value(1, types.int64), I64(0))
            operation.raise_if(is_negative, ValueError, "negative shift count")

The module must be imported by numba_patches/lowering.py.
"""

from __future__ import annotations

import collections
from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.core import cgutils, ir

from ..machine_code import native
from ..machine_code.routines import emit_call
from .ir_reading import types_of
from .scalars import NUMPY, PYTHON

Rule = Callable[["Operation"], Any]
RULES: dict[Any, list[Rule]] = collections.defaultdict(list)


def rule(*functions: Any) -> Callable[[Rule], Rule]:
    """Register a rule for these functions, operators or names of methods.

    A rule returns the operation's value. If it returns None, perhaps having added a check, the next rule is tried, and
    at last numba's code follows.
    """

    def register(emit: Rule) -> Rule:
        for function in functions:
            RULES[function].append(emit)
        return emit

    return register


class Operation:
    """A statement that applies `function` to the variables `operands`, whose types are `kinds`."""

    def __init__(self, lowering: Any, statement: Any, function: Any, operands: tuple[Any, ...]) -> None:
        self.lowering = lowering
        self.context = lowering.context
        self.builder = lowering.builder
        self.statement = statement
        self.function = function
        self.operands = operands
        self.kinds = types_of(operands, lowering.fndesc.typemap)
        self.signature = lowering.fndesc.calltypes.get(statement.value if self.has_result else statement)

    @property
    def has_result(self) -> bool:
        return isinstance(self.statement, ir.Assign)

    @property
    def result(self) -> Any:
        """The type of the result."""
        return self.signature.return_type

    @property
    def follows_numpy(self) -> bool:
        """Whether, in Python, an operand is certainly NumPy's."""
        return any(self.lowering.scalars.of(operand) == NUMPY for operand in self.operands)

    @property
    def follows_python(self) -> bool:
        """Whether, in Python, no operand can be NumPy's."""
        return all(self.lowering.scalars.of(operand) == PYTHON for operand in self.operands)

    def takes(self, *classes: Any) -> bool:
        """Whether the operands' types are of these classes, one for each."""
        return len(classes) == len(self.kinds) and all(map(isinstance, self.kinds, classes))

    def value(self, place: int, kind: Any = None) -> Any:
        """The value of an operand in machine code, cast to `kind` if that is given."""
        name = self.operands[place].name
        declared = self.lowering.typeof(name)
        unbound = declared.this if isinstance(declared, types.BoundFunction) else declared
        plain = self.context.cast(self.builder, self.lowering.loadvar(name), unbound, self.kinds[place])
        return self.context.cast(self.builder, plain, self.kinds[place], kind or self.kinds[place])

    def by_numba(self, others: dict[int, Any] | None = None) -> Any:
        """Emit numba's code for the operation, and return its result. `others` stand in for some operands, by place."""
        values = {self.operands[place].name: value for place, value in (others or {}).items()}
        return self.lowering.by_numba(self.statement, self.signature.return_type, values)

    def call(self, routine: Any, kinds: Sequence[Any], values: Sequence[Any]) -> Any:
        return emit_call(self.context, self.builder, routine, kinds, values)

    def if_else(self, condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        """Emit an `if` with the code of `then` and of `otherwise`, and return the result of whichever runs."""
        chosen = cgutils.alloca_once(self.builder, self.context.get_value_type(self.result))
        with self.builder.if_else(condition) as branches:
            for branch, emit in zip(branches, (then, otherwise), strict=True):
                with branch:
                    self.builder.store(emit(), chosen)
        return self.builder.load(chosen)

    def raise_if(self, condition: Any, error: type[Exception], message: str) -> None:
        """Emit a check for a case in which Python raises an error too."""
        native.raise_if(self.context, self.builder, condition, error, message)

    def give_up_if(self, condition: Any, error: type[Exception], message: str) -> None:
        """Emit a check for a case in which Python would go on. No `except` of the user's catches this error."""
        with cgutils.if_unlikely(self.builder, condition):
            self.context.call_conv.give_up(self.builder, error, message)
