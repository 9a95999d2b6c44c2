"""Branches, and loops that are bounded."""

from __future__ import annotations

from ..grammar import Templates, statement
from ..scope import Scope, indented


@statement(weight=2, nests=True)
def branch(scope: Scope) -> Templates:
    first = f"if $test:\n{scope.block()}"
    if scope.chance.random() < 0.6:
        return first
    return f"{first}\n{scope.choose(('else', 'elif $test'))}:\n{scope.block()}"


@statement(nests=True)
def rare_branch(scope: Scope) -> Templates:
    return f"if rng.random() < 0.06:\n{scope.block()}"


@statement(weight=2, nests=True)
def counted_loop(scope: Scope) -> Templates:
    index = scope.name("i")
    bounds = scope.choose(("count", "$small", "1, count", "count, -1, -2"))
    leave = scope.choose(("", "", "    if $test:\n        continue\n", "    if $test:\n        break\n"))
    ending = "\nelse:\n    $out += 1" if "break" in leave else ""
    return f"for {index} in range({bounds}):\n{leave}{scope.block(**{index: 'int'})}{ending}"


@statement(nests=True)
def while_loop(scope: Scope) -> Templates:
    turns = scope.name("turns")
    body = scope.block(**{turns: "int"})
    return f"{turns} = 0\nwhile {turns} < 5 and $test:\n    {turns} += 1\n{body}\n$out += {turns}"


@statement(weight=1.5, risky=True)
def sometimes_assigned(scope: Scope) -> Templates:
    name = scope.name("maybe")
    return (
        f"if $test:\n    {name} = $real\n$out += {name}",
        f"for {name} in range($small):\n    $out += 1\n$out += {name}",
        f"for _ in range(count):\n    if $test:\n        {name} = $int\n        break\n$out += {name}",
    )


@statement(weight=0.3)
def assigned_where_read(scope: Scope) -> Templates:
    """The variable is not assigned on all paths, yet no path that reads it lacks it."""
    name = scope.name("maybe")
    return f"if $flag:\n    {name} = $real\n$x += $real\nif $flag:\n    $out += {name}"


@statement(weight=0.3, risky=True)
def complain(scope: Scope) -> Templates:
    return "if $test:\n    raise ValueError('no such state')", "assert $test"


@statement(weight=0.4)
def inner_function(scope: Scope) -> Templates:
    """It changes a variable that is read both before and after the call."""
    clock = scope.name("clock")
    advance = scope.name("advance")
    body = f"nonlocal {clock}\n{clock} += step\nreturn {clock}"
    return f"{clock} = $float\ndef {advance}(step):\n{indented(body)}\n$out += {clock} + 2 * {advance}($real) + {clock}"


def changing_loop(scope: Scope, container: str, changes: Templates) -> str:
    """A loop that now and then changes the container that it runs over. A change can read the present item, `each`."""
    each = scope.name("each")
    turns = scope.name("turns")
    change = scope.choose(changes).replace("each", each)
    body = f"{turns} += 1\n$out = $out * 1.1 + {each}\nif {turns} > 9:\n    break\nif $test:\n{indented(change)}"
    return f"{turns} = 0\nfor {each} in {container}:\n{indented(body)}"
