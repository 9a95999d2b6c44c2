"""The key of a model's machine code: a hash of its bytecode and of all that it reaches.

A value is hashed as its class and its exact content, never as it prints. Whatever has no rule here is not cached.
The key is taken from memory alone, since a file can change after it was imported, and since every worker computes it.
"""

from __future__ import annotations

import collections
import enum
import functools
import hashlib
import inspect
import sys
import weakref
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.compiler import Compiler
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry

from ...provenance.holdings import cells_of, default_arguments
from ...provenance.users_code import FIXED, PACKAGE, is_users, is_users_file, package_of
from ...provenance.walk import Walk

# The cache's key holds the versions of these, so a name identifies anything in them.
_VERSIONED = FIXED | {"collections", "_collections", "enum"}
_COPIED = 10**6  # bytes of the largest array that numba copies into the code; of others it keeps the address
_CODE = ("co_code", "co_exceptiontable", "co_names", "co_varnames", "co_freevars", "co_cellvars")
_CALLING = ("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags")
# Errors carry the file and line, and the draws' sums go by the function's name.
_PLACE = ("co_filename", "co_qualname", "co_firstlineno", "co_linetable")
_CONSTANTS = (int, bool, str, bytes, range, float, complex)
# Whether two equal values of these types are one object may differ between processes, and changes no code.
_DATA = (*_CONSTANTS, tuple, frozenset, set, CodeType, np.ndarray, np.generic)


class Unknown(Exception):
    """Something was met whose effect on the machine code cannot be hashed."""


def _is_versioned(module: Any) -> bool:
    return package_of(module) in _VERSIONED


def _is_named(value: Any, module: str) -> bool:
    """Whether a value is a library's own function or type, not an object made with it from the user's code."""
    if module.startswith("numba.core.types"):
        return not inspect.isclass(value) or getattr(sys.modules[module], value.__name__, None) is value
    name = getattr(value, "__name__", None)
    return isinstance(name, str) and getattr(sys.modules.get(module), name, None) is value


@functools.lru_cache(1)
def _users_overloads(functions: int, attributes: int) -> list[Any]:
    """Among so many of numba's templates. Its registry only grows, so the counts tell when to look again."""
    return [
        template
        for template in (*builtin_registry.functions[:functions], *builtin_registry.attributes[:attributes])
        if (code := getattr(getattr(template, "_overload_func", None), "__code__", None))
        and is_users_file(code.co_filename)
    ]


def _compiled_in(settings: Iterable[Any]) -> Iterator[Any]:
    """The modules and helpers among a model's defaults. The loop passes the rest as arguments."""
    for setting in settings:
        if isinstance(setting, tuple | list):
            yield from _compiled_in(setting)
        elif isinstance(setting, ModuleType | Dispatcher):
            yield setting


