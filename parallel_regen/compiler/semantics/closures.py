"""Inner functions, which numba inlines: their arguments, and the variables that they change by `nonlocal`."""

from __future__ import annotations

import dis
import inspect
from typing import Any

from numba.core import inline_closurecall, interpreter, ir, ir_utils

from ...provenance.users_code import codes
from ..diagnosis import Refusal
from .statements import op_of

_numbas_load = interpreter.Interpreter.op_LOAD_DEREF
_numbas_arguments = inline_closurecall._get_callee_args


def load_cell(reader: Any, instruction: Any, res: str) -> None:
    """numba puts off reading `x` in `x + f()`. Not if an inner function, which f may be, assigns to x."""
    _numbas_load(reader, instruction, res)
    if instruction.opname != "LOAD_DEREF":  # from Python 3.13 on, this also loads the cells of an inner function
        return
    _, *inner = codes(reader.func_id.code)
    stored = {one.argval for code in inner for one in dis.get_instructions(code) if one.opname == "STORE_DEREF"}
    for name in stored:
        for temporary in reader.assigner.src_invalidate.pop(name, ()):
            reader.assigner.dest_to_src.pop(temporary, None)


def _defaults(function: Any, inner: Any, loc: Any) -> list[Any]:
    """One that is computed is read from the tuple that the `def` made, since its variable may have changed since."""
    if not isinstance(inner.defaults, ir.Var):
        return list(inner.defaults or ())
    values = []
    for place, item in enumerate(function.get_definition(inner.defaults).items):
        value = ir_utils.guard(ir_utils.get_definition, function, item)
        is_fixed = isinstance(value, ir.Const | ir.Global | ir.FreeVar) or op_of(value) == "make_function"
        values.append(value if is_fixed else ir.Expr.static_getitem(inner.defaults, place, None, loc))
    return values


def arguments_of(call: Any, inner: Any, loc: Any, function: Any) -> Any:
    """In place of numba's, which drops keywords, puts all the defaults after the rest, and computes them again."""
    if op_of(inner) != "make_function" or call.op != "call" or call.vararg:
        return _numbas_arguments(call, inner, loc, function)
    code = inner.code
    if code.co_kwonlyargcount or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        return _numbas_arguments(call, inner, loc, function)
    names = code.co_varnames[: code.co_argcount]
    values = dict(zip(reversed(names), reversed(_defaults(function, inner, loc)), strict=False))
    values |= dict(zip(names, call.args, strict=False)) | dict(call.kws)
    if len(call.args) > len(names) or set(values) != set(names) or set(names[: len(call.args)]) & set(dict(call.kws)):
        raise Refusal(f"these arguments do not fit {code.co_name}({', '.join(names)})", loc=loc)
    return [values[name] for name in names]
