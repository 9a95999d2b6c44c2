"""The methods that `@dataclass` makes have no source, so the same methods are written here."""

from __future__ import annotations

import ast
import dataclasses
import functools
from types import FunctionType
from typing import Any

from ...reading.source import GENERATED, Source
from ...refusal import Untranslatable

_ORDER = {"__eq__": "==", "__lt__": "<", "__le__": "<=", "__gt__": ">", "__ge__": ">="}


def arguments_of(cls: type) -> list[str]:
    return [field.name for field in dataclasses.fields(cls) if field.init]


def _class_of(method: FunctionType) -> Any:
    """The dataclass that has this method. Nothing leads from the one to the other, so all classes are searched."""
    classes: list[type] = [object]
    while classes:
        cls = classes.pop()
        if "__dataclass_fields__" in vars(cls) and vars(cls).get(method.__name__) is method:
            return cls
        classes += type.__subclasses__(cls)
    return None


def _initialisation(cls: Any, method: FunctionType, namespace: dict[str, Any]) -> tuple[str, list[str]]:
    code = method.__code__
    names = list(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    if set(names[1:]) != set(arguments_of(cls)):
        raise Untranslatable(f"the dataclass {cls.__name__} has an InitVar", "make it a plain field")
    instance = names[0]
    namespace["__set__"] = object.__setattr__  # which a frozen class allows too
    lines = []
    for field in dataclasses.fields(cls):
        has_factory = field.default_factory is not dataclasses.MISSING
        namespace[f"__default_{field.name}__"] = field.default_factory if has_factory else field.default
        value = f"__default_{field.name}__" + "()" * has_factory
        if field.init:
            value = f"{value} if {field.name} is __factory__ else {field.name}" if has_factory else field.name
        if field.init or has_factory or field.default is not dataclasses.MISSING:
            lines.append(f"__set__({instance}, {field.name!r}, {value})")
    if hasattr(cls, "__post_init__"):
        lines.append(f"{instance}.__post_init__()")
    if code.co_kwonlyargcount:
        names.insert(code.co_argcount, "*")
    return ", ".join(names), lines


def _fields(cls: Any, owner: str, *, hashed: bool = False) -> str:
    fields = dataclasses.fields(cls)
    used = [field for field in fields if (field.hash if hashed and field.hash is not None else field.compare)]
    return "(" + "".join(f"{owner}.{field.name}, " for field in used) + ")"


@functools.lru_cache(256)
def generated_source(method: FunctionType) -> Source | None:
    """None if the function is not one of a dataclass's own."""
    name = method.__name__
    if method.__code__.co_filename != "<string>" or not (cls := _class_of(method)):
        return None
    namespace = {"__name__": cls.__module__, "__factory__": dataclasses._HAS_DEFAULT_FACTORY}  # type: ignore[attr-defined]
    if name == "__init__":
        parameters, lines = _initialisation(cls, method, namespace)
    elif name in _ORDER:
        parameters = "self, other"
        compared = f"{_fields(cls, 'self')} {_ORDER[name]} {_fields(cls, 'other')}"
        lines = [f"return {compared} if type(other) is type(self) else NotImplemented"]
    elif name == "__hash__":
        parameters = "self"
        lines = [f"return hash({_fields(cls, 'self', hashed=True)})"]
    else:
        return None
    tree = ast.parse("\n    ".join([f"def method({parameters}):", *lines, "pass"]))
    exec(compile(tree, GENERATED, "exec"), namespace)
    return Source(tree.body[0], namespace["method"])
