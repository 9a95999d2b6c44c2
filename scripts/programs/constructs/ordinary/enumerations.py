"""Enumerations, as states, keys and numbers."""

from __future__ import annotations

from ...grammar import Templates, definition, expression, kind, leaf, statement
from ...scope import Scope

_OF_STATE = "{out} += list(State).index({name})"
_OF_STATES = "for item in {name}:\n    {out} = {out} * 1.1 + len(item.name)"
_STATE = """class State(enum.{base}):
    WELL = {0}
    ILL = {1}
    IMMUNE = {2}
    def following(self):
        return State.ILL if self is State.WELL else State.IMMUNE
"""


@definition("State")
def state_class(scope: Scope) -> Templates:
    values = scope.chance.choice(((0, 1, 2), (2, 5, 1), ("enum.auto()",) * 3))
    return _STATE.format(*values, base=scope.choose(("Enum", "IntEnum")))


@kind("enumerations", _OF_STATE)
def state(scope: Scope) -> Templates:
    return "State.WELL", "random.choice(list(State))"


@kind("enumerations", _OF_STATES)
def states(scope: Scope) -> Templates:
    return "[State.WELL] * count", "[State.ILL if $test else State.WELL for _ in range($size)]"


@leaf("member")
def member(scope: Scope) -> Templates:
    return "$state", "$states[-1]", "State.ILL", 'State["WELL"]', "State(1 + $test)", "$state.following()"


@expression("int", "enumerations", 4)
def of_member(scope: Scope) -> Templates:
    return "$member.value", "$states.count($member)", "{State.WELL: $int, State.ILL: 4}.get($member, 0)"


@expression("test", "enumerations", 5)
def about_member(scope: Scope) -> Templates:
    return "$member is $member", "$member != $member", "$member == 1", "$member in (State.ILL, $state)", "bool($member)"


@expression("numbers", "enumerations", 3)
def of_members(scope: Scope) -> Templates:
    return "[s.value for s in $states]", "[$states.count(s) for s in State]"


@statement("enumerations", 4)
def change_state(scope: Scope) -> Templates:
    return (
        "$state = $member",
        "$states[$int % len($states)] = $member",
        "$states = [s.following() if $test else s for s in $states]",
        "if $member == State.WELL:\n    $x += $real\nelif $state is not State.ILL:\n    $states.append($member)",
    )


@statement("enumerations", risky=True)
def misuse_member(scope: Scope) -> Templates:
    return "$state = State($small)", "$flag = $member < $member", "$n = $member + 1"
