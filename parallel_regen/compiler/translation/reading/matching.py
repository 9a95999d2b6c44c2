"""`match`, rewritten as `if` and `elif` where each pattern is made of values, `|`, `_` and names."""

from __future__ import annotations

import ast
import copy


class _OfOtherForm(Exception):
    """A pattern takes a sequence, a mapping or an instance apart."""


def _test(pattern: ast.pattern, subject: str) -> ast.expr:
    """It also assigns the name that the pattern captures."""
    value = ast.Name(subject, ast.Load())
    match pattern:
        case ast.MatchValue(wanted):
            return ast.Compare(value, [ast.Eq()], [wanted])
        case ast.MatchSingleton(singleton):
            return ast.Compare(value, [ast.Is()], [ast.Constant(singleton)])
        case ast.MatchOr(alternatives):
            return ast.BoolOp(ast.Or(), [_test(alternative, subject) for alternative in alternatives])
        case ast.MatchAs(inner, name):
            fits = _test(inner, subject) if inner else ast.Constant(True)
            if name is None:
                return fits
            capture = ast.Tuple([ast.NamedExpr(ast.Name(name, ast.Store()), value)], ast.Load())  # which is true
            return ast.BoolOp(ast.And(), [fits, capture])
    raise _OfOtherForm


class _Rewriting(ast.NodeTransformer):
    def visit_Match(self, node: ast.Match) -> ast.stmt | list[ast.stmt]:
        self.generic_visit(node)
        subject = f".subject{node.lineno}"  # which no variable of the user's can be called
        rest: list[ast.stmt] = []
        for case in reversed(node.cases):
            try:
                test = _test(case.pattern, subject)
            except _OfOtherForm:
                return node
            guarded = ast.BoolOp(ast.And(), [test, case.guard]) if case.guard else test
            rest = [ast.copy_location(ast.If(guarded, case.body, rest), case.pattern)]
        return [ast.copy_location(ast.Assign([ast.Name(subject, ast.Store())], node.subject), node.subject), *rest]


def without_match(function: ast.AST) -> ast.AST:
    """The tree that is given stays as it is."""
    if not any(isinstance(node, ast.Match) for node in ast.walk(function)):
        return function
    return ast.fix_missing_locations(_Rewriting().visit(copy.deepcopy(function)))  # type: ignore[no-any-return]
