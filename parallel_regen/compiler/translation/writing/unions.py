"""Putting a value into a wider kind, and taking an option out of a union again."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import types

from ..kinds import NEVER, NONE, TEXT, Bundle, Kind, Text, Union, join, options_of
from ..machine import labels, words
from .body import Body
from .values import Value, bundle, static, tuple_code

ByOption = Callable[[Body, Value, Callable[[Value], Value | None]], Value]


def _zero(body: Body, stored: Any) -> str:
    return "None" if stored == types.none else body.code_of(words.zero, stored)


def holds(body: Body, union: Value, option: Kind) -> str:
    """The condition that a union holds this option."""
    assert isinstance(union.kind, Union)
    if union.kind.pointer:
        return f"{body.code_of(words.address, types.int64, union)} {'==' if option == NONE else '!='} 0"
    return f"{union.code}[0] == {union.kind.options.index(option)}"


def taken(body: Body, union: Value, option: Kind) -> Value:
    """The option that a union is known to hold."""
    assert isinstance(union.kind, Union)
    if option.stored == types.none:
        return body.name(option)
    if union.kind.pointer:
        return Value(union.code, option)
    return body.assign(option, f"{union.code}[{1 + union.kind.cells.index(option.stored)}]")


def _as_option(body: Body, value: Value, union: Union) -> Value:
    if union.pointer:
        return body.assign(union, _zero(body, union.stored)) if value.kind == NONE else Value(value.code, union)
    cells = (value.code if cell == value.kind.stored else _zero(body, cell) for cell in union.cells)
    return body.assign(union, tuple_code([str(union.options.index(value.kind)), *cells]))


def converted(body: Body, value: Value, kind: Kind, by_option: ByOption) -> Value:
    if value.kind == kind:
        return value
    if value.kind is NEVER or join(kind, value.kind) != kind:  # the latter only in a pass that is not the last
        return Value(_zero(body, kind.stored), kind)
    if isinstance(value.kind, Union):
        return by_option(body, value, lambda option: converted(body, option, kind, by_option))
    if isinstance(kind, Union):
        option = next(option for option in options_of(kind) if option.family == value.kind.family)
        return _as_option(body, converted(body, value, option, by_option), kind)
    if isinstance(kind, Bundle):
        pairs = zip(body.parts(value), kind.items, strict=True)
        return bundle((converted(body, part, item, by_option) for part, item in pairs), kind.head, type(kind))
    if isinstance(kind, Text):
        return Value(static(None).code, kind) if kind.unread else body.do(labels.text_of, value, gives=TEXT)
    return body.assign(kind, value.code)
