"""The functions of `operator`."""

from __future__ import annotations

import operator
from typing import Any

from ..registry import stands_for


@stands_for(operator.itemgetter)
def itemgetter(index: Any) -> Any:
    return lambda row: row[index]


@stands_for(operator.neg)
def neg(a: Any) -> Any:
    return -a


@stands_for(operator.add)
def add(a: Any, b: Any) -> Any:
    return a + b


@stands_for(operator.sub)
def sub(a: Any, b: Any) -> Any:
    return a - b


@stands_for(operator.mul)
def mul(a: Any, b: Any) -> Any:
    return a * b


@stands_for(operator.truediv)
def truediv(a: Any, b: Any) -> Any:
    return a / b


@stands_for(operator.floordiv)
def floordiv(a: Any, b: Any) -> Any:
    return a // b


@stands_for(operator.mod)
def mod(a: Any, b: Any) -> Any:
    return a % b


@stands_for(operator.pow)
def power(a: Any, b: Any) -> Any:
    return a**b


@stands_for(operator.and_)
def and_(a: Any, b: Any) -> Any:
    return a & b


@stands_for(operator.or_)
def or_(a: Any, b: Any) -> Any:
    return a | b


@stands_for(operator.xor)
def xor(a: Any, b: Any) -> Any:
    return a ^ b


@stands_for(operator.lt)
def lt(a: Any, b: Any) -> Any:
    return a < b


@stands_for(operator.le)
def le(a: Any, b: Any) -> Any:
    return a <= b


@stands_for(operator.eq)
def eq(a: Any, b: Any) -> Any:
    return a == b


@stands_for(operator.ne)
def ne(a: Any, b: Any) -> Any:
    return a != b


@stands_for(operator.ge)
def ge(a: Any, b: Any) -> Any:
    return a >= b


@stands_for(operator.gt)
def gt(a: Any, b: Any) -> Any:
    return a > b
