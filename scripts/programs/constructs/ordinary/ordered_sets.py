"""Sets whose order shows. Their members collide, and make their tables grow."""

from __future__ import annotations

from ...grammar import IN_ORDER, Templates, expression, kind, leaf, statement
from ...scope import Scope

_OF_CELLS = "for first, second in {name}:\n    {out} = ({out} * 1.1 + first) * 1.1 + second"


@leaf("scattered")
def scattered(scope: Scope) -> Templates:
    return "$small * 8", "random.randrange(-20, 200)", "$small"


@kind("ordered sets", IN_ORDER)
def visited(scope: Scope) -> Templates:
    return "set()", "{$scattered, $scattered, 16}", "{64, 8, 0, 32}", "{$scattered for _ in range(3 * count)}"


@kind("ordered sets", _OF_CELLS)
def cells(scope: Scope) -> Templates:
    return "{(0, 0)}", "{(k, $small) for k in range($size)}"


@expression("numbers", "ordered sets", 3)
def of_set(scope: Scope) -> Templates:
    return "list($visited) or [0]", "list(set($numbers))", "list(frozenset($numbers))"


@expression("test", "ordered sets", 3)
def about_set(scope: Scope) -> Templates:
    return "$scattered in $visited", "($small, 0) in $cells", "$visited.isdisjoint($numbers)"


@statement("ordered sets", 6)
def change_ordered_set(scope: Scope) -> Templates:
    sign = scope.choose(("|", "-", "^", "&"))
    other = scope.choose(("{$scattered, $scattered}", "set(range(0, 40, count))"))
    method = scope.choose(("union", "difference", "intersection", "symmetric_difference"))
    return (
        "for _ in range($size):\n    $visited.add($scattered)",
        "$visited.discard($scattered)\n$visited.add($scattered)",
        "$visited.update($numbers)",
        f"$visited {sign}= {other}",
        f"$visited = {other} {sign} $visited",
        f"$visited = $visited.{method}(range(0, 30, count))",
        "$visited = $visited.copy()",
        "if $visited:\n    $x = $visited.pop()",
        "$cells.add(($int, $scattered))",
        "$cells = {(a + 1, b) for a, b in $cells if $test}",
    )
