"""The key of a model's machine code: a hash of its bytecode and of all that it reaches.

A value is hashed as its class and its exact content, never as it prints. Whatever has no rule here is not cached.
The key is taken from memory alone, since a file can change after it was imported, and since every worker computes it.
"""

from __future__ import annotations

import dis
import enum
import functools
import hashlib
import weakref
from collections.abc import Iterable
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.compiler import Compiler
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry

from ...provenance.users_code import FIXED, PACKAGE, codes, is_named, is_users, is_users_file

# The cache's key holds the versions of these, so a name identifies anything in them.
_VERSIONED = FIXED | {"collections", "_collections", "enum"}
_COPIED = 10**6  # bytes of the largest array that numba copies into the code; of others it keeps the address
_CODE = ("co_code", "co_exceptiontable", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars")
_CALLING = ("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags")
# Errors carry the file and line, and the draws' sums go by the function's name.
_PLACE = ("co_filename", "co_qualname", "co_firstlineno", "co_linetable")


class _Unknown(Exception):
    """Something was met whose effect on the machine code cannot be hashed."""


def _is_versioned(module: Any) -> bool:
    return str(module).partition(".")[0] in _VERSIONED


@functools.lru_cache(1)
def _users_overloads(functions: int, attributes: int) -> list[Any]:
    """Among so many of numba's templates. Its registry only grows, so the counts tell when to look again."""
    return [
        template
        for template in (*builtin_registry.functions[:functions], *builtin_registry.attributes[:attributes])
        if (code := getattr(getattr(template, "_overload_func", None), "__code__", None))
        and is_users_file(code.co_filename)
    ]


class _Key:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.seen: dict[int, tuple[int, Any]] = {}
        self.modules: list[ModuleType] = []
        self.names: set[str] = set()  # of the globals and attributes that any of the code uses
        self.texts: set[str] = set()

    def note(self, item: Any) -> None:
        content = item if isinstance(item, bytes) else str(item).encode(errors="surrogatepass")
        self.digest.update(b"%d:" % len(content))
        self.digest.update(content)

    def first_visit(self, value: Any) -> bool:
        if id(value) in self.seen:
            self.note(f"again {self.seen[id(value)][0]}")
            return False
        self.seen[id(value)] = len(self.seen), value
        return True

    def each(self, values: Iterable[Any]) -> None:
        self.note("(")
        for value in values:
            self.value(value)
        self.note(")")

    def function(self, function: Any) -> None:
        parts = list(codes(function.__code__))
        self.value(parts[0])
        self.names |= {name for part in parts for name in part.co_names}
        loaded = {op.argval for part in parts for op in dis.get_instructions(part) if op.opname == "LOAD_GLOBAL"}
        visible = function.__builtins__ | function.__globals__
        self.each((name, visible[name]) for name in sorted(loaded & visible.keys()))
        try:
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
        except ValueError:  # a cell that is not filled yet
            raise _Unknown from None
        self.each(cells)

    def setting(self, value: Any) -> None:
        """The loop passes every setting, so only those count that numba compiles in."""
        if isinstance(value, tuple | list):
            for item in value:
                self.setting(item)
        elif isinstance(value, ModuleType | Dispatcher):
            self.value(value)

    def value(self, value: Any) -> None:
        if isinstance(value, enum.Enum):
            self.each((type(value), value.name, value.value))
        elif isinstance(value, np.ndarray | np.generic):
            self.array(value)
        elif isinstance(value, np.dtype):
            self.note((repr(value), value.itemsize))
        elif isinstance(value, float | complex):
            self.each((type(value), np.complex128(value)))
        elif value is None or value is ...:
            self.note(value)
        elif isinstance(value, int | str | bytes | range):
            self.value(type(value))
            self.note(hex(value) if isinstance(value, int) else value)
            if isinstance(value, str):
                self.texts.add(value)
        elif isinstance(value, tuple):
            self.each((type(value), *value))
        elif isinstance(value, frozenset | set):
            self.each(sorted(value, key=repr))
        elif isinstance(value, CodeType):
            self.each(getattr(value, name) for name in (*_CODE, *_CALLING, *_PLACE))
        elif self.first_visit(value):
            self.thing(value)

    def array(self, array: Any) -> None:
        if array.dtype.hasobject:
            raise _Unknown
        self.each((type(array), array.dtype))
        self.note((array.shape, array.strides))
        self.note(array.tobytes())
        if isinstance(array, np.ndarray) and (array.nbytes > _COPIED or not array.flags.forc):
            self.note(array.ctypes.data)

    def thing(self, value: Any) -> None:
        module = getattr(value, "__module__", None) or type(value).__module__
        if isinstance(value, ModuleType):
            self.module(value)
        elif isinstance(value, Dispatcher):
            self.dispatcher(value)
        elif isinstance(value, types.Type):
            self.numba_type(value)
        elif isinstance(value, type) and isinstance(getattr(value, "class_type", None), types.ClassType):
            self.value(value.class_type)  # type: ignore[attr-defined]
        elif _is_versioned(module) and is_named(value, module):
            self.note((module, getattr(value, "__name__", None) or str(value)))
        elif isinstance(value, enum.EnumMeta):
            members: Any = value.__members__  # with the aliases
            self.each((value.__qualname__, issubclass(value, enum.IntEnum), *members.items()))
        elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            self.each((value.__qualname__, value._fields, value.__new__.__defaults__))
        else:  # a plain function may have an @overload, and an object any state
            raise _Unknown

    def module(self, module: ModuleType) -> None:
        self.note(module.__name__)
        if not _is_versioned(module.__name__):
            if not is_users(module) or type(module) is not ModuleType or "__getattr__" in vars(module):
                raise _Unknown
            self.modules.append(module)

    def members(self) -> None:
        """A module can be handed on, so a member counts if any of the code names it, or could do so to `getattr`."""
        done: set[tuple[int, str]] = set()
        while True:
            names = self.names | (self.texts if {"getattr", "hasattr"} & self.names else set())
            named = {(place, name) for place, one in enumerate(self.modules) for name in names & vars(one).keys()}
            if named == done:
                return
            self.each((place, name, vars(self.modules[place])[name]) for place, name in sorted(named - done))
            done = named

    def dispatcher(self, dispatcher: Any) -> None:
        function = dispatcher.py_func
        if dispatcher._compiler.pipeline_class is not Compiler and not function.__module__.startswith(f"{PACKAGE}."):
            raise _Unknown
        options = sorted(dispatcher.targetoptions.items())
        self.each((name, tuple(item.items()) if isinstance(item, dict) else item) for name, item in options)
        self.each(dispatcher.locals.items())
        self.each(
            () if dispatcher._can_compile else [(one.return_type, *one.args) for one in dispatcher.nopython_signatures]
        )
        self.function(function)
        self.each((function.__defaults__, *(function.__kwdefaults__ or {}).items()))

    def numba_type(self, kind: Any) -> None:
        """By its parts: its name may hold an address, or lack a namedtuple's fields."""
        self.note(type(kind).__qualname__)
        if isinstance(kind, types.ClassType):
            properties = tuple((name, *parts.items()) for name, parts in kind.jit_props.items())
            members = (kind.struct, kind.jit_methods, kind.jit_static_methods)
            self.each((kind.class_name, properties, *(tuple(each.items()) for each in members)))
        elif isinstance(kind, types.ClassInstanceType):
            self.value(kind.class_type)
        elif isinstance(kind, types.DeferredType):
            self.value(kind.get())
        elif isinstance(kind, types.Record):
            self.value(kind.dtype)
        elif not _is_versioned(type(kind).__module__) or (isinstance(kind.key, str) and "jitclass" in kind.key):
            raise _Unknown
        else:
            self.value(kind.key() if isinstance(kind.key, weakref.ref) else kind.key)

    def extensions(self) -> None:
        """The user's `@overload` of a library's function or operator, or `@overload_method`, is in no global."""
        for template in _users_overloads(len(builtin_registry.functions), len(builtin_registry.attributes)):
            name = getattr(template, "_attr", None) or getattr(template.key, "__name__", None)
            is_operator = getattr(template.key, "__module__", None) == "_operator"
            if is_operator or name in self.names or id(template.key) in self.seen:
                raise _Unknown


def cache_key(function: Any, extra: Any = None) -> str | None:
    """None if the code must not be cached."""
    key = _Key()
    try:
        key.function(function)
        key.setting((function.__defaults__, tuple((function.__kwdefaults__ or {}).values())))
        key.value(extra)
        key.members()
        key.extensions()
    except _Unknown:
        return None
    return key.digest.hexdigest()


def signature_key(signature: Iterable[Any]) -> str | None:
    """The same for the types of a function's arguments."""
    key = _Key()
    try:
        key.each(signature)
    except _Unknown:
        return None
    return key.digest.hexdigest()
