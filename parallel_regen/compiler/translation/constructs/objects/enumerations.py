"""Enumerations. A member is kept as its place among the members, and what it has is looked up by that."""

from __future__ import annotations

import enum
from collections.abc import Callable
from typing import Any

from ...kinds import INT, Member
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, bundle
from ..expressions import comparisons
from ..state import module_state


def is_enumeration(value: object) -> bool:
    return isinstance(value, enum.EnumMeta)


def member(value: enum.Enum) -> Value:
    if isinstance(value, enum.Flag):
        raise Untranslatable(f"{type(value).__name__} is a Flag", "use an Enum, or whole numbers")
    return Value(str(list(type(value)).index(value)), Member(type(value)), value)


def members(body: Body, cls: Any) -> Value:
    return bundle(map(member, cls))


def of_each(body: Body, value: Value, take: Callable[[Any], object]) -> Value:
    """What `take` gives for the member."""
    try:
        taken = [take(one) for one in ([value.constant] if value.is_constant else value.kind.python_type)]
    except AttributeError as error:
        body.fail(AttributeError, str(error))
    return module_state.column(body, taken)(Value(value.code, INT))


def plain(body: Body, value: Value) -> Value:
    """A member that is also a number or text, as that. Any other value stays as it is."""
    if isinstance(value.kind, Member) and issubclass(value.kind.cls, int | float | str):
        return of_each(body, value, lambda one: one.value)
    return value


def looked_up(body: Body, cls: Any, wanted: Value, by: str) -> Value:
    """The member with this "name" or "value"."""
    if wanted.kind == Member(cls):
        return wanted

    def write(found: flow.Target) -> None:
        for name, one in cls.__members__.items():
            is_it = comparisons.same(body, module_state.constant(body, name if by == "name" else one.value), wanted)
            flow.branch(body, is_it, lambda one=one: found.jump(member(one)))  # type: ignore[misc]
        body.fail(KeyError if by == "name" else ValueError, f"that is no {by} of {cls.__name__}")

    return flow.leavable(body, write)
