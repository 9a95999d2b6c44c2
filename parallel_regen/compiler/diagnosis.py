"""Why numba cannot compile a model, in the user's terms.

numba's report may run to hundreds of lines about its own library. The cause and the user's line are picked out of its
text, since that is all that survives numba's wrapping of one error in another.
"""

from __future__ import annotations

import linecache
import os
import re

from numba.core.errors import TypingError

from ..errors import InputError
from ..provenance.users_code import is_users_file
from ..simulator.definition import Model

_REFUSAL_MARK = "cannot be compiled: "
READ_ONLY = "the array is read-only, as a setting or a global is: change a copy of it, like stock = stock.copy()"
# What numba's report holds, and what that means to the user.
_MEANINGS = {
    "setitem(readonly array": READ_ONLY,
    "to NumPyRandomGeneratorType": "rng cannot be a field of a jitclass: pass it to each method that draws",
    "liveness info missing": "a `raise` cannot come before a generator's loop: move it into a helper",
}
_RAISED_BY_OUR_TYPING = r"raised a specific error:\s+TypingError: (.*(?:deque|compiled sampler|one type|size is).*)"
_NOISE = ("Failed in ", "During: ", "File ", "<source", "raised from", "Pass ")


class Refusal(TypingError):
    """Raised while compiling, with a cause in the user's terms. The cause is marked, so that `_cause` finds it."""

    def __init__(self, cause: str, loc: object = None, **options: object) -> None:
        super().__init__(cause if _REFUSAL_MARK in cause else _REFUSAL_MARK + cause, loc=loc, **options)


def _users_line(report: str, model: Model) -> tuple[str, int]:
    """The first file and line of the user's that the report names, or else where the model begins."""
    named = re.findall(r'File "([^"]+)", line (\d+)', report) + re.findall(r" (?:at|from) (.+\.py) \((\d+)\)", report)
    linecache.checkcache()
    for path, line in named:
        # numba makes paths relative, also those of a notebook's cells, which only linecache holds.
        file = path if path.startswith("<") else os.path.abspath(path)
        if is_users_file(file) and linecache.getline(file, int(line)):
            return file, int(line)
    return model.function.__code__.co_filename, model.function.__code__.co_firstlineno


def _cause(report: str) -> str:
    """A cause that this package gave or knows, or else the first lines of numba's own."""
    known = [
        *re.findall(f"{_REFUSAL_MARK}(.*)", report),
        *(meaning for words, meaning in _MEANINGS.items() if words in report),
        *re.findall(r"the model returns .*", report),
        *re.findall(_RAISED_BY_OUR_TYPING, report),
    ]
    if known:
        return str(known[0])
    lines = [line.strip() for line in report.partition("\nFile ")[0].splitlines()]
    return " ".join([line for line in lines if line and not line.startswith(_NOISE)][:3])


def compile_error(model: Model, error: Exception) -> InputError:
    """numba's report, cut down to its cause and the user's own line."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))  # without its colours
    file, line = _users_line(report, model)
    return InputError(
        f"numba cannot compile the model {model.name}: {_cause(report)[:600] or repr(error)}\n"
        f'  File "{file}", line {line}\n    {linecache.getline(file, line).strip()}\n'
        "Keep to what numba supports and put @numba.njit on helpers, or run it as plain Python with compile=False"
    )
