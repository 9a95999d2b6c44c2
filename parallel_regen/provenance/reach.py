"""All that a model reaches in memory, as named parts: its code, its helpers of every kind, and their data.

Stored runs hold the parts' labels and hashes, and resume only if they match. So what is noted here must never change.
"""

from __future__ import annotations

import collections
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

from .code_facts import Facts
from .holdings import GENERATORS, attributes_of, cells_of, content_of, default_arguments
from .parts import FIRM, FOREIGN, STATE, Part
from .users_code import PACKAGE, is_users, is_users_file, package_of
from .walk import Link, Namespace, Walk

# Objects of these modules are not data. The first need threads or a connection, which a fork does not copy.
_UNFORKABLE = {"concurrent", "multiprocessing", "sqlite3", "socket", "subprocess", "asyncio"}
_MACHINERY = {*_UNFORKABLE, "logging", "threading", "_thread", "queue", "io", "_io", "tempfile", "os", "typing", "_abc"}
_MACHINERY |= {"tqdm", "rich", "loguru", "matplotlib", "mpi4py", "weakref", "itertools", "numba", "ctypes", "h5py"}
# Where a library's wrapper has its function.
_WRAPPED = ("py_func", "__wrapped__", "pyfunc", "__func__", "func", "fget")
_DYNAMIC = {"getattr", "vars", "globals", "eval", "exec", "__dict__"}  # with these, code can compute a name
_LONGEST_LABEL = 5  # attributes, beyond which the rest of a linked structure is one part


def _without_addresses(declared: Any) -> str:
    """numba's name for a jitclass holds its address."""
    return re.sub("#[0-9a-f]+|0x[0-9a-f]+", "", str(declared))


def _declared_types(dispatcher: Any) -> str:
    """What a numba function was told that bears on its numbers."""
    options = [dispatcher.targetoptions.get(name) for name in ("fastmath", "error_model")]
    options = [sorted(option) if isinstance(option, set) else option for option in options]
    signatures = [] if dispatcher._can_compile else dispatcher.nopython_signatures
    return _without_addresses([options, dispatcher.locals, signatures])


def _is_method(code: types.CodeType) -> bool:
    owner = code.co_qualname.rpartition(".")[0]
    return bool(owner) and not owner.endswith(">")  # as `<locals>` does


