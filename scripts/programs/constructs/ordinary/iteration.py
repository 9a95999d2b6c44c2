"""Comprehensions and generators. `$numbers` is a list that is never empty, and each subject has its own to give."""

from __future__ import annotations

from ...grammar import EXPRESSIONS, SCRIPT, Templates, definition, expression, leaf, statement
from ...scope import Scope

_NUMBER_LISTS = ("ints", "reals", "widened")


@leaf("numbers")
def numbers(scope: Scope) -> Templates:
    own = [one for one in EXPRESSIONS["numbers"] if one.subject in scope.outline.subjects]
    if own and scope.chance.random() < 0.6:
        return scope.chance.choice(own).write(scope)
    fresh = "[$int, $int, $small]", "[$float, $int]", "[rng.random() for _ in range($size)]", "list(range($size))"
    return *fresh, *scope.readable(*_NUMBER_LISTS) * 3


@expression("numbers", "lists")
def of_list(scope: Scope) -> Templates:
    return scope.variable(*_NUMBER_LISTS)


@expression("numbers", "deques")
def of_deque(scope: Scope) -> Templates:
    return "list($line)", "[*$tickets]"


@expression("numbers", "dicts")
def of_dict(scope: Scope) -> Templates:
    return "list($counts)", "list($amounts.values())", "[k * v for k, v in $amounts.items()]"


@expression("numbers", "rows")
def of_rows(scope: Scope) -> Templates:
    return "[cell for cells in $grid for cell in cells]", "[a - b for a, b in $pairs]"


@expression("numbers", "arrays")
def of_array(scope: Scope) -> Templates:
    return "$int_array.tolist()", "[float(v) for v in $real_array]"


@expression("numbers", SCRIPT, 2)
def comprehension(scope: Scope) -> Templates:
    each = scope.name("v")
    item = scope.fill_with((f"{each} + $real", f"{each} * $small", f"{each} if $test else $int"), **{each: "real"})
    return (
        f"[{item} for {each} in $numbers]",
        f"[{item} for {each} in $numbers if {each} > $real] or [0]",
        f"[{item} for k in range(1, 3) for {each} in range(k)]",
        "[k * v for k, v in enumerate($numbers, start=$small)]",
        "[a - b for a, b in zip($numbers, reversed($numbers))]",
        f"list(map(lambda {each}: {item}, $numbers))",
        "[*$numbers, $real]",
    )


def lazy(scope: Scope) -> str:
    """Numbers, perhaps none, with draws among them. So the last output shows how far they were read."""
    each = scope.name("v")
    test = scope.fill_with((f"{each} > $real", "$test", "rng.random() < 0.7"), **{each: "real"})
    return scope.choose(
        (
            f"({each} + rng.random() for {each} in $numbers)",
            f"({each} for {each} in $numbers if {test})",
            f"filter(lambda {each}: {test}, $numbers)",
            "arrivals($small)",
            "relay($numbers)",
        )
    )


@definition("arrivals")
def arrivals(scope: Scope) -> Templates:
    endless = "while True:\n    now += rng.random() + 0.5\n    if now > until:\n        return\n    yield now"
    counted = "yield now\nfor k in range(until):\n    if $test:\n        yield $real\n    else:\n        yield k"
    return scope.function("arrivals(until)", f"now = 0\n{scope.choose((endless, counted))}", now="real")


@definition("relay")
def relay(scope: Scope) -> Templates:
    bodies = "yield from values\nyield $real", "for v in values:\n    yield v\n    yield from arrivals(1)"
    return scope.function("relay(values)", bodies)


@statement(SCRIPT, 2)
def read_lazily(scope: Scope) -> Templates:
    values = lazy(scope)
    name = scope.name("later")
    return (
        f"$x = next({values}, $int)",
        f"$flag = {scope.choose(('any', 'all'))}(v > $real for v in {values})",
        f"$flag = $small in {values}",
        f"{name} = {values}\n$x += rng.random()\n$out += sum({name})",
        f"for a, b in zip({values}, {lazy(scope)}):\n    $out = $out * 1.1 + a - b",
    )


@statement(SCRIPT, 1.5)
def read_in_order(scope: Scope) -> Templates:
    return "for item in $numbers:\n    $out = $out * 1.1 + item"


@statement(SCRIPT, 0.5)
def unpack_with_star(scope: Scope) -> Templates:
    rest = scope.name("rest")
    return f"{scope.choose((f'$x, *{rest}', f'*{rest}, $x'))} = $numbers\n$out += len({rest})"


@statement(SCRIPT, risky=True)
def run_out(scope: Scope) -> Templates:
    return f"$x = next({lazy(scope)})", f"$x = max({lazy(scope)})", "$x, $out = $numbers"
