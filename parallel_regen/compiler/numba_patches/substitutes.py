"""The compiler pass that prepares a user's function for typing: our `deque`, `heapq` and sorts take numba's place."""

from __future__ import annotations

import collections
import heapq
import itertools
from typing import Any

import numpy as np
from numba.core import compiler_machinery, ir, ir_utils

from ..containers import heaps
from ..containers.deques import Constructor
from ..recording import Note, mark_notes
from ..semantics import sorting
from ..semantics.editing import call_of, rewrite
from ..semantics.functions import histogram
from ..semantics.promotion import mark_large_constants
from ..semantics.statements import assignments_of, named
from ..semantics.variables import check_assignments

_FUNCTIONS = {heapq.heappop: heaps.heappop, np.histogram: histogram, **sorting.FUNCTIONS}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class Substitute(compiler_machinery.FunctionPass):
    _name = "parallel_regen_substitutes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function, deques = state.func_ir, itertools.count()

        def substitute(statement: Any, scope: Any) -> list[Any] | None:
            call = statement.value if isinstance(statement, ir.Assign) else None
            if not isinstance(call, ir.Expr) or call.op != "call" or not callable(called := named(function, call.func)):
                return None
            if called is heapq.heappush and len(call.args) == 2:
                return _heappush(statement, scope)
            if called is enumerate and [name for name, _ in call.kws] == ["start"]:  # numba takes it by position only
                return call_of(enumerate, [*call.args, call.kws[0][1]], statement.target, scope)
            ours = next((one for theirs, one in _FUNCTIONS.items() if called is theirs), None)
            if called is collections.deque:
                ours = Constructor(state.pipeline.twins.origins[state.func_id.code, next(deques)])
            if ours is None:
                return None
            statements = call_of(ours, call.args, statement.target, scope, call.kws)
            statements[-1].value.vararg = call.vararg
            return statements

        mark_notes(function)
        rewrite(function, substitute)
        _blank_the_callees(function)
        mark_large_constants(function)
        check_assignments(function)
        function._definitions = ir_utils.build_definitions(function.blocks)
        return True


def _heappush(statement: Any, scope: Any) -> list[Any]:
    """As an append and a move into place, since numba learns the type of an empty list from an append."""
    (heap, item), loc = statement.value.args, statement.loc
    append, nothing = scope.redefine("$append", loc), scope.redefine("$appended", loc)
    return [
        ir.Assign(ir.Expr.getattr(heap, "append", loc), append, loc),
        ir.Assign(ir.Expr.call(append, [item], (), loc), nothing, loc),
        *call_of(heaps.settle, [heap], statement.target, scope),
    ]


def _blank_the_callees(function: Any) -> None:
    """What is left of `deque` and `note` is not called any more, and numba has no type for it."""
    values = [(one, named(function, one.target)) for one in assignments_of(function)]
    for assignment, value in values:
        if value is collections.deque or isinstance(value, Note):
            assignment.value = ir.Const(None, assignment.loc)
