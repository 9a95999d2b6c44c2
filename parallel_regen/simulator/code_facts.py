"""What a function's bytecode tells: the names that it uses, and those whose values it changes."""

from __future__ import annotations

import dis
import functools
import hashlib
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

_OF_LISTS = {"append", "extend", "insert", "pop", "remove", "clear", "reverse", "index", "count"}
_MUTATORS = {*_OF_LISTS, "add", "discard", "update", "setdefault", "popitem", "appendleft", "popleft", "sort", "fill"}
_MUTATORS -= {"index", "count"}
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
    lists: frozenset[str]  # variables that it treats as only a list can be treated
    arrays: frozenset[str]  # variables that it may be treating as arrays
    modules_random: frozenset[str]  # globals whose attribute `random` it takes, as of np


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _shown(constant: Any) -> str:
    if isinstance(constant, frozenset):
        return repr(sorted(map(repr, constant)))
    return "code" if isinstance(constant, types.CodeType) else repr(constant)


def _last(argument: Any) -> str:
    """Some instructions load two variables at once."""
    return str(argument[-1] if isinstance(argument, tuple) else argument)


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


def _written(operations: list[dis.Instruction], code: types.CodeType) -> frozenset[str]:
    local = {*code.co_varnames[code.co_argcount + code.co_kwonlyargcount :], *code.co_cellvars} - set(code.co_names)
    targets = (_target(*step, code.co_name in _CONSTRUCTORS) for step in _subjects(operations))
    return frozenset(targets) - local - {""}


def _variables(operations: list[dis.Instruction], action: str) -> Iterator[tuple[int, str]]:
    """Where local variables are loaded, or stored."""
    for at, operation in enumerate(operations):
        if operation.opname.startswith((f"{action}_FAST", f"{action}_DEREF")):
            yield at, _last(operation.argval)


def _lists(operations: list[dis.Instruction]) -> frozenset[str]:
    """Each use here fails, or is false, for a read-only array, unless the variable is given another value first."""
    attributes = {operation.argval for operation in operations if operation.opname in _ATTRIBUTE}
    found = {subject for operation, subject in _subjects(operations) if operation.opname in _INTO_ITEM} - attributes
    for at, name in _variables(operations, "LOAD"):
        before, after = operations[at - 1], operations[at + 1]
        is_tested = (before.argval, after.argval) == ("isinstance", "list") or before.argval == "type"
        if is_tested or (after.opname in _ATTRIBUTE and after.argval in (*_OF_LISTS, "sort")):
            found.add(name)
    return frozenset(found - {name for _, name in _variables(operations, "STORE")})


def _arrays(operations: list[dis.Instruction]) -> Iterator[str]:
    sums = [one.positions for one in operations if one.opname in ("BINARY_OP", "COMPARE_OP") and one.argrepr != "[]"]
    edges = {edge for place in sums if place for edge in (place[0::2], place[1::2])}
    for at, name in _variables(operations, "LOAD"):
        place, after = operations[at].positions, operations[at + 1]
        if after.opname in _ATTRIBUTE:
            if not hasattr(list, after.argval):
                yield name
        elif place and not edges.isdisjoint((place[0::2], place[1::2])):
            yield name


@functools.lru_cache(4096)
def _facts(code: types.CodeType, docstring: str | None) -> Facts:
    codes = list(_codes(code))
    operations = [operation for part in codes for operation in dis.get_instructions(part)]
    loaded = [operation.argval for operation in operations if operation.opname.endswith("_CONST")]
    content = [
        (part.co_code, part.co_exceptiontable, part.co_names, part.co_varnames, part.co_freevars) for part in codes
    ]
    constants = [one for part in codes for one in part.co_consts]
    if constants and constants[0] == docstring and docstring not in loaded:
        constants[0] = None

    def arguments(*opnames: str) -> tuple[str, ...]:
        return tuple(sorted({operation.argval for operation in operations if operation.opname in opnames}))

    return Facts(
        digest=hashlib.sha256(ascii((content, list(map(_shown, constants)))).encode()).digest(),
        names=frozenset(name for part in codes for name in part.co_names),
        texts=frozenset(one for one in constants if isinstance(one, str)),
        globals=arguments("LOAD_GLOBAL", "LOAD_NAME"),
        imports=arguments("IMPORT_NAME"),
        written=_written(operations, code),
        lists=_lists(operations),
        arrays=frozenset(_arrays(operations)),
        modules_random=frozenset(name for one, name in _subjects(operations) if one.argval == "random")
        & set(arguments("LOAD_GLOBAL")),
    )


def facts_of(function: Callable[..., Any]) -> Facts:
    return _facts(function.__code__, function.__doc__ if isinstance(function.__doc__, str) else None)
