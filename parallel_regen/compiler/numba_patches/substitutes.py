"""The compiler pass that prepares a user's function for typing.

It edits the function's IR, so that calls of `deque`, `heapq`, the sorts and `np.histogram` go to this package's
versions. It also runs the other edits that need no types: for recorded values, huge constants and unassigned variables.
"""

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
from ..semantics.ir_editing import call_of, rewrite
from ..semantics.ir_reading import assignments_of, call_in, object_named_by
from ..semantics.numpy_functions import histogram
from ..semantics.promotion import mark_large_constants
from ..semantics.unassigned_variables import check_assignments

_FUNCTIONS = {heapq.heappop: heaps.heappop, np.histogram: histogram, **sorting.FUNCTIONS}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class Substitute(compiler_machinery.FunctionPass):
    _name = "parallel_regen_substitutes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        deque_numbers = itertools.count()

        def substitute(statement: Any, scope: Any) -> list[Any] | None:
            call = call_in(statement)
            called = object_named_by(function, call.func) if call else None
            if not callable(called):
                return None
            if called is heapq.heappush and len(call.args) == 2:
                return _heappush(statement, scope)
            if called is enumerate and [name for name, _ in call.kws] == ["start"]:  # numba takes it by position only
                return call_of(enumerate, [*call.args, call.kws[0][1]], statement.target, scope)
            replacement = next((ours for theirs, ours in _FUNCTIONS.items() if called is theirs), None)
            if called is collections.deque:
                replacement = Constructor(
                    state.pipeline.compilation.deque_origins[state.func_id.code, next(deque_numbers)]
                )
            if replacement is None:
                return None
            statements = call_of(replacement, call.args, statement.target, scope, call.kws)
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
    """The statements of a push: an append, from which numba learns the type of an empty list, and a move into place."""
    heap, item = statement.value.args
    loc = statement.loc
    append = scope.redefine("$append", loc)
    nothing = scope.redefine("$appended", loc)
    return [
        ir.Assign(ir.Expr.getattr(heap, "append", loc), append, loc),
        ir.Assign(ir.Expr.call(append, [item], (), loc), nothing, loc),
        *call_of(heaps.settle, [heap], statement.target, scope),
    ]


def _blank_the_callees(function: Any) -> None:
    """Set the variables that held `deque` and `note` to None. They are unused now, and numba cannot type them."""
    values = [(statement, object_named_by(function, statement.target)) for statement in assignments_of(function)]
    for assignment, value in values:
        if value is collections.deque or isinstance(value, Note):
            assignment.value = ir.Const(None, assignment.loc)
