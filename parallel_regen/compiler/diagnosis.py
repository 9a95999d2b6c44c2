"""Why numba cannot compile a model, in the user's terms."""

from __future__ import annotations

import linecache
import os
import re

from numba.core.errors import TypingError

from ..errors import InputError
from ..provenance.users_code import is_users_file
from ..simulator.definition import Model

_OURS = "cannot be compiled: "
READ_ONLY = "the array is read-only, as a setting or a global is: change a copy of it, like stock = stock.copy()"
# What numba's report holds, and what that means to the user.
_MEANINGS = {
    "setitem(readonly array": READ_ONLY,
    "to NumPyRandomGeneratorType": "rng cannot be a field of a jitclass: pass it to each method that draws",
    "liveness info missing": "a `raise` cannot come before a generator's loop: move it into a helper",
}


class Refusal(TypingError):
    """A cause in the user's terms. It is marked, since numba wraps an error's text in much of its own."""

    def __init__(self, cause: str, loc: object = None, **options: object) -> None:
        super().__init__(cause if _OURS in cause else _OURS + cause, loc=loc, **options)


def compile_error(model: Model, error: Exception) -> InputError:
    """numba's report, cut down to its cause and the user's own line."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    places = re.findall(r'File "([^"]+)", line (\d+)', text) + re.findall(r" (?:at|from) (.+\.py) \((\d+)\)", text)
    # numba makes paths relative, also those of a notebook's cells, which only linecache holds.
    places = [(file if file.startswith("<") else os.path.abspath(file), line) for file, line in places]
    linecache.checkcache()
    code = model.function.__code__
    own = [place for place in places if is_users_file(place[0]) and linecache.getline(place[0], int(place[1]))]
    file, line = own[0] if own else (code.co_filename, code.co_firstlineno)
    noise = ("Failed in ", "During: ", "File ", "<source", "raised from", "Pass ")
    lines = [part.strip() for part in text.partition("\nFile ")[0].splitlines()]
    cause = (
        re.findall(f"{_OURS}(.*)", text)[:1]
        or [meaning for report, meaning in _MEANINGS.items() if report in text][:1]
        or re.findall(r"the model returns .*", text)[:1]
        or re.findall(
            r"raised a specific error:\s+TypingError: (.*(?:deque|compiled sampler|one type|size is).*)", text
        )[:1]
        or [part for part in lines if part and not part.startswith(noise)][:3]
    )
    return InputError(
        f"numba cannot compile the model {model.name}: {' '.join(cause)[:600] or repr(error)}\n"
        f'  File "{file}", line {line}\n    {linecache.getline(file, int(line)).strip()}\n'
        "Keep to what numba supports and put @numba.njit on helpers, or run it as plain Python with compile=False"
    )
