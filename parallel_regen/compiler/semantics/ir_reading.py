"""Reading numba's IR of a function: which operation a statement performs, on what, and where its result goes.

The IR is a dict of blocks, each a list of simple statements. Most are an `ir.Assign` of a `value` to a `target`
variable. The value is a constant, an argument, another variable, or an `ir.Expr`, whose `op` says what it does. So `y =
f(x) + 1` is several statements, with temporary variables whose names begin with `$`. A "phi" is the expression that
picks a variable's value by the branch that was taken.
"""

from __future__ import annotations

import collections
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import ModuleType
from typing import Any, NamedTuple

from numba import types
from numba.core import ir, ir_utils

Types = Mapping[str, Any]  # of the variables, by name
CONSTANT = ir.Const | ir.Global | ir.FreeVar  # numba freezes globals and closures' variables when it compiles
NOTED = "$noted_"  # how the name of a variable begins, if recording.py is to record its value


class Applied(NamedTuple):
    """An operator, function or method with its operands. A method goes by its name, and its receiver comes first."""

    function: Any
    operands: tuple[Any, ...]


def statements_of(function: Any) -> Iterator[Any]:
    for label in sorted(function.blocks):
        yield from function.blocks[label].body


def assignments_of(function: Any) -> Iterator[Any]:
    return (statement for statement in statements_of(function) if isinstance(statement, ir.Assign))


def op_of(value: Any) -> str | None:
    """What kind of expression it is, if it is one."""
    return value.op if isinstance(value, ir.Expr) else None


def call_in(statement: Any) -> Any:
    """The call whose result a statement assigns, or None."""
    return statement.value if isinstance(statement, ir.Assign) and op_of(statement.value) == "call" else None


def definition_of(function: Any, variable: Any) -> Any:
    """What is assigned to a variable, through any copies. None if it has several assignments."""
    return ir_utils.guard(ir_utils.get_definition, function, variable)


def object_named_by(function: Any, variable: Any) -> Any:
    """The Python object that a variable stands for, if it is a global or a module's attribute."""
    definition = definition_of(function, variable)
    if isinstance(definition, ir.Global | ir.FreeVar):
        return definition.value
    if op_of(definition) == "getattr":
        owner = object_named_by(function, definition.value)
        return vars(owner).get(definition.attr) if isinstance(owner, ModuleType) else None
    return None


def type_of(variable: Any, typemap: Types) -> Any:
    """A variable's type, less what changes no operation: that it is constant, may be None, or is a bound method."""
    kind = typemap.get(variable.name, types.unknown)
    if isinstance(kind, types.BoundFunction):
        kind = kind.this
    if isinstance(kind, types.Optional):
        kind = kind.type
    return kind if isinstance(kind, types.LiteralStrKeyDict) else types.unliteral(kind)


def types_of(variables: Iterable[Any], typemap: Types) -> list[Any]:
    return [type_of(variable, typemap) for variable in variables]


def _called(call: Any, typemap: Types) -> Applied:
    callee = typemap.get(call.func.name)
    operands = (*call.args, *(variable for _, variable in call.kws))
    if isinstance(callee, types.BoundFunction):
        key = callee.typing_key
        name = key[1] if isinstance(key, tuple) else str(key).rpartition(".")[2]
        return Applied(name, (call.func, *operands))
    if isinstance(callee, types.Function):
        return Applied(callee.typing_key, operands)
    return Applied(type(callee), operands)  # a user's function, or a class


def applied(statement: Any, typemap: Types) -> Applied:
    """The operation of a statement. If it has none, the function is None and there are no operands."""
    if isinstance(statement, ir.SetItem):
        return Applied(operator.setitem, (statement.target, statement.index, statement.value))
    if isinstance(statement, ir.StaticSetItem):
        return Applied(operator.setitem, (statement.target, statement.index_var, statement.value))
    if isinstance(statement, ir.DelItem):
        return Applied(operator.delitem, (statement.target, statement.index))
    expression = statement.value if isinstance(statement, ir.Assign) else None
    if not isinstance(expression, ir.Expr):
        return Applied(None, ())
    if expression.op == "binop":
        return Applied(expression.fn, (expression.lhs, expression.rhs))
    if expression.op == "inplace_binop":
        in_place = type_of(expression.lhs, typemap).mutable
        return Applied(expression.fn if in_place else expression.immutable_fn, (expression.lhs, expression.rhs))
    if expression.op == "unary":
        return Applied(expression.fn, (expression.value,))
    if expression.op == "getitem":
        return Applied(operator.getitem, (expression.value, expression.index))
    if expression.op == "static_getitem" and expression.index_var is not None:
        return Applied(operator.getitem, (expression.value, expression.index_var))
    if expression.op == "call" and not expression.vararg:
        return _called(expression, typemap)
    return Applied(None, ())


def inputs_of(statement: Any) -> list[Any]:
    """The variables that a statement reads."""
    source = statement.value if isinstance(statement, ir.Assign) else statement
    if isinstance(source, ir.Var):
        return [source]
    if isinstance(source, ir.Del):
        return []
    return list(source.list_vars()) if isinstance(source, ir.Inst) else []


def names_read_by(statement: Any) -> set[str]:
    return {variable.name for variable in inputs_of(statement)}


def is_copy(statement: Any) -> bool:
    """Whether it only gives a value another name."""
    if not isinstance(statement, ir.Assign):
        return False
    return isinstance(statement.value, ir.Var) or op_of(statement.value) in ("phi", "cast")


class Uses:
    """The statements that read each variable."""

    def __init__(self, function: Any) -> None:
        self._readers: dict[str, list[Any]] = collections.defaultdict(list)
        for statement in statements_of(function):
            for variable in inputs_of(statement):
                self._readers[variable.name].append(statement)

    def all_end_in(self, name: str, ends: Callable[[Any, str], bool], passes: Callable[[Any, str], bool]) -> bool:
        """Whether a variable's value goes nowhere but to statements for which `ends` holds.

        On the way it may go through copies, and statements for which `passes` holds. Both are given a statement and the
        name of the variable that it reads.
        """
        seen = {name}
        waiting = [name]
        while waiting:
            read = waiting.pop()
            for statement in self._readers[read]:
                if ends(statement, read):
                    continue
                if not (is_copy(statement) or passes(statement, read)):
                    return False
                if statement.target.name not in seen:
                    seen.add(statement.target.name)
                    waiting.append(statement.target.name)
        return True
