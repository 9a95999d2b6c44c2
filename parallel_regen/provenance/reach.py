"""All that a model reaches in memory, as named parts: its code, its helpers of every kind, and their data.

Nothing is read from a file, and none of the user's code is run.
"""

from __future__ import annotations

import collections
import contextlib
import enum
import functools
import inspect
import numbers
import os
import re
import sys
import types
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from .code_facts import Facts, facts_of
from .holdings import GENERATORS, attributes_of, content_of
from .parts import FIRM, FOREIGN, STATE, Part
from .users_code import PACKAGE, is_users, is_users_file

# Objects of these modules are not data. The first need threads or a connection, which a fork does not copy.
_UNFORKABLE = {"concurrent", "multiprocessing", "sqlite3", "socket", "subprocess", "asyncio"}
_MACHINERY = {*_UNFORKABLE, "logging", "threading", "_thread", "queue", "io", "_io", "tempfile", "os", "typing", "_abc"}
_MACHINERY |= {"tqdm", "rich", "loguru", "matplotlib", "mpi4py", "weakref", "itertools", "numba", "ctypes", "h5py"}
_WRAPPED = ("py_func", "__wrapped__", "pyfunc", "__func__", "func", "fget")
_DYNAMIC = {"getattr", "vars", "globals", "eval", "exec", "__dict__"}
_LONGEST_LABEL = 5  # attributes, beyond which the rest of a linked structure is one part


def _without_addresses(declared: Any) -> str:
    """numba's name for a jitclass holds its address."""
    return re.sub("#[0-9a-f]+|0x[0-9a-f]+", "", str(declared))


def _declared_types(dispatcher: Any) -> str:
    """What a numba function was told that bears on its numbers."""
    options = (dispatcher.targetoptions.get(name) for name in ("fastmath", "error_model"))
    signatures = [] if dispatcher._can_compile else dispatcher.nopython_signatures
    return _without_addresses(
        [[sorted(one) if isinstance(one, set) else one for one in options], dispatcher.locals, signatures]
    )


