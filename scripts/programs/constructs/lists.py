"""Lists of numbers. Only a risky construct can leave one empty."""

from __future__ import annotations

from ..grammar import IN_ORDER, Templates, expression, kind, statement
from ..scope import Scope
from .control import changing_loop

LISTS = ("ints", "reals", "widened", "widened", "flags", "widened_flags")
NUMBER_LISTS = ("ints", "reals", "widened", "widened")


@kind("lists", IN_ORDER, "$int")
def ints(scope: Scope) -> Templates:
    return "[$int, $int, $int]", "[0] * $size", "[$int + k for k in range($size)]", "list(range($size))"


@kind("lists", IN_ORDER, "$real")
def reals(scope: Scope) -> Templates:
    return "[$float, $float, $float]", "[0.0] * $size", "[rng.random() for _ in range($size)]", "[$int, $float]"


@kind("lists", IN_ORDER, "$real")
def widened(scope: Scope) -> Templates:
    """It starts whole, and is given reals."""
    return ints(scope)


@kind("lists", IN_ORDER, "$test")
def flags(scope: Scope) -> Templates:
    return "[False] * $size", "[$test, True]", "[$test for _ in range($size)]"


@kind("lists", IN_ORDER, "$int")
def widened_flags(scope: Scope) -> Templates:
    return "[False] * $size"


@expression("real", "lists", 4)
def list_item(scope: Scope) -> Templates:
    name = scope.variable(*NUMBER_LISTS)
    return f"{name}[$int % len({name})]", f"{name}[-1]", f"{name}[0]", f"min({name})", f"max({name})"


@expression("int", "lists", 2)
def list_count(scope: Scope) -> Templates:
    name, item = scope.container(*LISTS)
    return f"len({name})", f"{name}.count({item})", f"{name}.index({name}[-1])", "sum($ints)", "$ints[-1]"


@expression("test", "lists", 2)
def in_list(scope: Scope) -> Templates:
    name, item = scope.container(*LISTS)
    return f"{item} in {name}", f"$real not in {name}"


@statement("lists", 5)
def store(scope: Scope) -> Templates:
    name, item = scope.container(*LISTS)
    sign = "|=" if item == "$test" else scope.choose(("+=", "-="))
    place = scope.choose((f"$int % len({name})", "0", "-1"))
    return f"{name}[{place}] = {item}", f"{name}[{place}] {sign} {item}"


@statement("lists", 3)
def grow(scope: Scope) -> Templates:
    name, item = scope.container(*LISTS)
    calls = f"append({item})", f"insert($small, {item})", f"extend([{item}, {item}])", f"extend({name}[:2])"
    return *(f"{name}.{call}" for call in calls), f"{name} += [{item}]"


@statement("lists", 2)
def shrink(scope: Scope) -> Templates:
    name = scope.variable(*LISTS)
    steps = f"$out += {name}.pop()", f"$out += {name}.pop(0)", f"{name}.remove({name}[-1])", f"del {name}[1]"
    return f"if len({name}) > 1:\n    {scope.choose(steps)}"


@statement("lists", 2)
def slice_list(scope: Scope) -> Templates:
    name, item = scope.container(*LISTS)
    return (
        f"{name} = {name}[::-1]",
        f"{name} = {name}[$small:$small] + [{item}]",
        f"{name}[1:$small] = [{item}, {item}]",
        f"{name}[1:] = {name}[:-1]",
        f"{name}[::-1] = {name}",
        f"del {name}[1:$small]",
        f"{name}.reverse()",
        f"{name}[0], {name}[-1] = {name}[-1], {name}[0]",
    )


@statement("lists", 1.5)
def alias(scope: Scope) -> Templates:
    name, item = scope.container(*LISTS)
    other = scope.name("other")
    source = scope.choose((name, name, f"{name}.copy()", f"{name}[:]", f"{name} if $test else {name}[:1]"))
    return f"{other} = {source}\n{other}[0] = {item}\n{other}.append({item})\n$out += {other}[0] + len({other})"


@statement("lists")
def comprehend(scope: Scope) -> Templates:
    name, item = scope.container(*NUMBER_LISTS)
    return f"{name} = [v + {item} for v in {name}]", f"{name} = [v for v in {name} if v > $real] + [{item}]"


@statement("lists", 0.7)
def total(scope: Scope) -> Templates:
    """The terms' sizes are added too, so that a sum's rounding is judged on their scale."""
    name = scope.variable(*NUMBER_LISTS)
    return f"$out += sum({name})\nfor item in {name}:\n    $out += 2 * abs(item)"


@statement("lists", nests=True)
def loop_over_list(scope: Scope) -> Templates:
    name = scope.variable(*NUMBER_LISTS)
    index = scope.name("i")
    each = scope.name("each")
    pairs = scope.choose((f"enumerate({name}[:5])", f"zip(range(count), {name})"))
    return f"for {index}, {each} in {pairs}:\n{scope.block(**{index: 'int', each: 'real'})}"


@statement("lists")
def change_list_in_loop(scope: Scope) -> Templates:
    name, item = scope.container(*NUMBER_LISTS)
    changes = f"{name}.append({item})", f"{name}.insert(0, each)", f"if len({name}) > 1:\n    {name}.remove(each)"
    return changing_loop(scope, name, changes)


@statement("lists", 4, risky=True)
def miss_in_list(scope: Scope) -> Templates:
    name, item = scope.container(*NUMBER_LISTS)
    values = f"{name}[$int]", f"{name}.pop($small)", f"{name}.index({item})", f"max({name}[$small:])"
    return *(f"$out += {value}" for value in values), f"{name}[$int] = {item}", f"{name}.remove({item})"
