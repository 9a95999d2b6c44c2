"""Sets of small numbers. Nothing here may depend on their order."""

from __future__ import annotations

from ..grammar import Templates, expression, kind, statement
from ..scope import Scope

# Quarters add up exactly, in any order.
_OF_SET = "for item in {name}:\n    {out} += item * item * item + 0.25 * item + 1000"


@kind("sets", _OF_SET, "$small")
def members(scope: Scope) -> Templates:
    return "{$small, $small, 9}", "set(range(count))"


@expression("test", "sets", 3)
def in_set(scope: Scope) -> Templates:
    return "$int in $members", "$small / 2 in $members", "$members <= {$small, 0, 1, 9}"


@expression("int", "sets", 2)
def set_size(scope: Scope) -> Templates:
    return "len($members)", "len($members & {$small, 1})"


@statement("sets", 5)
def change_set(scope: Scope) -> Templates:
    return "$members.add($small)", "$members.discard($small)", "$members.update([$small, $small])"


@statement("sets")
def combine_sets(scope: Scope) -> Templates:
    sign = scope.choose(("|", "-", "^", "&"))
    return f"$members {sign}= {{$small, 1}}", f"$members = $members {sign} {{$small, 1}}"


@statement("sets", 0.5)
def add_half(scope: Scope) -> Templates:
    return "$members.add($small / 2)", "$members.discard($small / 2)"


@statement("sets", 2, risky=True)
def misuse_set(scope: Scope) -> Templates:
    grow = "for _ in $members:\n    if len($members) < 20:\n        $members.add(100 + len($members))"
    return "$members.remove($small)", "$members.remove($small / 2)", "$out += min($members)", grow