class Reach:
    """`home` is the namespace of the model's own file, whose names need no module in front of them."""

    def __init__(self, roots: Mapping[str, Any], home: dict[str, Any]) -> None:
        self.parts: dict[str, Part] = {}
        self.namespaces: dict[int, dict[str, Any]] = {}  # of the user's modules
        self.generators: dict[str, Any] = {}
        self.texts: set[str] = set()  # which may name files
        self.libraries: set[str] = set()
        self.imports: set[str] = set()  # made inside functions
        self.names: set[str] = set()  # that the code uses
        self.draws_globally = False  # whether it reaches the functions of random or numpy.random
        self.unforkable: list[str] = []
        self.written: list[str] = []  # parts that its code seems to change
        self._home, self._package = home, str(home.get("__package__") or "").partition(".")[0]
        self._facts: dict[tuple[str, Facts], bool] = {}  # by a function's name: whether it is a method
        self._modules: dict[int, dict[str, Any]] = {}
        self._begun: set[tuple[int, str]] = set()
        self._queue = collections.deque((name, value, FIRM) for name, value in roots.items())
        while self._queue:
            while self._queue:
                self._walk(*self._queue.popleft())
            self._follow_modules()
        self._mark_state()

    def _label(self, module: object, name: str) -> str:
        return name if module in (self._home.get("__name__"), "__main__") else f"{module}.{name}"

    def _begin(self, namespace: dict[str, Any], name: str, value: Any, kind: int = FIRM) -> None:
        if (id(namespace), name) not in self._begun:
            self._begun.add((id(namespace), name))
            self.namespaces[id(namespace)] = namespace
            self._queue.append((self._label(namespace.get("__name__"), name), value, kind))

    def _follow_modules(self) -> None:
        """A module is reached as far as the code names its members, or whole if the code computes such names."""
        members = [(one, name) for one in self._modules.values() for name in one if not name.startswith("__")]
        for namespace, name in members:
            if name in self.names:
                self._begin(namespace, name, namespace[name])
        if not self._queue and not _DYNAMIC.isdisjoint(self.names):
            for namespace, name in members:
                self._begin(namespace, name, namespace[name], FIRM if inspect.isroutine(namespace[name]) else STATE)

    def _mark_state(self) -> None:
        """What the model's code writes to is its state. A method that nothing names is taken never to run."""
        written: set[str] = set()
        for (name, facts), is_method in self._facts.items():
            if not is_method or name.startswith("__") or name in self.names:
                written |= facts.written
        for label, part in self.parts.items():  # a parent comes before its attributes
            if label.rpartition(".")[2] in written and not part.has_code:
                part.kind = STATE
                self.written.append(label)
            if part.parent:
                part.kind = max(part.kind, self.parts[part.parent].kind)

    def _is_own(self, module: str | None) -> bool:
        """An installed package is the user's own if it holds the model. So is a notebook, whatever started it."""
        top = str(module).partition(".")[0]
        holds_model = top == self._package or module == self._home.get("__name__")
        return top != PACKAGE and (holds_model or module not in sys.modules or is_users(sys.modules[module]))

    def _walk(self, label: str, root: Any, kind: int) -> None:
        self.parts.setdefault(label, Part(kind, ""))
        seen: dict[int, Any] = {}
        stack = [(label, root)]
        while stack:
            label, value = stack.pop()
            if self._note_single(label, value):
                continue
            if id(value) in seen and not isinstance(value, tuple | frozenset):
                self.parts[label].note("again")
                continue
            seen[id(value)] = value  # kept, so that no other object gets its id
            with contextlib.suppress(Exception):  # an object that resists being looked into is no reason not to run
                stack += reversed(self._inside(label, value))

    def _attribute(self, label: str, name: str, value: Any, kind: int = FIRM) -> tuple[str, Any]:
        if (inner := f"{label}.{name}") not in self.parts:
            if label.count(".") >= _LONGEST_LABEL and kind <= self.parts[label].kind:
                return label, (name, value)
            self.parts[inner] = Part(max(kind, self.parts[label].kind), label)
        return inner, value

    def _note_single(self, label: str, value: Any) -> bool:
        part = self.parts[label]
        if isinstance(value, float):
            part.note_float(value)
        elif isinstance(value, enum.Enum) or (isinstance(value, str) and os.path.isabs(value)):
            return False
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            part.note_array(np.asarray(value))
            if isinstance(value, np.ma.MaskedArray):
                part.note_array(np.ma.getmaskarray(value))
        elif value is None or isinstance(value, str | int | bytes | bytearray | numbers.Number | range | slice):
            part.note(hex(value) if type(value) is int else repr(value))
            if isinstance(value, str) and "." in value[-9:]:
                self.texts.add(value)
        else:
            return False
        return True

    def _inside(self, label: str, value: Any) -> list[tuple[str, Any]]:
        """Note what kind of thing a value is, and give what it holds, each with the label of its part."""
        if isinstance(value, types.ModuleType):
            return self._module(label, value)
        if isinstance(value, type):
            return self._class(label, value)
        if isinstance(value, types.FunctionType):
            return self._function(label, value)
        if isinstance(value, enum.Enum):
            return [(label, (value.name, value.value)), *self._class(label, type(value))]
        if isinstance(value, PurePath | str):
            return self._path(label, str(value))
        if isinstance(value, GENERATORS):
            self.draws_globally = True
            self.generators[label if label not in self.generators else f"{label} #{len(self.generators)}"] = value
        held = content_of(value)
        if held is not None and not self._is_own(type(value).__module__):
            self.parts[label].note(type(value).__name__)
            return [(label, item) for item in held]
        return [(label, item) for item in held or ()] + self._object(label, value)

    def _path(self, label: str, path: str) -> list[tuple[str, Any]]:
        """The model's folder may move, and with it the paths that are made from `__file__`."""
        self.texts.add(path)
        if not os.path.isabs(path):
            return [self._attribute(label, "name", path, FOREIGN)]
        home = os.path.dirname(os.path.abspath(self._home.get("__file__") or os.curdir))
        where = os.path.relpath(path, home) if path.startswith(os.path.dirname(home)) else path
        name = os.path.basename(path) if os.path.splitext(path)[1] else ""
        return [
            self._attribute(label, "name", name, FOREIGN),
            self._attribute(label, "path", os.fsencode(where), STATE),
        ]

    def _module(self, label: str, module: types.ModuleType) -> list[tuple[str, Any]]:
        self.parts[label].note(module.__name__.partition(".")[0])
        self.draws_globally |= module.__name__ in ("random", "numpy.random")
        if self._is_own(module.__name__) or any(map(is_users_file, vars(module).get("__path__", ()))):
            self._modules[id(vars(module))] = self.namespaces[id(vars(module))] = vars(module)
        else:
            self.libraries.add(module.__name__.partition(".")[0])
        return []

    def _class(self, label: str, kind: type) -> list[tuple[str, Any]]:
        self.parts[label].note(kind.__name__)
        if struct := getattr(vars(kind).get("class_type"), "struct", None):  # of a jitclass
            self.parts[label].note_types(_without_addresses([f"{name} {one}" for name, one in struct.items()]))
        if not self._is_own(kind.__module__):
            self.libraries.add(str(kind.__module__).partition(".")[0])
            return [(label, getattr(vars(kind).get("class_type"), "jit_methods", None))]  # of a jitclass
        if (id(kind), "") in self._begun:
            return []
        self._begun.add((id(kind), ""))
        own = self._label(kind.__module__, kind.__qualname__)
        self.parts.setdefault(own, Part(FIRM, ""))
        fields = vars(kind).get("__dataclass_fields__", {}).values()
        members = {"bases": kind.__bases__, "fields": [(one.name, one.default, one.default_factory) for one in fields]}
        for name, member in (*members.items(), *vars(kind).items()):
            is_code = callable(member) or hasattr(type(member), "__get__")
            if not name.startswith("__") or (inspect.isfunction(member) and member.__code__.co_filename != "<string>"):
                kept_by_a_library = name.startswith("_") and not is_code and len(kind.__mro__) > 2
                self._queue.append((*self._attribute(own, name, member, FOREIGN if kept_by_a_library else FIRM), FIRM))
        return []

    def _function(self, label: str, function: types.FunctionType) -> list[tuple[str, Any]]:
        code, namespace, cells = function.__code__, function.__globals__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it is not filled yet
                cells[name] = cell.cell_contents
        if not self._is_own(namespace.get("__name__")):  # though a library's wrapper may hold the user's functions
            self.parts[label].note(function.__name__)
            self.libraries.add(str(namespace["__name__"]).partition(".")[0])
            wrapped = [*cells.values(), *getattr(function, "registry", {}).values(), vars(function).get("__wrapped__")]
            return [(label, one) for one in wrapped if inspect.isfunction(one) and self._is_own(one.__module__)]
        facts = facts_of(function)
        self.parts[label].note_code(facts.digest)
        self._facts[code.co_name, facts] = code.co_qualname.rpartition(".")[0][-1:] not in ("", ">")
        self.names |= facts.names
        self.texts |= facts.texts
        self.draws_globally |= any(namespace.get(name) is np for name in facts.modules_random)
        self.imports.update(facts.imports)
        self.namespaces[id(namespace)] = namespace
        if not {"globals", "eval", "exec"}.isdisjoint(facts.globals):
            self._modules[id(namespace)] = namespace
        for name in facts.globals:
            if name in namespace:
                self._begin(namespace, name, namespace[name])
        positional = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        held = cells | defaults | (function.__kwdefaults__ or {}) | vars(function)
        return [self._attribute(label, name, value) for name, value in held.items()]

    def _object(self, label: str, value: Any) -> list[tuple[str, Any]]:
        kind, attributes = type(value), attributes_of(value)
        found, library = self._class(label, kind), str(kind.__module__).partition(".")[0]
        if self._is_own(kind.__module__) or library == "argparse" or isinstance(value, types.SimpleNamespace):
            cached = [name for name in attributes if isinstance(getattr(kind, name, 0), functools.cached_property)]
            return found + [
                self._attribute(label, name, one, STATE if name in cached else FIRM) for name, one in attributes.items()
            ]
        if inspect.isroutine(value) or isinstance(value, np.ufunc):
            self.parts[label].note(getattr(value, "__name__", ""))
        if library == "numba" and "py_func" in attributes and "targetoptions" in attributes:
            self.parts[label].note_types(_declared_types(value))
        if library == "numba" and "_dispatcher" in attributes:  # numba.vectorize
            return [(label, attributes["_dispatcher"].py_func)]
        if wrapped := [(label, attributes[name]) for name in _WRAPPED if callable(attributes.get(name))]:
            return wrapped
        if library in _UNFORKABLE:
            self.unforkable.append(label)
        if library in _MACHINERY or isinstance(value, GENERATORS):
            return found
        return found + [
            self._attribute(label, name, one, STATE if name.startswith("_") else FOREIGN)
            for name, one in attributes.items()
        ]
