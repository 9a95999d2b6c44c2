"""Which variables may still be read at each point of a function.

Where two paths meet, only those need one kind. So a name can be used for a list here and for a number there.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence

from .names import bound_by, own_nodes, read_by

Names = frozenset[str]


def _bound(node: ast.AST) -> set[str]:
    """What it binds for certain. An assignment within an expression may be skipped."""
    parts = list(own_nodes([node]))
    skippable = [part.target for part in parts if isinstance(part, ast.NamedExpr)]
    return {name for part in parts if part not in skippable for name in bound_by(part)}


class Liveness:
    """The live names `after` each statement, and of a loop also `at_top` and `when_done`, before its `else`."""

    def __init__(self, function: ast.FunctionDef, always: set[str]) -> None:
        self.after: dict[ast.stmt, Names] = {}
        self.at_top: dict[ast.stmt, Names] = {}
        self.when_done: dict[ast.stmt, Names] = {}
        self._always = frozenset(always)
        self._loops: list[ast.stmt] = []
        self._before_all(function.body, self._always)

    def _before_all(self, statements: Sequence[ast.stmt], live: Names) -> Names:
        for statement in reversed(statements):
            self.after[statement] = live
            live = self._before(statement, live) | self._always
        return live

    def _before(self, statement: ast.stmt, live: Names) -> Names:
        if isinstance(statement, ast.If):
            branches = self._before_all(statement.body, live) | self._before_all(statement.orelse, live)
            return branches | read_by([statement.test])
        if isinstance(statement, ast.For | ast.While):
            return self._before_loop(statement, live)
        if isinstance(statement, ast.Break | ast.Continue) and self._loops:
            return (self.after if isinstance(statement, ast.Break) else self.at_top)[self._loops[-1]]
        if isinstance(statement, ast.Return | ast.Raise):
            return frozenset(read_by([statement]))
        if isinstance(statement, ast.AnnAssign) and not statement.value:
            return live
        return (live - _bound(statement)) | read_by([statement])

    def _before_loop(self, loop: ast.For | ast.While, live: Names) -> Names:
        is_for = isinstance(loop, ast.For)
        head = loop.target if isinstance(loop, ast.For) else loop.test
        self.when_done[loop] = self._before_all(loop.orelse, live)
        top = self.when_done[loop] | read_by([head])
        self._loops.append(loop)
        while self.at_top.get(loop) != top:
            self.at_top[loop] = top
            top |= self._before_all(loop.body, top) - (_bound(head) if is_for else set())
        self._loops.pop()
        return top | read_by([loop.iter]) if isinstance(loop, ast.For) else top
