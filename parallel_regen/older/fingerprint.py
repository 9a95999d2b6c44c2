"""The hash of a model's source and of all that it reaches: helpers, constants and arrays, in any file.

Runs of format 1 hold it, and are resumed only if it is the same, so what goes into it must never change. This file
therefore imports nothing from the package, and has its own copy of all that it needs.
"""

from __future__ import annotations

import dis
import enum
import functools
import hashlib
import inspect
import numbers
import os
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = "parallel_regen"
# A name identifies anything in these packages.
_FIXED = {_PACKAGE, "builtins", "cmath", "math", "numba", "numpy", "operator", "_operator", "random", "heapq", "_heapq"}
_LIBRARIES = (
    *{sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")},
    str(Path(__file__).parents[1]) + os.sep,
)
# The hash holds the module of each public name that a model uses. These are the modules that they had then.
_HOMES = {
    **dict.fromkeys(("Error", "InputError", "Interrupted"), "parallel_regen.errors"),
    **dict.fromkeys(("MarkovChain", "markov_model"), "parallel_regen.models.markov"),
    **dict.fromkeys(("JacksonNetwork", "jackson_model"), "parallel_regen.models.jackson"),
}


def _is_users(module: types.ModuleType | None) -> bool:
    if module is None or module.__name__.partition(".")[0] in _FIXED:
        return False
    if file := getattr(module, "__file__", None):
        return not file.startswith(_LIBRARIES) and "site-packages" not in file
    return module.__name__ == "__main__"


def _is_named(value: Any, module: str) -> bool:
    """Whether a value is a library's own function or type, not an object made with it from the user's code."""
    if module.startswith("numba.core.types"):
        return not inspect.isclass(value) or getattr(sys.modules[module], value.__name__, None) is value
    name = getattr(value, "__name__", None)
    return isinstance(name, str) and getattr(sys.modules.get(module), name, None) is value


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _bytecode(code: types.CodeType) -> str:
    def show(constant: Any) -> str:
        if isinstance(constant, frozenset):
            return repr(sorted(map(repr, constant)))
        return "code" if isinstance(constant, types.CodeType) else repr(constant)

    return repr(
        [
            (part.co_code, part.co_exceptiontable, part.co_names, part.co_varnames, list(map(show, part.co_consts)))
            for part in _codes(code)
        ]
    )


class _Walk:
    def __init__(self) -> None:
        self.source = hashlib.sha256()
        self.seen: dict[Any, int] = {}

    def note(self, item: Any) -> None:
        self.source.update(item if isinstance(item, bytes) else f"{item}\0".encode(errors="backslashreplace"))

    def first_visit(self, key: Any) -> bool:
        if key in self.seen:
            self.note(f"again {self.seen[key]}")
            return False
        self.seen[key] = len(self.seen)
        return True

    def function(self, function: Any) -> None:
        code = function.__code__
        try:
            text = inspect.getsource(code)
        except (OSError, SyntaxError, TypeError):
            text = _bytecode(code)
        self.source.update(text.encode(errors="backslashreplace"))
        names = sorted({name for part in _codes(code) for name in part.co_names})
        operations = [op for part in _codes(code) for op in dis.get_instructions(part)]
        loaded = {op.argval for op in operations if op.opname == "LOAD_GLOBAL"}
        for name in names:
            if name in loaded and name in function.__globals__:
                self.note(name)
                self.value(function.__globals__[name], names)
        for cell in function.__closure__ or ():
            try:
                self.value(cell.cell_contents, names)
            except ValueError:  # a cell that is not filled yet
                continue
        self.value(function.__defaults__, names)
        self.value(tuple((function.__kwdefaults__ or {}).items()), names)

    def value(self, value: Any, names: list[str]) -> None:
        """Hash a value. `names` are the attributes that the code at hand may read from a module."""
        if value is None or isinstance(value, numbers.Number | str | bytes | np.generic | np.dtype | range):
            self.note(repr(value))
        elif isinstance(value, enum.Enum):
            self.note(value.name)
            self.value(value.value, names)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.note((value.dtype, value.shape))
            self.note(value.tobytes())
        elif isinstance(value, tuple):
            self.note((len(value), getattr(value, "_fields", None)))
            for item in value:
                self.value(item, names)
        elif isinstance(value, types.ModuleType):
            self.note(value.__name__.partition(".")[0] if not _is_users(value) else "module")
            if value.__name__.partition(".")[0] not in _FIXED and self.first_visit((id(value), *names)):
                for name in names:
                    if name in vars(value):
                        self.note(name)
                        self.value(vars(value)[name], names)
        elif self.first_visit(id(value)):
            self.thing(value, names)

    def thing(self, value: Any, names: list[str]) -> None:
        module = getattr(value, "__module__", None) or type(value).__module__
        if hasattr(value, "py_func") and hasattr(value, "targetoptions"):
            if not module.startswith(f"{_PACKAGE}."):
                options = sorted(
                    (key, sorted(item) if isinstance(item, set) else item) for key, item in value.targetoptions.items()
                )
                self.note((options, value.locals, [] if value._can_compile else value.signatures))
            self.function(value.py_func)
        elif isinstance(value, list | dict):
            self.value(tuple(value.items() if isinstance(value, dict) else value), names)
        elif isinstance(value, functools.partial):
            self.value((value.func, value.args, tuple(value.keywords.items())), names)
        elif hasattr(value, "outputs") and inspect.isfunction(getattr(value, "function", None)):  # another model
            self.function(value.function)
        elif module.partition(".")[0] in _FIXED and _is_named(value, module):
            name = getattr(value, "__name__", None) or str(value)
            self.note((_HOMES.get(name, module) if module.startswith(_PACKAGE) else module, name))
        elif isinstance(value, enum.EnumMeta):
            self.value(tuple(value), names)
        else:
            self.note(type(value).__name__)
            owner = value if inspect.isclass(value) or inspect.isfunction(value) else type(value)
            if inspect.isfunction(value) and (_is_users(sys.modules.get(module)) or module not in sys.modules):
                self.function(value)
            elif inspect.isclass(owner) and _is_users(sys.modules.get(owner.__module__)):
                for base in owner.__mro__[:-1]:
                    members = [item for item in vars(base).items() if item[0] == "__init__" or item[0][:2] != "__"]
                    self.value(tuple(members), names)
                if owner is not value:
                    self.value(tuple(getattr(value, "__dict__", {}).items()), names)


def source_hash(model: Any) -> str:
    """The hash by which a run of format 1 knows its model."""
    walk = _Walk()
    is_built = inspect.isfunction(model.identity)
    if is_built:
        walk.function(model.identity)
    elif model.identity is None:  # otherwise the function is this package's, and the identity stands for it
        walk.function(model.function)
    walk.value((model.outputs, model.horizon, model.moments, None if is_built else model.identity), [])
    return walk.source.hexdigest()
