"""The key of a model's machine code: a hash of its bytecode and of all that it reaches.

It is taken from memory alone, since a file can change after it was imported, and since every worker computes it.
"""

from __future__ import annotations

import dis
import enum
import hashlib
import numbers
from types import ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher

from ..simulator.fingerprint import FIXED, bytecode, codes, is_named, is_users

# The cache's key holds the versions of these, so a name identifies anything in them.
_VERSIONED = FIXED | {"collections", "_collections"}


class _Unknown(Exception):
    """Something was met whose effect on the machine code cannot be hashed."""


class _Key:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.seen: dict[Any, tuple[int, Any]] = {}

    def note(self, item: Any) -> None:
        self.digest.update(item if isinstance(item, bytes) else f"{item}\0".encode(errors="backslashreplace"))

    def first_visit(self, value: Any, *context: str) -> bool:
        key = (id(value), *context)
        if key in self.seen:
            self.note(f"again {self.seen[key][0]}")
            return False
        self.seen[key] = len(self.seen), value
        return True

    def function(self, function: Any, defaults: bool = True) -> None:
        parts = list(codes(function.__code__))
        self.note(bytecode(parts[0]))
        # Errors carry the file and line, and the draws' sums go by the function's name.
        self.note([(part.co_filename, part.co_qualname, part.co_firstlineno, part.co_linetable) for part in parts])
        names = sorted({name for part in parts for name in part.co_names})
        loaded = {op.argval for part in parts for op in dis.get_instructions(part) if op.opname == "LOAD_GLOBAL"}
        for name in sorted(loaded & function.__globals__.keys()):
            self.note(name)
            self.value(function.__globals__[name], names)
        try:
            cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        except ValueError:  # a cell that is not filled yet
            raise _Unknown from None
        self.value(cells, names)
        if defaults:
            self.value((function.__defaults__, tuple((function.__kwdefaults__ or {}).items())), names)

    def value(self, value: Any, names: list[str]) -> None:
        """Hash a value. `names` are the attributes that the code at hand may read from a module."""
        if isinstance(value, enum.Enum):
            self.note((type(value).__name__, value.name))
            self.value(value.value, names)
        elif value is None or isinstance(value, numbers.Number | str | bytes | np.generic | np.dtype | range):
            self.note(repr(value))
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.note((value.dtype, value.shape, value.strides))
            self.note(value.tobytes())
        elif isinstance(value, tuple):
            self.note((len(value), getattr(value, "_fields", None)))
            for item in value:
                self.value(item, names)
        elif isinstance(value, ModuleType):
            self.module(value, names)
        elif self.first_visit(value):
            self.thing(value, names)

    def module(self, module: ModuleType, names: list[str]) -> None:
        self.note(module.__name__)
        if module.__name__.partition(".")[0] not in _VERSIONED and self.first_visit(module, *names):
            if not is_users(module):
                raise _Unknown
            self.value(tuple((name, vars(module)[name]) for name in names if name in vars(module)), names)

    def thing(self, value: Any, names: list[str]) -> None:
        module = getattr(value, "__module__", None) or type(value).__module__
        if isinstance(value, Dispatcher):
            options = value.targetoptions.items()
            self.note(sorted((name, sorted(item) if isinstance(item, set) else item) for name, item in options))
            self.value(tuple(value.locals.items()), names)
            self.note([] if value._can_compile else value.nopython_signatures)
            self.function(value.py_func)
        elif isinstance(value, types.Type):
            self.numba_type(value, names)
        elif isinstance(value, type) and isinstance(getattr(value, "class_type", None), types.ClassType):
            self.value(value.class_type, names)  # type: ignore[attr-defined]
        elif module.partition(".")[0] in _VERSIONED and is_named(value, module):
            self.note((module, getattr(value, "__name__", None) or str(value)))
        elif isinstance(value, enum.EnumMeta):
            self.value(tuple(value), names)
        elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            self.note((value.__name__, value._fields))
            self.value(value.__new__.__defaults__, names)
        else:  # a plain function may have an @overload, and an object any state
            raise _Unknown

    def numba_type(self, kind: Any, names: list[str]) -> None:
        """A jitclass's name holds its address, so a type that holds one is hashed by its parts."""
        if isinstance(kind, types.ClassType):
            properties = tuple((name, *parts.items()) for name, parts in kind.jit_props.items())
            members = (kind.struct, kind.jit_methods, kind.jit_static_methods)
            self.value((kind.class_name, properties, *(tuple(each.items()) for each in members)), names)
        elif isinstance(kind, types.ClassInstanceType):
            self.value(kind.class_type, names)
        elif isinstance(kind, types.DeferredType):
            self.value(kind.get(), names)
        elif isinstance(kind, types.Optional):
            self.value(("optional", kind.type), names)
        elif isinstance(kind, types.ListType | types.List):
            self.value((type(kind).__name__, getattr(kind, "reflected", None), kind.dtype), names)
        elif isinstance(kind, types.DictType):
            self.value(("dict", kind.key_type, kind.value_type), names)
        elif type(kind).__module__.startswith("numba.") and "jitclass" not in str(kind):
            self.note(kind)
        else:
            raise _Unknown


def cache_key(function: Any, extra: Any = None) -> str | None:
    """None if the code must not be cached."""
    key = _Key()
    try:
        key.function(function, defaults=False)  # the loop passes every argument
        key.value(extra, [])
    except _Unknown:
        return None
    return key.digest.hexdigest()
