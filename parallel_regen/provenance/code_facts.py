"""What a function's bytecode tells: the names that it uses, and those whose values it changes."""

from __future__ import annotations

import dis
import functools
import hashlib
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .users_code import codes

_MUTATORS = {"append", "extend", "insert", "pop", "remove", "clear", "reverse", "sort", "appendleft", "popleft"}
_MUTATORS |= {"add", "discard", "update", "setdefault", "popitem", "fill"}
_CONSTRUCTORS = ("__init__", "__post_init__", "__new__")
_INTO_ITEM = ("STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE")
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")


@dataclass(frozen=True)
class Facts:
    digest: bytes  # it does not depend on comments, the docstring or the place in the file
    names: frozenset[str]  # of globals and attributes
    texts: frozenset[str]
    globals: tuple[str, ...]
    imports: tuple[str, ...]
    written: frozenset[str]  # variables and attributes that it assigns, or whose content it changes
    owners_of_random: frozenset[str]  # globals whose attribute `random` it takes, as of np


def names_in(code: types.CodeType) -> tuple[str, ...]:
    """The globals and attributes that some code uses, in the order of their first use."""
    return tuple(dict.fromkeys(name for part in codes(code) for name in part.co_names))


def _shown(constant: Any) -> str:
    if isinstance(constant, frozenset):
        return repr(sorted(map(repr, constant)))
    return "code" if isinstance(constant, types.CodeType) else repr(constant)


def _subjects(operations: list[dis.Instruction]) -> Iterator[tuple[dis.Instruction, str]]:
    """Each instruction with the name that its expression had reached: `b` for the store in `a.b[i] = 1`."""
    reached: dict[tuple[Any, Any], str] = {}
    for operation in operations:
        start = (operation.positions.lineno, operation.positions.col_offset) if operation.positions else (0, 0)
        yield operation, reached.get(start, "")
        if operation.opname.startswith("LOAD_") and isinstance(operation.argval, str):
            reached[start] = operation.argval


def _target(operation: dis.Instruction, subject: str, in_constructor: bool) -> str:
    """The variable or attribute that an instruction changes, if any. What a constructor sets up is no change."""
    if operation.opname == "STORE_ATTR":
        return "" if in_constructor and subject == "self" else str(operation.argval)
    if operation.opname in ("STORE_GLOBAL", "STORE_DEREF"):
        return str(operation.argval)
    if operation.opname in _INTO_ITEM:
        return "" if in_constructor else subject
    return subject if operation.opname in _ATTRIBUTE and operation.argval in _MUTATORS else ""


def _written(steps: list[tuple[dis.Instruction, str]], code: types.CodeType) -> frozenset[str]:
    local = {*code.co_varnames[code.co_argcount + code.co_kwonlyargcount :], *code.co_cellvars} - set(code.co_names)
    targets = (_target(*step, code.co_name in _CONSTRUCTORS) for step in steps)
    return frozenset(targets) - local - {""}


def _digest(code: types.CodeType, constants: list[Any]) -> bytes:
    content = [
        (part.co_code, part.co_exceptiontable, part.co_names, part.co_varnames, part.co_freevars)
        for part in codes(code)
    ]
    return hashlib.sha256(ascii((content, list(map(_shown, constants)))).encode()).digest()


@functools.lru_cache(4096)
def _facts(code: types.CodeType, docstring: str | None) -> Facts:
    operations = [operation for part in codes(code) for operation in dis.get_instructions(part)]
    steps = list(_subjects(operations))
    loaded = [operation.argval for operation in operations if operation.opname.endswith("_CONST")]
    constants = [constant for part in codes(code) for constant in part.co_consts]
    if constants and constants[0] == docstring and docstring not in loaded:
        constants[0] = None

    def arguments(*opnames: str) -> tuple[str, ...]:
        return tuple(sorted({operation.argval for operation in operations if operation.opname in opnames}))

    owners = frozenset(subject for operation, subject in steps if operation.argval == "random")
    return Facts(
        digest=_digest(code, constants),
        names=frozenset(names_in(code)),
        texts=frozenset(constant for constant in constants if isinstance(constant, str)),
        globals=arguments("LOAD_GLOBAL", "LOAD_NAME"),
        imports=arguments("IMPORT_NAME"),
        written=_written(steps, code),
        owners_of_random=owners.intersection(arguments("LOAD_GLOBAL")),
    )


def facts_of(function: Callable[..., Any]) -> Facts:
    return _facts(function.__code__, function.__doc__ if isinstance(function.__doc__, str) else None)
