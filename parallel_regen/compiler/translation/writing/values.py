"""A value, as the translation handles it: the code that gives it, and its kind."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from ..kinds import BOOL, FLOAT, INT, NEVER, Bundle, Kind, Static, Tuple

UNKNOWN: Any = object()


class Value(NamedTuple):
    """`code` has no effect, and gives the same each time: a literal, a name, or a tuple of such."""

    code: str
    kind: Kind
    constant: Any = UNKNOWN  # the Python object, if that is known while translating
    parts: tuple[Value, ...] | None = None  # of a bundle that was put together in this function
    is_set: str = "True"  # for a variable: code that tells whether it has been assigned
    passed: Value | None = None  # for a bundle that is a parameter: the caller's, which tells what parts are constants

    @property
    def is_constant(self) -> bool:
        return self.constant is not UNKNOWN

    @property
    def flag(self) -> bool | None:
        """True or False, if it is known to be. That may rule out a branch, such as one that plots."""
        return self.constant if type(self.constant) is bool else None

    @property
    def known_parts(self) -> tuple[Value, ...] | None:
        return self.passed.known_parts if self.passed else self.parts

    @property
    def constants(self) -> Hashable:
        """All that is known of it beyond its kind."""
        if self.known_parts is not None:
            return tuple(part.constants for part in self.known_parts)
        return repr(self.constant) if self.is_constant and not isinstance(self.kind, Static) else None

    def like(self, other: Value) -> Value:
        """With what is known of the same value by another name."""
        return self._replace(constant=other.constant, passed=other if other.known_parts else None)

    def unknown(self) -> Value:
        """As if nothing were known but its kind, so that a function that is given it serves other values too."""
        return self if isinstance(self.kind, Static) else Value(self.code, self.kind)


def static(value: object) -> Value:
    return Value("None", Static(value), value)


def literal(number: bool | int | float) -> Value:
    if isinstance(number, float) and not math.isfinite(number):
        return Value(f"({number})", FLOAT, number)  # the text's globals have inf and nan
    return Value(f"({number!r})", {bool: BOOL, int: INT, float: FLOAT}[type(number)], number)


def tuple_code(codes: Iterable[str]) -> str:
    return "(" + "".join(f"{code}, " for code in codes) + ")"


def bundle(parts: Iterable[Value], head: Any = tuple, kind: type[Bundle] = Tuple) -> Value:
    parts = tuple(parts)
    is_constant = head is tuple and all(part.is_constant for part in parts)
    constant = tuple(part.constant for part in parts) if is_constant else UNKNOWN
    return Value(
        tuple_code(part.code for part in parts), kind(tuple(part.kind for part in parts), head), constant, parts
    )


NOTHING = static(None)
TRUE, FALSE = literal(True), literal(False)
UNSET = Value("None", NEVER, is_set="False")
