"""The compiler passes that put our `deque` and `heapq` into the user's functions."""

from __future__ import annotations

import collections
import heapq
from types import ModuleType
from typing import Any

from numba.core import compiler_machinery, ir, ir_utils, typed_passes
from numba.core.errors import TypingError

from . import heaps
from .deque_type import Origin
from .deques import Constructor

_ROUNDS = 20  # a deque that holds deques of its own kind would widen for ever


def _named(function: Any, variable: Any) -> Any:
    """The Python object that a variable stands for, if it is a global or a module's attribute."""
    definition = ir_utils.guard(ir_utils.get_definition, function, variable)
    if isinstance(definition, ir.Global | ir.FreeVar):
        return definition.value
    if isinstance(definition, ir.Expr) and definition.op == "getattr":
        owner = _named(function, definition.value)
        return vars(owner).get(definition.attr) if isinstance(owner, ModuleType) else None
    return None


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class Substitute(compiler_machinery.FunctionPass):
    _name = "parallel_regen_substitutes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function, deques = state.func_ir, 0
        for block in function.blocks.values():
            body: list[Any] = []

            def assign(value: Any, block: Any = block, body: list[Any] = body) -> Any:
                variable = block.scope.redefine("$substitute", value.loc)
                body.append(ir.Assign(value, variable, value.loc))
                return variable

            for statement in block.body:
                call = statement.value if isinstance(statement, ir.Assign) else None
                if isinstance(call, ir.Expr) and call.op == "call":
                    called, ours = _named(function, call.func), None
                    if called is collections.deque:
                        ours, deques = Constructor(state.pipeline.twins.origins[state.func_id.code, deques]), deques + 1
                    elif called is heapq.heappop:
                        ours = heaps.heappop
                    elif called is heapq.heappush and len(call.args) == 2:
                        # numba learns the type of an empty list from an append.
                        append = assign(ir.Expr.getattr(call.args[0], "append", call.loc))
                        assign(ir.Expr.call(append, call.args[1:], (), call.loc))
                        ours, call.args = heaps.settle, call.args[:1]
                    if ours:
                        call.func = assign(ir.Global("substitute", ours, call.loc))
                body.append(statement)
            block.body = body
        _blank_the_class(function)
        function._definitions = ir_utils.build_definitions(function.blocks)
        return True


def _blank_the_class(function: Any) -> None:
    """What is left of `deque` is not called any more, and numba has no type for it."""
    assignments = [one for block in function.blocks.values() for one in block.find_insts(ir.Assign)]
    for assignment in [one for one in assignments if _named(function, one.target) is collections.deque]:
        assignment.value = ir.Const(None, assignment.loc)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class InferTypes(typed_passes.NopythonTypeInference):
    """numba's inference, made again for as long as it teaches a deque something about its items."""

    _name = "parallel_regen_type_inference"

    def run_pass(self, state: Any) -> bool:
        for _ in range(_ROUNDS):
            before = Origin.revisions
            try:
                super().run_pass(state)
            except TypingError:
                if Origin.revisions == before:
                    raise
            if Origin.revisions == before:
                return True
            state.pipeline.twins.forget_deques()
        raise TypingError("the type of a deque's items keeps changing: give its items one type")
