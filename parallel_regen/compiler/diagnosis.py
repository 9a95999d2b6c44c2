"""Why numba cannot compile a model, in the user's terms.

numba's report may run to hundreds of lines about its own library. The cause and the user's line are picked out of its
text, since that is all that survives numba's wrapping of one error in another.
"""

from __future__ import annotations

import dis
import enum
import linecache
import os
import re
import sys
from collections.abc import Iterator
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.errors import TypingError
from numba.core.typing.templates import builtin_registry

from ..errors import NotCompiled
from ..provenance.holdings import cells_of, global_generators
from ..provenance.users_code import FIXED, codes, is_users, is_users_file, package_of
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
_OUR_OPENING = r"\A(?:Failed in .*\n)*([a-z].*: .*)"  # a cause and a remedy; numba begins with a capital
_PLAIN_WORDS = {
    r"Untyped global name '(\w+)'": r"\1 is plain Python, which compiled code cannot use",
    r"Unknown attribute '(\w+)'": r"compiled code has no .\1 for this value",
    r"Use of unsupported NumPy function '([\w.]+)'": r"compiled code has no \1",
    r"Cannot unify .* for '([A-Za-z_]\w*)": r"\1 holds values of two types, and a compiled variable has one",
    r"Can't unify return type": "it returns values of two types, and a compiled function returns one",
    r"No implementation of function Function\(<(?:built-in function|function|class) '?([\w.]+)": (
        r"compiled code has no \1 for values of these types"
    ),
}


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
    """A cause that this package gave or knows, or else numba's own in plain words."""
    known = [
        *re.findall(f"{_REFUSAL_MARK}(.*)", report),
        *(meaning for words, meaning in _MEANINGS.items() if words in report),
        *re.findall(r"the model returns .*", report),
        *re.findall(_RAISED_BY_OUR_TYPING, report),
        *re.findall(_OUR_OPENING, report),
    ]
    if known:
        return str(known[0])
    for pattern, words in _PLAIN_WORDS.items():
        if found := re.search(pattern, report):
            return found.expand(words)
    return "this line uses what compiled code does not have, or values whose types do not go together"


def compile_error(model: Model, error: Exception) -> NotCompiled:
    """numba's report, cut down to its cause and the user's own line."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))  # without its colours
    remedy = "Keep to what numba supports, and put @numba.njit on helpers"
    return NotCompiled(_cause(report)[:600], remedy, _users_line(report, model))


def _named_values(function: Any) -> Iterator[Any]:
    """The globals and the variables of its closure that a function reads, with their members if they are modules."""
    visible = function.__globals__ | cells_of(function)
    for code in codes(function.__code__):
        value = None
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
                value = visible.get(step.argval)
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
                value = vars(value).get(step.argval)
            else:
                value = None
            yield value


def _reached(function: Any) -> list[Any]:
    """What the function names, and what those of its helpers name that numba compiles."""
    functions = [function]
    values: list[Any] = []
    for caller in functions:
        named = [value for value in _named_values(caller) if value is not None]
        values += named
        classes = [vars(value).get("class_type") for value in named if isinstance(value, type)]
        methods = [method for kind in classes for method in getattr(kind, "jit_methods", {}).values()]
        helpers = {value.py_func: None for value in (*named, *methods) if isinstance(value, Dispatcher)}
        functions += [helper for helper in helpers if helper not in functions]
    return values


def _is_plain_python(value: Any) -> bool:
    """Whether it is a function or a class that numba has not been told of. A library may have told it, unseen."""
    if isinstance(value, type) and (
        issubclass(value, tuple | enum.Enum | BaseException) or hasattr(value, "class_type")
    ):
        return False
    if not isinstance(value, FunctionType | type):
        return type(value) is dict or type(value).__module__.startswith("scipy.stats")
    is_standard = package_of(value.__module__) in sys.stdlib_module_names - FIXED - {"collections", "ctypes"}
    is_plain = is_standard or is_users(sys.modules.get(value.__module__))
    return is_plain and not any(value is known for known, _ in builtin_registry.globals)


def suits_numba(function: Any) -> bool:
    """Whether a model is worth handing to numba as it is written.

    It is not if it plainly could not be compiled, or if it would draw from numba's own generators without seeding them.
    """
    values = _reached(function)
    generators = global_generators()
    methods = [value for value in values if isinstance(value, MethodType | BuiltinMethodType)]
    draws = {method.__name__ for method in methods if any(method.__self__ is generator for generator in generators)}
    if draws and not any(getattr(value, "__name__", None) == "seed" for value in values if callable(value)):
        return False
    return any(value is numba.objmode for value in values) or not any(map(_is_plain_python, values))