class Key(Walk):
    def __init__(self) -> None:
        super().__init__()
        self.digest = hashlib.sha256()
        self._texts: set[str] = set()

    def note(self, item: Any) -> None:
        content = item if isinstance(item, bytes) else str(item).encode(errors="surrogatepass")
        self.digest.update(b"%d:" % len(content))
        self.digest.update(content)

    def identity_of(self, value: Any) -> int | None:
        return None if isinstance(value, _DATA) and not isinstance(value, enum.Enum) else id(value)

    def visit(self, value: Any) -> list[Any]:
        """With the type and the count, no two structures give the same sequence of notes."""
        self.note(type(value).__qualname__)
        inside = super().visit(value)
        self.note(len(inside))
        return inside

    def visit_again(self, number: int) -> None:
        self.note(f"again {number}")

    def visit_leaf(self, value: Any) -> bool:
        if type(value) in _CONSTANTS:
            self._note_constant(value)
        elif value is None or value is ...:
            self.note(value)
        elif isinstance(value, np.dtype):
            self.note((repr(value), value.itemsize))
        else:
            return False
        return True

    def visit_module(self, module: ModuleType) -> list[Any]:
        self.note(module.__name__)
        if not _is_versioned(module.__name__):
            if not is_users(module) or type(module) is not ModuleType or "__getattr__" in vars(module):
                raise Unknown
            self.modules[id(vars(module))] = vars(module)
        return []

    def visit_class(self, cls: Any) -> list[Any]:
        if isinstance(getattr(cls, "class_type", None), types.ClassType):  # a jitclass
            return [cls.class_type]
        if self._note_name(cls):
            return []
        if isinstance(cls, enum.EnumMeta):
            members: Any = cls.__members__  # with the aliases
            return [cls.__qualname__, issubclass(cls, enum.IntEnum), *members.items()]
        if issubclass(cls, tuple) and hasattr(cls, "_fields"):
            return [cls.__qualname__, cls._fields, cls.__new__.__defaults__]
        raise Unknown

    def visit_function(self, function: FunctionType) -> list[Any]:
        """Compiled code calls a plain function through an `@overload`, whose code may be anywhere."""
        if self._note_name(function):
            return []
        raise Unknown

    def visit_object(self, value: Any) -> list[Any]:
        if isinstance(value, enum.Enum):
            return [type(value), value.name, value.value]
        if isinstance(value, np.ndarray | np.generic):
            self._note_array(value)
            return [type(value), value.dtype]
        if isinstance(value, tuple):
            return list(value) if type(value) is tuple else [type(value), *value]
        if isinstance(value, frozenset | set):
            return sorted(value, key=repr)
        if isinstance(value, CodeType):
            self.note(ascii([getattr(value, name) for name in (*_CODE, *_CALLING, *_PLACE)]))
            return list(value.co_consts)
        if isinstance(value, Dispatcher):
            return self._visit_dispatcher(value)
        if isinstance(value, types.Type):
            return self._visit_numba_type(value)
        if self._note_name(value):
            return []
        raise Unknown  # it may have any state

    def _note_name(self, value: Any) -> bool:
        """Note a value by its name, if that identifies it."""
        module = getattr(value, "__module__", None) or type(value).__module__
        if not (_is_versioned(module) and _is_named(value, module)):
            return False
        self.note((module, getattr(value, "__name__", None) or str(value)))
        return True

    def _note_constant(self, value: Any) -> None:
        self.note(type(value).__name__)
        if isinstance(value, float | complex):
            self.note(np.complex128(value).tobytes())
        else:
            self.note(hex(value) if isinstance(value, int) else value)
        if isinstance(value, str):
            self._texts.add(value)

    def _note_array(self, array: Any) -> None:
        if array.dtype.hasobject:
            raise Unknown
        self.note((array.shape, array.strides))
        self.note(array.tobytes())
        if isinstance(array, np.ndarray) and (array.nbytes > _COPIED or not array.flags.forc):
            self.note(array.ctypes.data)

    def visit_compiled(self, function: Any) -> list[Any]:
        """For a function that numba compiles, in which its globals and its closure become constants."""
        visible = collections.ChainMap(function.__globals__, function.__builtins__)
        loaded = tuple((name, visible[name]) for name in self.read_code(function).globals if name in visible)
        cells = tuple(cells_of(function).values())
        if len(cells) < len(function.__code__.co_freevars):
            raise Unknown
        return [function.__code__, loaded, cells]

    def _visit_dispatcher(self, dispatcher: Any) -> list[Any]:
        function = dispatcher.py_func
        if dispatcher._compiler.pipeline_class is not Compiler and not function.__module__.startswith(f"{PACKAGE}."):
            raise Unknown
        options = sorted(dispatcher.targetoptions.items())
        signatures = [] if dispatcher._can_compile else dispatcher.nopython_signatures
        return [
            tuple((name, tuple(option.items()) if isinstance(option, dict) else option) for name, option in options),
            tuple(dispatcher.locals.items()),
            tuple((signature.return_type, *signature.args) for signature in signatures),
            tuple(default_arguments(function).items()),
            *self.visit_compiled(function),
        ]

    def _visit_numba_type(self, kind: Any) -> list[Any]:
        """By its parts: its name may hold an address, or lack a namedtuple's fields."""
        if isinstance(kind, types.ClassType):
            properties = tuple((name, *accessors.items()) for name, accessors in kind.jit_props.items())
            tables = (kind.struct, kind.jit_methods, kind.jit_static_methods)
            return [kind.class_name, properties, *(tuple(table.items()) for table in tables)]
        if isinstance(kind, types.ClassInstanceType):
            return [kind.class_type]
        if isinstance(kind, types.DeferredType):
            return [kind.get()]
        if isinstance(kind, types.Record):
            return [kind.dtype]
        if not _is_versioned(type(kind).__module__) or (isinstance(kind.key, str) and "jitclass" in kind.key):
            raise Unknown
        return [kind.key() if isinstance(kind.key, weakref.ref) else kind.key]

    def follow_members(self) -> None:
        """The members of the user's modules, in an order that does not depend on the order of imports."""
        while members := self.take_members(self._may_be_read):
            numbers = {key: number for number, key in enumerate(self.modules)}
            self.follow(sorted((numbers[id(namespace)], name, namespace[name]) for namespace, name in members))

    def _may_be_read(self, name: str) -> bool:
        return name in self.names or (name in self._texts and not self.names.isdisjoint({"getattr", "hasattr"}))

    def check_overloads(self) -> None:
        """The user's `@overload` of a library's function or operator, or `@overload_method`, is in no global."""
        for template in _users_overloads(len(builtin_registry.functions), len(builtin_registry.attributes)):
            name = getattr(template, "_attr", None) or getattr(template.key, "__name__", None)
            is_operator = getattr(template.key, "__module__", None) == "_operator"
            is_used_everywhere = is_operator or template.key in (*_CONSTANTS, tuple)
            if is_used_everywhere or name in self.names or id(template.key) in self.visited:
                raise Unknown


def cache_key(function: Any, extra: Any = None) -> str | None:
    """None if the code must not be cached. `extra` is all that it depends on besides the model's function."""
    key = Key()
    try:
        key.follow(key.visit_compiled(function))
        key.follow([tuple(_compiled_in(default_arguments(function).values())), extra])
        key.follow_members()
        key.check_overloads()
    except Unknown:
        return None
    return key.digest.hexdigest()


def signature_key(signature: Iterable[Any]) -> str | None:
    """The same for the types of a function's arguments."""
    key = Key()
    try:
        key.follow(list(signature))
    except Unknown:
        return None
    return key.digest.hexdigest()
