"""Branches and loops. Where paths meet, a variable whose values differ gets one new name, which each path assigns."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, NoReturn

from ..kinds import BOOL, INT, NEVER, Kind, join, join_all, options_of
from ..machine import words
from ..refusal import Unreachable
from . import unions
from .body import Body, Variable
from .text import Block, Jump, Region
from .values import NOTHING, UNSET, Value

_RESULT = Variable(None, "result")
Path = Callable[[], Value | None]  # writes a branch, and gives its value if it is an expression's


class Edge(NamedTuple):
    meeting: Meeting
    end: Block  # where the path assigns the new names
    variables: dict[Variable, Value]


class Form(NamedTuple):
    """Of a variable, over several paths."""

    kind: Kind = NEVER
    may_be_unset: bool = False

    def including(self, value: Value) -> Form:
        return Form(join(self.kind, value.kind), self.may_be_unset or value.is_set != "True")


def _is_same(first: Value, second: Value) -> bool:
    is_alike = (first.code, first.kind, first.is_set) == (second.code, second.kind, second.is_set)
    return is_alike and first.constants == second.constants


def _new_name(body: Body, form: Form) -> Value:
    value = body.name(form.kind)
    return value._replace(is_set=body.name(BOOL).code) if form.may_be_unset else value


def _copy(body: Body, sources: dict[Variable, Value], targets: dict[Variable, Value]) -> None:
    """Assign all the targets at once: one may be the source of another."""
    moves = []
    for variable, target in targets.items():
        source = sources.get(variable, UNSET)
        moves.append((target.code, converted(body, source, target.kind).code, target.kind))
        moves.append((target.is_set, source.is_set, BOOL))
    moves = [move for move in moves if move[0] not in (move[1], "None", "True")]
    assigned = {target for target, _, _ in moves}
    kept = [
        (target, body.assign(kind, code).code if assigned.intersection(re.findall(r"\w+", code)) else code)
        for target, code, kind in moves
    ]
    for name, code in kept:
        body.write(f"{name} = {code}")


class Meeting:
    """A point at which paths come together."""

    def __init__(self, body: Body) -> None:
        self._body = body

    @property
    def edges(self) -> list[Edge]:
        return [edge for edge in self._body.edges if edge.meeting is self]

    def arrive(self, result: Value | None = None) -> None:
        body = self._body
        body.edges.append(Edge(self, body.block(), body.variables | {_RESULT: result or NOTHING}))

    def close(self) -> Value:
        """Go on from here. Returns the value that the paths brought."""
        body = self._body
        edges = self.edges
        body.edges[:] = [edge for edge in body.edges if edge.meeting is not self]
        if not edges:
            raise Unreachable
        kept = {}
        renamed = {}
        for variable in dict.fromkeys(variable for edge in edges for variable in edge.variables):
            if variable == _RESULT or body.is_live(variable):
                values = [edge.variables.get(variable, UNSET) for edge in edges]
                if all(_is_same(value, values[0]) for value in values):
                    kept[variable] = values[0]
                else:
                    renamed[variable] = _new_name(body, functools.reduce(Form.including, values, Form()))
        for edge in edges:
            with body.within(edge.end):
                _copy(body, edge.variables, renamed)
        body.variables = kept | renamed
        return body.variables.pop(_RESULT)


def choose(body: Body, paths: Sequence[tuple[str, Path]]) -> Value:
    """The first of the paths whose condition holds. That of the last is not tested."""
    if len(paths) == 1:
        return paths[0][1]() or NOTHING
    meeting = Meeting(body)
    before = body.variables
    for number, (condition, path) in enumerate(paths):
        heading = "else:" if number == len(paths) - 1 else f"{'elif' if number else 'if'} {condition}:"
        body.variables = dict(before)
        with body.within(body.block(heading)):
            body.goes_on(lambda path=path: meeting.arrive(path()))  # type: ignore[misc]
    return meeting.close()


def branch(body: Body, condition: Value, then: Path, otherwise: Path = lambda: None) -> Value:
    """`condition` is a truth value. If it is known already, only its own path is translated."""
    if condition.is_constant:
        return (then if condition.constant else otherwise)() or NOTHING
    return choose(body, [(condition.code, then), ("", otherwise)])


def by_option(body: Body, value: Value, use: Callable[[Value], Value | None]) -> Value:
    """Use a value once for each kind that it may have."""
    options = options_of(value.kind)
    if len(options) < 2:
        return use(value) or NOTHING

    def path(option: Kind) -> Path:
        def write() -> Value | None:
            with body.step(option.family):
                return use(unions.taken(body, value, option))

        return write

    return choose(body, [(unions.holds(body, value, option), path(option)) for option in options])


def by_options(body: Body, values: Sequence[Value], use: Callable[..., Value | None]) -> Value:
    """The same for each combination of the kinds of several values."""
    if not values:
        return use() or NOTHING
    return by_option(body, values[0], lambda first: by_options(body, values[1:], functools.partial(use, first)))


def converted(body: Body, value: Value, kind: Kind) -> Value:
    """A value as one of a kind that includes its own."""
    return unions.converted(body, value, kind, by_option)


class Target(Meeting):
    """The end of a region, or the top of a loop, to which a path can jump from any depth."""

    def __init__(self, body: Body, region: Region, *, again: bool = False) -> None:
        super().__init__(body)
        self._jump = Jump(region, again)

    def jump(self, result: Value | None = None) -> NoReturn:
        self.arrive(result)
        self._jump.region.is_target = True
        self._body.nodes.append(self._jump)
        raise Unreachable


def leavable(
    body: Body, write: Callable[[Target], Value | None], before_closing: Callable[[], None] = lambda: None
) -> Value:
    """Write statements that can be left by a jump to their end."""
    region = Region()
    end = Target(body, region)
    body.nodes.append(region)
    with body.within(region):
        body.goes_on(lambda: end.arrive(write(end)))
    before_closing()
    return end.close()


def _learn(body: Body, carried: dict[Variable, Form], top: dict[Variable, Value], edges: list[Edge]) -> bool:
    """Note what the paths bring back to the top of a loop. Returns whether anything was new."""
    before = dict(carried)
    for edge in edges:
        for variable in filter(body.is_live, edge.variables | top):
            value = edge.variables.get(variable, UNSET)
            if not _is_same(value, top.get(variable, UNSET)):
                carried[variable] = carried.get(variable, Form()).including(value)
    return carried != before


def repeat(
    body: Body, write_round: Callable[[Target, Target], None], before_closing: Callable[[], None] = lambda: None
) -> Value:
    """A loop. `write_round` is given its top and its end, and is called until the variables' kinds are settled."""
    carried = body.function.loops.setdefault((body.site, tuple(body.live)), {})
    entry = body.variables
    live = dict(body.live)
    marks = len(body.nodes), len(body.edges)
    while True:
        for variable in carried:
            carried[variable] = carried[variable].including(entry.get(variable, UNSET))
        renamed = {variable: _new_name(body, form) for variable, form in carried.items()}
        _copy(body, entry, renamed)
        region = Region()
        top = Target(body, region, again=True)
        end = Target(body, region)
        body.nodes.append(region)
        body.variables = entry | renamed
        with body.within(region):
            body.goes_on(lambda top=top, end=end: (write_round(top, end), top.jump()))  # type: ignore[misc, func-returns-value]
        body.live.update(live)
        if not _learn(body, carried, entry | renamed, top.edges):
            break
        del body.nodes[marks[0] :]
        del body.edges[marks[1] :]
    for edge in top.edges:
        with body.within(edge.end):
            _copy(body, edge.variables, renamed)
    body.edges[:] = [edge for edge in body.edges if edge.meeting is not top]
    before_closing()
    return end.close()


@contextlib.contextmanager
def opened(body: Body, scope: Hashable) -> Iterator[None]:
    """Keep the variables of a scope, for as long as it is open."""
    body.live[scope] = None
    try:
        yield
    finally:
        del body.live[scope]
        body.variables = {variable: value for variable, value in body.variables.items() if variable.scope != scope}


def count(
    body: Body, start: Value, goes_on: Callable[[Value], str], step: Value, each: Callable[[Value], object]
) -> None:
    """A loop over whole numbers, for as long as the condition that `goes_on` writes holds."""
    counter = Variable((body.site, len(body.live)), "count")

    def write_round(top: Target, end: Target) -> None:
        number = body.variables[counter]
        choose(body, [(f"not ({goes_on(number)})", end.jump), ("", lambda: None)])
        each(number)
        body.variables[counter] = body.do(words.add, number, step, gives=INT)

    with opened(body, counter.scope):
        body.variables[counter] = start
        body.function.loops.setdefault((body.site, tuple(body.live)), {counter: Form(INT)})
        repeat(body, write_round)


def common(body: Body, values: Sequence[Value]) -> list[Value]:
    """The values, all of one kind."""
    kind = join_all(value.kind for value in values)
    return [converted(body, value, kind) for value in values]
