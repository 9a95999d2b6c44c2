"""Helpers that call themselves, closures, `nonlocal`, and functions as values."""

from __future__ import annotations

import re

from ...grammar import SCRIPT, Templates, definition, expression, statement
from ...scope import Scope, indented


@definition("descend")
def descend(scope: Scope) -> Templates:
    steps = (
        "descend(depth - 1, carried + $real)",
        "descend(depth - 1) * 0.5 + descend(depth - 2, carried=$int)",
        "max(descend(depth - 1, k) for k in range(2)) + $real",
    )
    body = f"if depth <= 0 or $test:\n    return carried\nreturn {scope.choose(steps)}"
    return scope.function("descend(depth, carried=0)", body, depth="int", carried="real")


@definition("ping", "pong")
def mutual(scope: Scope) -> Templates:
    ping = scope.function("ping(depth)", "return [$int] if depth <= 0 else pong(depth - 1) + [depth]")
    pong = scope.function("pong(depth)", "return [$real, *ping(depth - 1)] if $test else ping(depth)")
    return f"{ping}\n{pong}"


@definition("search")
def search(scope: Scope) -> Templates:
    """It may end with no `return`."""
    return scope.function("search(values, *, limit=1)", "for v in values:\n    if v > limit:\n        return v")


@definition("accumulator")
def accumulator(scope: Scope) -> Templates:
    add = scope.function("add(*amounts)", "nonlocal total\nfor amount in amounts:\n    total += amount\nreturn total")
    return f"def accumulator(total):\n{indented(add)}\n    return add"


@expression("real", SCRIPT, 0.7)
def recursion(scope: Scope) -> Templates:
    return "descend($small)", "descend(count, carried=$real)"


@expression("numbers", SCRIPT, 0.4)
def mutual_recursion(scope: Scope) -> Templates:
    return "ping($small)"


@statement(SCRIPT, 2)
def call(scope: Scope) -> Templates:
    name = scope.name("function")
    rule = scope.choose(("min", "(lambda a, b: a - b + $x)"))
    return (
        "$x = descend($small, $real)",
        "$best = search($numbers, limit=$real)",
        f"{name} = accumulator($int)\n{name}($real, $int)\n$x = {name}() - accumulator(0)({name}(1))",
        f"{name} = {rule} if $test else max\n$x += 1\n$x = {name}($real, 2)",
        f"{name} = functools.partial(descend, carried=$real)\n$x = {name}(2)",
        f"for {name} in [lambda{scope.choose(('', ' k=k'))}: k + $x for k in range(count)]:\n    $x = {name}() / 2",
    )


@statement(SCRIPT, 2, nests=True)
def closure(scope: Scope) -> Templates:
    """Any statement, moved into a function that shares its variables."""
    name = scope.name("step")
    amount = scope.name("amount")
    body = scope.block(**{amount: "real"})
    shared = "".join(f"    nonlocal {one}\n" for one in scope.variables if re.search(rf"\b{one}\b", body))
    calls = f"{name}($real)", f"{name}($int)\nif $test:\n    {name}($float)", f"for _ in range(2):\n    {name}()"
    return f"def {name}({amount}=$int):\n{shared}{body}\n{scope.choose(calls)}"
