"""Variables that an inner function changes by `nonlocal`. numba inlines the function, and joins them up by name."""

from __future__ import annotations

import dis
from typing import Any

from numba.core import interpreter

from ...simulator.fingerprint import codes

_numbas_load = interpreter.Interpreter.op_LOAD_DEREF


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
