"""Variables and containers that start as None, empty or whole, and are given something else."""

from __future__ import annotations

from ...grammar import IN_ORDER, SCRIPT, Templates, expression, kind, statement
from ...scope import Scope

_OF_BEST = "{out} = -7.5 if {name} is None else {name} + 0.0"
_OF_SLOTS = "for item in {name}:\n    {out} = {out} * 1.1 + (-7.5 if item is None else item)"


@kind(SCRIPT, _OF_BEST)
def best(scope: Scope) -> Templates:
    return "None", "None", "$int if $test else None"


@kind(SCRIPT, _OF_SLOTS)
def slots(scope: Scope) -> Templates:
    return "[None] * count", "[None, $int]"


@kind(SCRIPT, IN_ORDER)
def history(scope: Scope) -> Templates:
    return "[]", "list()"


@expression("real", SCRIPT)
def unless_missing(scope: Scope) -> Templates:
    return "$best or $int", "$real if $best is None else $best", "$history[-1] if $history else $int"


@statement(SCRIPT, 3)
def fill_in(scope: Scope) -> Templates:
    return (
        "if $best is None or $real > $best:\n    $best = $real",
        "$best = $real if $test else None",
        "$slots[$int % len($slots)] = $real",
        "$slots[0], $best = $best, $slots[-1]",
        "$n = $slots.count(None)",
        "$history.append($int)\nif $test:\n    $history.append($real)",
        "$history += $numbers[:3]",
    )


@statement(SCRIPT)
def stay_whole(scope: Scope) -> Templates:
    """Python shows whether a number is still whole."""
    name = scope.name("total")
    uses = (
        f"$out += {name} // 2 + {name} % 3",
        f"if not $flag:\n    $out += [3, 5, 8][{name} % 3]",
        f"if not $flag:\n    $out += len(range({name}))",
    )
    return f"{name} = $small\nif $flag:\n    {name} += $float\n{scope.choose(uses)}"


@statement(SCRIPT, 0.5)
def use_name_again(scope: Scope) -> Templates:
    name = scope.name("value")
    return f"{name} = $numbers\n{name} = len({name})\n$n += {name}\n{name} = ({name}, $real)\n$x = {name}[1]"


@statement(SCRIPT, risky=True)
def use_none(scope: Scope) -> Templates:
    return "$out += $best", "$flag = $slots[-1] < $real", "$out += [1, 2][$x // 9]", "$x = $history.pop()"
