"""Variables that may be read before they are assigned. Python raises an error there, and numba would read 0.

The paths through the function show which reads are in doubt. Only their variables get a flag and a check.
"""

from __future__ import annotations

import collections
from typing import Any

from numba import types
from numba.core import analysis, ir
from numba.extending import intrinsic

from ..machine_code.native import raise_if
from .ir_editing import call_of
from .ir_reading import assignments_of, names_read_by, op_of

_ANY = "*"  # among the origins of a temporary variable: it may stand for any of the user's


@intrinsic(prefer_literal=True)
def _require_assigned(typing: Any, assigned: Any, name: Any) -> Any:
    if not isinstance(name, types.StringLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        message = f"the variable {name.literal_value} is read before it has a value: give it one at the start"
        raise_if(context, builder, builder.not_(args[0]), UnboundLocalError, message)

    return types.void(types.boolean, name), build


class _Flow:
    """Which variables may lack a value, and where.

    From Python 3.12 on, a comprehension sets its variable's outer value aside, if there is one, and puts it back after.
    So a copy into a temporary, or from there back to where it came from, is no read: it passes the lack on.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self.origins: dict[str, set[str]] = collections.defaultdict(set)  # the user's names for each variable
        growing = True
        while growing:
            growing = False
            for assignment in assignments_of(function):
                growing |= self._add_origins(assignment)

    def _add_origins(self, assignment: Any) -> bool:
        target = assignment.target
        value = assignment.value
        if not target.is_temp:
            new = {target.unversioned_name}
        elif isinstance(value, ir.Var):
            new = self.origins[value.name]
        else:
            new = {_ANY} if op_of(value) == "undef" else set()
        is_new = not new <= self.origins[target.name]
        self.origins[target.name] |= new
        return is_new

    def passed_on(self, statement: Any) -> Any:
        """The variable whose value, or lack of one, a statement sets aside or puts back."""
        if not isinstance(statement, ir.Assign) or not isinstance(source := statement.value, ir.Var):
            return None
        target = statement.target
        goes_back = source.is_temp and not self.origins[source.name].isdisjoint({target.unversioned_name, _ANY})
        return source if target.is_temp or goes_back else None

    def _step(self, statement: Any, lacking: set[str]) -> None:
        if isinstance(statement, ir.Assign):
            source = self.passed_on(statement)
            if (source is not None and source.name in lacking) or op_of(statement.value) == "undef":
                lacking.add(statement.target.name)
            else:
                lacking.discard(statement.target.name)

    def doubtful_reads(self) -> dict[Any, list[str]]:
        """For each statement, the variables that it takes while they may have no value."""
        blocks = self._function.blocks
        graph = analysis.compute_cfg_from_blocks(blocks)
        targets = [assignment.target for assignment in assignments_of(self._function)]
        # By block: the variables that may have no value as it begins.
        entering = {graph.entry_point(): {target.name for target in targets if not target.is_temp}}
        waiting = [graph.entry_point()]
        reads = {}
        while waiting:
            label = waiting.pop()
            lacking = set(entering[label])
            for statement in blocks[label].body:
                if names := sorted(names_read_by(statement) & lacking):
                    reads[statement] = names
                self._step(statement, lacking)
            for following, _ in graph.successors(label):
                if following not in entering or not lacking <= entering[following]:
                    entering[following] = entering.get(following, set()) | lacking
                    waiting.append(following)
        return reads


def check_assignments(function: Any) -> None:
    """Give each doubtful variable a flag that says whether it has a value, and test that before it is read."""
    flow = _Flow(function)
    reads = flow.doubtful_reads()
    if all(flow.passed_on(statement) is not None for statement in reads):
        return
    first = function.blocks[min(function.blocks)]
    doubtful = sorted({name for names in reads.values() for name in names})
    flags = {name: first.scope.redefine(f"has_value_{number}", first.loc) for number, name in enumerate(doubtful)}
    for block in function.blocks.values():
        body = []
        if block is first:
            body += [ir.Assign(ir.Const(False, first.loc), flag, first.loc) for flag in flags.values()]
        for statement in block.body:
            source = flow.passed_on(statement)
            loc = statement.loc
            for name in reads.get(statement, ()) if source is None else ():
                users_name = ir.Const(" or ".join(sorted(flow.origins[name] - {_ANY})), loc)
                nothing = block.scope.redefine("$assigned", loc)
                body += call_of(_require_assigned, [flags[name], users_name], nothing, block.scope)
            body.append(statement)
            if isinstance(statement, ir.Assign) and statement.target.name in flags:
                has_value = ir.Const(op_of(statement.value) != "undef", loc)
                flag = has_value if source is None else flags.get(source.name, has_value)
                body.append(ir.Assign(flag, flags[statement.target.name], loc))
        block.body = body
