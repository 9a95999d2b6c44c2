"""The hash of a model's source and of all that it reaches: helpers, constants and arrays, in any file.

Runs of format 1 hold it, and are resumed only if it is the same, so what goes into it must never change.
"""

from __future__ import annotations

import dis
import enum
import functools
import hashlib
import inspect
import itertools
import numbers
import random
import sys
import types
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..provenance.users_code import FIXED, PACKAGE, codes, is_named, is_users


@dataclass(frozen=True)
class Fingerprint:
    source: str
    global_random: bool  # whether it reaches numpy.random's or random's own state
    own_generator: bool  # whether it reaches a generator that was made outside the replication


def bytecode(code: types.CodeType) -> str:
    def show(constant: Any) -> str:
        if isinstance(constant, frozenset):
            return repr(sorted(map(repr, constant)))
        return "code" if isinstance(constant, types.CodeType) else repr(constant)

    return repr(
        [
            (part.co_code, part.co_exceptiontable, part.co_names, part.co_varnames, list(map(show, part.co_consts)))
            for part in codes(code)
        ]
    )


class _Walk:
    def __init__(self) -> None:
        self.source = hashlib.sha256()
        self.global_random = self.own_generator = False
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
            text = bytecode(code)
        self.source.update(text.encode(errors="backslashreplace"))
        names = sorted({name for part in codes(code) for name in part.co_names})
        operations = [op for part in codes(code) for op in dis.get_instructions(part)]
        loaded = {op.argval for op in operations if op.opname == "LOAD_GLOBAL"}
        for op, following in itertools.pairwise(operations):
            found = function.__globals__.get(op.argval) if op.opname == "LOAD_GLOBAL" else None
            self.global_random |= (
                found is random or found is np.random or (found is np and following.argval == "random")
            )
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
            self.note(value.__name__.partition(".")[0] if not is_users(value) else "module")
            if value.__name__.partition(".")[0] not in FIXED and self.first_visit((id(value), *names)):
                for name in names:
                    if name in vars(value):
                        self.note(name)
                        self.value(vars(value)[name], names)
        elif self.first_visit(id(value)):
            self.thing(value, names)

    def thing(self, value: Any, names: list[str]) -> None:
        module = getattr(value, "__module__", None) or type(value).__module__
        if hasattr(value, "py_func") and hasattr(value, "targetoptions"):
            if not module.startswith(f"{PACKAGE}."):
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
        elif module.partition(".")[0] in FIXED and is_named(value, module):
            self.note((module, getattr(value, "__name__", None) or str(value)))
        elif isinstance(value, enum.EnumMeta):
            self.value(tuple(value), names)
        else:
            self.own_generator |= isinstance(value, np.random.Generator | np.random.RandomState | random.Random)
            self.note(type(value).__name__)
            owner = value if inspect.isclass(value) or inspect.isfunction(value) else type(value)
            if inspect.isfunction(value) and (is_users(sys.modules.get(module)) or module not in sys.modules):
                self.function(value)
            elif inspect.isclass(owner) and is_users(sys.modules.get(owner.__module__)):
                for base in owner.__mro__[:-1]:
                    members = [item for item in vars(base).items() if item[0] == "__init__" or item[0][:2] != "__"]
                    self.value(tuple(members), names)
                if owner is not value:
                    self.value(tuple(getattr(value, "__dict__", {}).items()), names)


def fingerprint(*functions: Any, extra: Any = None) -> Fingerprint:
    walk = _Walk()
    for function in functions:
        walk.function(function)
    walk.value(extra, [])
    return Fingerprint(walk.source.hexdigest(), walk.global_random, walk.own_generator)
