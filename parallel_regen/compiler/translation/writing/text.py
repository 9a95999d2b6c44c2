"""The statements of a translated function, as a tree, and their text.

Python has no `goto`, and a generator that is written into a loop needs one. So a jump names the region that it leaves.
If other loops lie between, it sets the variable `jump`, and each of them passes it on.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ..refusal import Untranslatable

Place = tuple[str, int] | None  # the user's file and line


class Line(NamedTuple):
    text: str
    place: Place = None


@dataclass(eq=False)
class Block:
    """Statements under a heading such as `if x:`. With no heading it keeps a place, for statements that come later."""

    heading: str = ""
    nodes: list[Node] = field(default_factory=list)


@dataclass(eq=False)
class Region(Block):
    """A loop, or statements that a jump can leave. Each path through a loop ends in a jump."""

    is_target: bool = False


class Jump(NamedTuple):
    region: Region
    again: bool  # to its top, and not past its end


Node = Line | Block | Jump | Untranslatable


class Text:
    """The lines of a tree. `refusals` are those that stand in it."""

    def __init__(self, nodes: list[Node]) -> None:
        self.lines: list[Line] = []
        self.refusals: list[Untranslatable] = []
        self._loops: list[Region] = []
        self._far: dict[Jump, int] = {}  # the value of `jump` for each
        self._passing: list[list[Jump]] = []  # for each open loop, the jumps that go beyond it
        self._write_all(nodes, 1)
        if self._far:
            self.lines.insert(0, Line("    jump = 0"))

    def _add(self, text: str, depth: int, place: Place = None) -> None:
        self.lines.append(Line("    " * depth + text, place))

    def _write_all(self, nodes: list[Node], depth: int) -> None:
        for node in nodes:
            if isinstance(node, Untranslatable):
                self.refusals.append(node)
            elif isinstance(node, Line):
                self._add(node.text, depth, node.place)
            elif isinstance(node, Jump):
                self._write_jump(node, depth, is_passed_on=False)
            elif isinstance(node, Region) and node.is_target:
                self._write_loop(node, depth)
            elif node.heading:
                self._add(node.heading, depth)
                self._write_all([*node.nodes, Line("pass")], depth + 1)
            else:
                self._write_all(node.nodes, depth)

    def _write_jump(self, jump: Jump, depth: int, is_passed_on: bool) -> None:
        if jump.region is self._loops[-1]:
            if is_passed_on:
                self._add("jump = 0", depth)
            self._add("continue" if jump.again else "break", depth)
            return
        if not is_passed_on:
            self._add(f"jump = {self._far.setdefault(jump, len(self._far) + 1)}", depth)
        self._add("break", depth)
        self._passing[-1].append(jump)

    def _write_loop(self, region: Region, depth: int) -> None:
        self._loops.append(region)
        self._passing.append([])
        self._add("while True:", depth)
        self._write_all([*region.nodes, Line("break")], depth + 1)
        self._loops.pop()
        for jump in dict.fromkeys(self._passing.pop()):
            self._add(f"if jump == {self._far[jump]}:", depth)
            self._write_jump(jump, depth + 1, is_passed_on=True)
