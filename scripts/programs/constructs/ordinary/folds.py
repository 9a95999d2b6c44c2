"""`sum`, `any`, `min`, `max` and `sorted`, with keys that tie."""

from __future__ import annotations

from ...grammar import SCRIPT, Templates, expression, statement
from ...scope import Scope
from .iteration import lazy


def _key(scope: Scope) -> str:
    keys = "abs", "int", "lambda v: v // 2", "lambda v: abs(v - $u)", "lambda v: (v > 1, -v)", "lambda v: rng.random()"
    return f"key={scope.choose(keys)}"


@expression("real", SCRIPT)
def extreme(scope: Scope) -> Templates:
    fold = scope.choose(("min", "max"))
    return f"{fold}($numbers)", f"{fold}($numbers, {_key(scope)})", f"{fold}($real, $int, {_key(scope)})"


@expression("int", SCRIPT)
def how_many(scope: Scope) -> Templates:
    return "sum(v > $real for v in $numbers)", "sum(1 for v in $numbers if $test)", "len($numbers)"


@expression("test", SCRIPT)
def some_or_every(scope: Scope) -> Templates:
    return "any(v > $real for v in $numbers)", "all($numbers)", "$numbers < $numbers", "$int in $numbers"


@statement(SCRIPT, 2)
def fold(scope: Scope) -> Templates:
    return (
        "$out += sum($numbers, $real)",
        f"$x = {scope.choose(('min', 'max'))}({lazy(scope)}, default=$int, {_key(scope)})",
        "$n, $x = max(enumerate($numbers), key=operator.itemgetter(1))",
        f"for item in sorted($numbers, {_key(scope)}, reverse=$test):\n    $out = $out * 1.1 + item",
    )
