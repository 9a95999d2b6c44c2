"""Why numba cannot compile a model, in the user's terms."""

from __future__ import annotations

import linecache
import os
import re

from ..errors import InputError
from ..simulator.fingerprint import is_users_file
from ..simulator.model import Model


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
        re.findall(r"the model returns .*", text)[:1]
        or re.findall(
            r"raised a specific error:\s+TypingError: (.*(?:deque|compiled sampler|one type|size is).*)", text
        )[:1]
        or [part for part in lines if part and not part.startswith(noise)][:3]
    )
    if "liveness info missing" in text:
        cause = ["numba cannot compile a `raise` that comes before a generator's loop: move it into a helper"]
    return InputError(
        f"numba cannot compile the model {model.name}: {' '.join(cause)[:600] or repr(error)}\n"
        f'  File "{file}", line {line}\n    {linecache.getline(file, int(line)).strip()}\n'
        "Keep to what numba supports and put @numba.njit on helpers, or run it as plain Python with compile=False"
    )
