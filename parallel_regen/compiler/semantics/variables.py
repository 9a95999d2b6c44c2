"""Reading a variable: one that has no value yet, which numba would read as 0, and one that a closure changes."""

from __future__ import annotations

import dis
from typing import Any

from numba import types
from numba.core import analysis, cgutils, interpreter, ir
from numba.extending import intrinsic

from ...simulator.fingerprint import codes
from .statements import assignments_of, inputs_of, op_of

# From Python 3.12 on, a comprehension sets its variable's outer value aside, if there is one, and puts it back after.
_SET_ASIDE = "load_fast_and_clear"
_numbas_load = interpreter.Interpreter.op_LOAD_DEREF


def load_cell(reader: Any, instruction: Any, res: str) -> None:
    """numba puts off reading `x` in `x + f()`. Not if an inner function, which f may be, assigns to x."""
    _numbas_load(reader, instruction, res)
    _, *inner = codes(reader.func_id.code)
    stored = {one.argval for code in inner for one in dis.get_instructions(code) if one.opname == "STORE_DEREF"}
    for name in stored:
        for temporary in reader.assigner.src_invalidate.pop(name, ()):
            reader.assigner.dest_to_src.pop(temporary, None)


@intrinsic(prefer_literal=True)
def _require_assigned(typing: Any, assigned: Any, name: Any) -> Any:
    if not isinstance(name, types.StringLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        with cgutils.if_unlikely(builder, builder.not_(args[0])):
            message = f"the variable {name.literal_value} is read before it has a value: give it one at the start"
            context.call_conv.return_user_exc(builder, UnboundLocalError, (message,))

    return types.void(types.boolean, name), build


def _is_followed(variable: Any) -> bool:
    return not variable.is_temp or _SET_ASIDE in variable.name.lower()


def _carried(statement: Any) -> Any:
    """The variable whose value, or lack of one, a statement sets aside or puts back."""
    if not isinstance(statement, ir.Assign) or not isinstance(statement.value, ir.Var):
        return None
    return statement.value if _SET_ASIDE in (statement.target.name + statement.value.name).lower() else None


def _gives_value(statement: Any) -> bool:
    return op_of(statement.value) != "undef"


def _step(statement: Any, lacking: set[str]) -> None:
    """Bring the names that may have no value past one statement."""
    if isinstance(statement, ir.Assign) and _is_followed(statement.target):
        carried = _carried(statement)
        if (carried is not None and carried.name in lacking) or not _gives_value(statement):
            lacking.add(statement.target.name)
        else:
            lacking.discard(statement.target.name)


def _doubtful_reads(function: Any) -> dict[int, list[str]]:
    """The names that may have no value when a statement reads them, by the statement's id."""
    graph = analysis.compute_cfg_from_blocks(function.blocks)
    entering = {graph.entry_point(): {one.target.name for one in assignments_of(function) if _is_followed(one.target)}}
    waiting, reads = [graph.entry_point()], {}
    while waiting:
        label = waiting.pop()
        lacking = set(entering[label])
        for statement in function.blocks[label].body:
            if names := sorted({one.name for one in inputs_of(statement)} & lacking):
                reads[id(statement)] = names
            _step(statement, lacking)
        for following, _ in graph.successors(label):
            if following not in entering or not lacking <= entering[following]:
                entering[following] = entering.get(following, set()) | lacking
                waiting.append(following)
    return reads


def check_assignments(function: Any) -> None:
    """Give each doubtful variable a flag that says whether it has a value, and test that before it is read."""
    reads = _doubtful_reads(function)
    if all(_carried(one) or id(one) not in reads for block in function.blocks.values() for one in block.body):
        return
    first = function.blocks[min(function.blocks)]
    doubtful = sorted({name for names in reads.values() for name in names})
    flags = {name: first.scope.redefine(f"has_value_{number}", first.loc) for number, name in enumerate(doubtful)}
    for block in function.blocks.values():
        body = [ir.Assign(ir.Const(False, first.loc), flag, first.loc) for flag in flags.values() if block is first]
        for statement in block.body:
            carried = _carried(statement)
            for name in reads.get(id(statement), ()) if carried is None else ():
                body += _test(block.scope, flags[name], name, statement.loc)
            body.append(statement)
            if isinstance(statement, ir.Assign) and statement.target.name in flags:
                given = ir.Const(_gives_value(statement), statement.loc)
                source = given if carried is None else flags.get(carried.name, given)
                body.append(ir.Assign(source, flags[statement.target.name], statement.loc))
        block.body = body


def _test(scope: Any, flag: Any, name: str, loc: Any) -> list[Any]:
    callee, text, result = (scope.redefine("$assigned", loc) for _ in range(3))
    return [
        ir.Assign(ir.Global("require_assigned", _require_assigned, loc), callee, loc),
        ir.Assign(ir.Const(name.partition(".")[0], loc), text, loc),
        ir.Assign(ir.Expr.call(callee, [flag, text], (), loc), result, loc),
    ]
