"""`break`, `continue` and `else` in loops within loops."""

from __future__ import annotations

import textwrap

from ...grammar import SCRIPT, Templates, statement
from ...scope import Scope, indented


def _jump(scope: Scope) -> str:
    return f"if $test:\n    {scope.choose(('break', 'continue'))}"


def _loop(scope: Scope, each: str, body: str, ending: str) -> str:
    """Its variable is a real. A `while` counts first, so that `continue` cannot make it endless."""
    heads = (
        f"for {each} in range($size):",
        f"for {each} in $numbers[:4]:",
        f"for {each} in ($int, $real):",
        f"for {each} in arrivals(3):",
        f"{each} = 0\nwhile {each} < $small:\n    {each} += 1",
        f"{each} = 0\nwhile True:\n    if ({each} := {each} + 1) > 3:\n        break",
    )
    return f"{scope.choose(heads)}\n{indented(body)}" + scope.choose(("", f"\nelse:\n{indented(ending)}"))


@statement(SCRIPT, 2, nests=True)
def nested_loops(scope: Scope) -> Templates:
    outer = scope.name("outer")
    inner = scope.name("inner")
    names = {outer: "real", inner: "real"}
    core = f"{scope.fill_with(_jump(scope), **names)}\n{textwrap.dedent(scope.block(**names))}"
    # A jump in the inner loop's `else` belongs to the outer loop.
    within = _loop(scope, inner, f"{core}\n$out = $out * 0.9 + {inner}", _jump(scope))
    return _loop(scope, outer, f"{within}\n{_jump(scope)}\n$out += {outer}", "$out += 100")