class Reach(Walk):
    """The parts that some named roots lead to. A value's context is the label of its part.

    `home` is the namespace of the model's own file, whose names need no module in front of them.
    """

    def __init__(self, roots: Mapping[str, Any], home: Namespace) -> None:
        super().__init__()
        self.parts: dict[str, Part] = {}
        self.namespaces: dict[int, Namespace] = {}  # of the user's modules
        self.generators: dict[str, Any] = {}
        self.texts: set[str] = set()  # which may name files
        self.libraries: set[str] = set()
        self.imports: set[str] = set()  # made inside functions
        self.draws_globally = False  # whether it reaches the functions of random or numpy.random
        self.unforkable: list[str] = []
        self.written: list[str] = []  # parts that its code seems to change
        self._home = home
        self._package = package_of(home.get("__package__") or "")
        self._functions: dict[tuple[str, Facts], bool] = {}  # by name and facts: whether it is a method
        self._classes: set[int] = set()  # the ids of those whose members are queued
        self._queue = collections.deque((label, value, FIRM) for label, value in roots.items())
        while self._queue:
            self._follow_part(*self._queue.popleft())
            if not self._queue:
                self._queue_members()
        self._mark_state()

    def _follow_part(self, label: str, value: Any, kind: int) -> None:
        """Each starts afresh, so that its hash does not depend on the data that other parts share with it."""
        self.parts.setdefault(label, Part(kind, ""))
        self.visited.clear()
        self.follow([Link(label, value)])

    def _label(self, module: object, name: str) -> str:
        return name if module in (self._home.get("__name__"), "__main__") else f"{module}.{name}"

    def _queue_global(self, namespace: Namespace, name: str, kind: int = FIRM) -> None:
        self.namespaces[id(namespace)] = namespace
        self._queue.append((self._label(namespace.get("__name__"), name), namespace[name], kind))

    def _queue_members(self) -> None:
        """A module is reached as far as the code names its members, or whole if the code computes such names."""
        for namespace, name in self.take_members(lambda name: name in self.names and not name.startswith("__")):
            self._queue_global(namespace, name)
        if not self._queue and not _DYNAMIC.isdisjoint(self.names):
            for namespace, name in self.take_members(lambda name: not name.startswith("__")):
                self._queue_global(namespace, name, FIRM if inspect.isroutine(namespace[name]) else STATE)

    def _mark_state(self) -> None:
        """What the model's code writes to is its state. A method that nothing names is taken never to run."""
        written: set[str] = set()
        for (name, facts), is_method in self._functions.items():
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
        package = package_of(module)
        holds_model = package == self._package or module == self._home.get("__name__")
        return package != PACKAGE and (holds_model or module not in sys.modules or is_users(sys.modules[module]))

    @property
    def _part(self) -> Part:
        return self.parts[self.context]

    def _attribute(self, name: str, value: Any, kind: int = FIRM, owner: str | None = None) -> Link:
        """A value as a part of its own, below the part at hand or below `owner`."""
        owner = self.context if owner is None else owner
        label = f"{owner}.{name}"
        if label not in self.parts:
            if owner.count(".") >= _LONGEST_LABEL and kind <= self.parts[owner].kind:
                return Link(owner, (name, value))
            self.parts[label] = Part(max(kind, self.parts[owner].kind), owner)
        return Link(label, value)

    def identity_of(self, value: Any) -> int | None:
        """Whether two equal tuples are one object is up to Python's compiler."""
        return None if isinstance(value, tuple | frozenset) else id(value)

    def visit(self, value: Any) -> list[Any]:
        try:
            return super().visit(value)
        except Exception:  # an object that resists being looked into is no reason not to run
            return []

    def visit_again(self, number: int) -> None:
        self._part.note("again")

    def visit_leaf(self, value: Any) -> bool:
        part = self.parts[self.context]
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
            if isinstance(value, str) and "." in value[-9:]:  # it may end in a file's suffix
                self.texts.add(value)
        else:
            return False
        return True

    def visit_module(self, module: types.ModuleType) -> list[Any]:
        namespace = vars(module)
        self._part.note(package_of(module.__name__))
        self.draws_globally |= module.__name__ in ("random", "numpy.random")
        if self._is_own(module.__name__) or any(map(is_users_file, namespace.get("__path__", ()))):
            self.modules[id(namespace)] = self.namespaces[id(namespace)] = namespace
        else:
            self.libraries.add(package_of(module.__name__))
        return []

    def visit_class(self, cls: type) -> list[Any]:
        self._part.note(cls.__name__)
        jitclass = vars(cls).get("class_type")
        if struct := getattr(jitclass, "struct", None):
            self._part.note_types(_without_addresses([f"{name} {field}" for name, field in struct.items()]))
        if not self._is_own(cls.__module__):
            self.libraries.add(package_of(cls.__module__))
            return [getattr(jitclass, "jit_methods", None)]
        if id(cls) not in self._classes:
            self._classes.add(id(cls))
            self._queue_class(cls)
        return []

    def _queue_class(self, cls: type) -> None:
        """Each member is a part. The special ones count only if they are methods that the user wrote."""
        label = self._label(cls.__module__, cls.__qualname__)
        self.parts.setdefault(label, Part(FIRM, ""))
        fields = vars(cls).get("__dataclass_fields__", {}).values()
        defaults = [(field.name, field.default, field.default_factory) for field in fields]
        for name, member in (("bases", cls.__bases__), ("fields", defaults), *vars(cls).items()):
            is_code = callable(member) or hasattr(type(member), "__get__")
            if not name.startswith("__") or (inspect.isfunction(member) and member.__code__.co_filename != "<string>"):
                kept_by_a_library = name.startswith("_") and not is_code and len(cls.__mro__) > 2
                link = self._attribute(name, member, FOREIGN if kept_by_a_library else FIRM, label)
                self._queue.append((*link, FIRM))

    def visit_function(self, function: types.FunctionType) -> list[Any]:
        namespace = function.__globals__
        if not self._is_own(namespace.get("__name__")):
            return self._visit_librarys_function(function)
        facts = self.read_code(function)
        self._part.note_code(facts.digest)
        self._functions[function.__code__.co_name, facts] = _is_method(function.__code__)
        self.texts |= facts.texts
        self.draws_globally |= any(namespace.get(name) is np for name in facts.owners_of_random)
        self.imports.update(facts.imports)
        self.namespaces[id(namespace)] = namespace
        if not {"globals", "eval", "exec"}.isdisjoint(facts.globals):
            self.modules[id(namespace)] = namespace
        for name in facts.globals:
            if name in namespace and self.take(namespace, name):
                self._queue_global(namespace, name)
        bound = cells_of(function) | default_arguments(function) | vars(function)
        return [self._attribute(name, value) for name, value in bound.items()]

    def _visit_librarys_function(self, function: types.FunctionType) -> list[Any]:
        """Its name stands for it, but it may wrap the user's functions."""
        self._part.note(function.__name__)
        self.libraries.add(package_of(function.__globals__["__name__"]))
        registered = getattr(function, "registry", {})  # by functools.singledispatch
        wrapped = [*cells_of(function).values(), *registered.values(), vars(function).get("__wrapped__")]
        return [inner for inner in wrapped if inspect.isfunction(inner) and self._is_own(inner.__module__)]

    def visit_object(self, value: Any) -> list[Any]:
        if isinstance(value, enum.Enum):
            return [(value.name, value.value), *self.visit_class(type(value))]
        if isinstance(value, PurePath | str):
            return self._visit_path(str(value))
        if isinstance(value, GENERATORS):
            self.draws_globally = True
            label = self.context
            self.generators[f"{label} #{len(self.generators)}" if label in self.generators else label] = value
        content = content_of(value)
        if content is not None and not self._is_own(type(value).__module__):
            self._part.note(type(value).__name__)
            return content
        return (content or []) + self._visit_instance(value)

    def _visit_path(self, path: str) -> list[Any]:
        """The model's folder may move, and with it the paths that are made from `__file__`."""
        self.texts.add(path)
        if not os.path.isabs(path):
            return [self._attribute("name", path, FOREIGN)]
        home = os.path.dirname(os.path.abspath(self._home.get("__file__") or os.curdir))
        where = os.path.relpath(path, home) if path.startswith(os.path.dirname(home)) else path
        name = os.path.basename(path) if os.path.splitext(path)[1] else ""
        return [self._attribute("name", name, FOREIGN), self._attribute("path", os.fsencode(where), STATE)]

    def _visit_instance(self, value: Any) -> list[Any]:
        cls = type(value)
        attributes = attributes_of(value)
        methods = self.visit_class(cls)
        library = package_of(cls.__module__)
        if self._is_own(cls.__module__) or library == "argparse" or isinstance(value, types.SimpleNamespace):
            cached = [name for name in attributes if isinstance(getattr(cls, name, 0), functools.cached_property)]
            return methods + self._attributes(attributes, FIRM, state=cached)
        if inspect.isroutine(value) or isinstance(value, np.ufunc):
            self._part.note(getattr(value, "__name__", ""))
        if library == "numba" and "py_func" in attributes and "targetoptions" in attributes:
            self._part.note_types(_declared_types(value))
        if library == "numba" and "_dispatcher" in attributes:  # numba.vectorize
            return [attributes["_dispatcher"].py_func]
        if wrapped := [attributes[name] for name in _WRAPPED if callable(attributes.get(name))]:
            return wrapped
        if library in _UNFORKABLE:
            self.unforkable.append(self.context)
        if library in _MACHINERY or isinstance(value, GENERATORS):
            return methods
        private = [name for name in attributes if name.startswith("_")]
        return methods + self._attributes(attributes, FOREIGN, state=private)

    def _attributes(self, attributes: dict[str, Any], kind: int, state: list[str]) -> list[Any]:
        """Each as a part of this kind, unless it is named in `state`."""
        return [self._attribute(name, value, STATE if name in state else kind) for name, value in attributes.items()]
