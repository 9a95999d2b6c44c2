"""From a function in memory to the syntax tree that it was compiled from."""

from __future__ import annotations

import ast
import dis
import functools
import linecache
import warnings
from types import CodeType, FunctionType
from typing import Any

from .users_code import codes

# What differs when a notebook compiles each statement by itself.
_INCIDENTAL = ("PUSH_NULL", "EXTENDED_ARG", "NOP")


def _steps(code: CodeType) -> list[Any]:
    def meaning(step: dis.Instruction) -> Any:
        if isinstance(step.argval, CodeType):
            return _steps(step.argval)
        if isinstance(step.argval, frozenset):
            return step.argval
        name = step.opname.replace("LOAD_METHOD", "LOAD_ATTR")
        return name if step.opcode in dis.hasjrel else (name, repr(step.argval))

    return [meaning(step) for step in dis.get_instructions(code) if step.opname not in _INCIDENTAL]


@functools.lru_cache(64)
def _definitions(text: str) -> list[ast.FunctionDef | ast.Lambda]:
    return [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.FunctionDef | ast.Lambda)]


@functools.lru_cache(8)
def _codes_of(text: str) -> list[CodeType]:
    with warnings.catch_warnings(action="ignore"):
        return list(codes(compile(text, "", "exec", dont_inherit=True)))


def first_line_of(node: ast.FunctionDef | ast.ClassDef) -> int:
    return node.decorator_list[0].lineno if node.decorator_list else node.lineno


def _defines(node: ast.FunctionDef | ast.Lambda, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        return (node.name, first_line_of(node)) == (code.co_name, code.co_firstlineno)
    if ("<lambda>", node.lineno) != (code.co_name, code.co_firstlineno):
        return False
    body = node.body
    starts = [(line, start) for line, _, start, end in code.co_positions() if line and (start or end)]
    return any((body.lineno, body.col_offset) <= start < (body.end_lineno, body.end_col_offset) for start in starts)


def _text_of(function: FunctionType) -> str:
    return "".join(linecache.getlines(function.__code__.co_filename, function.__globals__))


def definition_of(function: FunctionType) -> ast.FunctionDef | ast.Lambda | None:
    """None if its source cannot be read. The tree is shared, so change only a copy of it."""
    linecache.checkcache(function.__code__.co_filename)
    try:
        return next((node for node in _definitions(_text_of(function)) if _defines(node, function.__code__)), None)
    except (SyntaxError, ValueError):
        return None


def is_as_in_its_file(function: FunctionType) -> bool:
    """For one that has a definition. The file may have been edited since it was imported."""
    code = function.__code__
    namesakes = (one for one in _codes_of(_text_of(function)) if one.co_firstlineno == code.co_firstlineno)
    return any(_steps(one) == _steps(code) for one in namesakes)
