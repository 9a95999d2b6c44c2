"""Lists of lists, and lists of tuples."""

from __future__ import annotations

from ..grammar import Templates, expression, kind, statement
from ..scope import Scope

_OF_GRID = "for row in {name}:\n    {out} += 0.3\n    for item in row:\n        {out} = {out} * 1.1 + item"
OF_PAIRS = "for first, second in {name}:\n    {out} = ({out} * 1.1 + first) * 1.1 + second"


@kind("rows", _OF_GRID, "$real")
def grid(scope: Scope) -> Templates:
    zero = scope.choose(("0", "0.0"))
    return f"[[{zero}] * 3 for _ in range(count)]", f"[[{zero}] * 2] * count", f"[[{zero}, {zero}], [{zero}]]"


@kind("rows", OF_PAIRS, "($float, $int)")
def pairs(scope: Scope) -> Templates:
    return "[($float, $int), ($float, $int)]", "[(rng.random(), k) for k in range($size)]", "[(0, 0)] * count"


@expression("real", "rows", 3)
def row_item(scope: Scope) -> Templates:
    name = scope.variable("grid", "pairs")
    return f"{name}[$int % len({name})][0]", f"{name}[-1][-1]"


@statement("rows", 3)
def change_grid(scope: Scope) -> Templates:
    row = "$grid[$int % len($grid)]"
    return f"{row}[0] = $real", f"{row}[-1] += $real", f"{row}.append($real)", "$grid.append($grid[0])"


@statement("rows")
def change_through_row(scope: Scope) -> Templates:
    row = scope.name("row")
    return f"{row} = $grid[-1]\n{row}[0] = $real", f"for {row} in $grid:\n    {row}[0] += $real"


@statement("rows", 3)
def change_pairs(scope: Scope) -> Templates:
    return (
        "$pairs.append(($float, $int))",
        "$pairs[$int % len($pairs)] = ($float, $int)",
        "$pairs[0] = ($pairs[0][0] + $float, $pairs[-1][1])",
        "if len($pairs) > 1:\n    $x, $n = $pairs.pop()",
        "$x, $n = min($pairs)",
        "$flag = $pairs[0] < $pairs[-1]",
    )


@statement("rows", 1.5, risky=True)
def miss_in_rows(scope: Scope) -> Templates:
    return "$out += $grid[$small][$small]", "$grid[0][$small] = $real", "$out += $pairs[$small][0]"
