"""Inner functions: their arguments, and the variables that they change by `nonlocal`.

numba copies the body of an inner function into each place that calls it. A cell is where Python keeps a variable that
an inner function shares.
"""

from __future__ import annotations

import dis
import inspect
from typing import Any

from numba.core import inline_closurecall, interpreter, ir

from ...provenance.users_code import codes
from ..diagnosis import Refusal
from .ir_reading import CONSTANT, definition_of, op_of

_numbas_load = interpreter.Interpreter.op_LOAD_DEREF
_numbas_arguments = inline_closurecall._get_callee_args


def load_cell(reader: Any, instruction: Any, res: str) -> None:
    """In place of numba's reading of a cell, which it puts off: in `x + f()`, x would be read after f has run.

    Here x is read at once if any inner function assigns to it.
    """
    _numbas_load(reader, instruction, res)
    if instruction.opname != "LOAD_DEREF":  # from Python 3.13 on, this also loads the cells of an inner function
        return
    _, *inner = codes(reader.func_id.code)
    stored = {step.argval for code in inner for step in dis.get_instructions(code) if step.opname == "STORE_DEREF"}
    for name in stored:
        for temporary in reader.assigner.src_invalidate.pop(name, ()):
            reader.assigner.dest_to_src.pop(temporary, None)


def _defaults(function: Any, inner: Any, loc: Any) -> list[Any]:
    """An inner function's default values.

    One that is computed is read from the tuple that the `def` made, since its variable may have changed by the call.
    """
    if not isinstance(inner.defaults, ir.Var):
        return list(inner.defaults or ())
    values = []
    for place, item in enumerate(function.get_definition(inner.defaults).items):
        value = definition_of(function, item)
        is_fixed = isinstance(value, CONSTANT) or op_of(value) == "make_function"
        values.append(value if is_fixed else ir.Expr.static_getitem(inner.defaults, place, None, loc))
    return values


def arguments_of(call: Any, inner: Any, loc: Any, function: Any) -> Any:
    """In place of numba's matching of a call's arguments to an inner function's parameters.

    numba's drops keywords, puts all the defaults after the other arguments, and computes the defaults again.
    """
    if op_of(inner) != "make_function" or call.op != "call" or call.vararg:
        return _numbas_arguments(call, inner, loc, function)
    code = inner.code
    if code.co_kwonlyargcount or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        return _numbas_arguments(call, inner, loc, function)
    names = code.co_varnames[: code.co_argcount]
    values = dict(zip(reversed(names), reversed(_defaults(function, inner, loc)), strict=False))
    values |= dict(zip(names, call.args, strict=False)) | dict(call.kws)
    given_twice = set(names[: len(call.args)]) & set(dict(call.kws))
    if len(call.args) > len(names) or set(values) != set(names) or given_twice:
        raise Refusal(f"these arguments do not fit {code.co_name}({', '.join(names)})", loc=loc)
    return [values[name] for name in names]
