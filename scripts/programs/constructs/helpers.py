"""Compiled helpers: functions of numbers, generators, and those that change or make a container."""

from __future__ import annotations

from ..grammar import KINDS, Templates, statement
from ..scope import Scope

_MOST = 2
_SHARED = ("rng", "count", "rate")


def _helper(scope: Scope) -> Scope | None:
    """A new function to write in, unless the program has enough."""
    if scope.is_helper or len(scope.outline.helpers) >= _MOST:
        return None
    return Scope(scope.outline, is_helper=True)


def _container(scope: Scope) -> str:
    """A variable of the program's subjects, or a list if it has none."""
    return scope.variable(*[name for name, kind in KINDS.items() if kind.subject in scope.outline.subjects] or ["ints"])


def _lend(scope: Scope, helper: Scope, name: str) -> None:
    helper.variables[name] = scope.variables[name]
    helper.borrowed.add(name)


def _summary(helper: Scope) -> str:
    """One number for all of a helper's own variables. It may be inexact."""
    return " + ".join(["0.0", *(f"{place + 1.5} * {name}" for place, name in enumerate(helper.digests()))])


def _call(helper: Scope, stem: str, *arguments: str) -> str:
    """Add the helper to the program. Its parameters have the names of the caller's variables."""
    name = helper.name(stem)
    helper.outline.helpers.append(helper.definition(name, (*_SHARED, *arguments)))
    return f"{name}({', '.join((*_SHARED, *arguments))})"


@statement(weight=0.7)
def call_with_number(scope: Scope) -> Templates:
    if not (helper := _helper(scope)):
        return "$x = $real"
    name = scope.variable("n", "x")
    _lend(scope, helper, name)
    helper.lines.append(helper.fill(f"if $test:\n    return $int\nreturn {name} + $real"))
    return f"$x = {_call(helper, 'compute', name)}"


@statement(weight=1.5)
def call_with_container(scope: Scope) -> Templates:
    if not (helper := _helper(scope)):
        return "$n = $int"
    name = _container(scope)
    _lend(scope, helper, name)
    helper.add_statement()
    helper.add_statement()
    helper.lines.append(f"return {_summary(helper)}")
    return f"$out += {_call(helper, 'change', name)}"


@statement(weight=0.7)
def call_for_container(scope: Scope) -> Templates:
    if not (helper := _helper(scope)):
        return "$flag = $test"
    name = _container(scope)
    made = helper.declare(scope.variables[name])
    helper.borrowed.add(made)
    helper.add_statement()
    helper.lines.append(f"return {made}, {_summary(helper)}")
    return f"{name}, $out = {_call(helper, 'make')}"


@statement(weight=0.8)
def loop_over_generator(scope: Scope) -> Templates:
    if not (helper := _helper(scope)):
        return "$x += $real"
    name = _container(scope) if scope.outline.subjects else scope.variable("n", "x")
    _lend(scope, helper, name)
    helper.lines.append(helper.fill("for k in range($size):\n    if $test:\n        continue\n    yield $float + k"))
    leave = scope.choose(("", "\n    if $test:\n        break"))
    return f"for value in {_call(helper, 'produce', name)}:\n    $x = $x * 0.5 + value{leave}"
