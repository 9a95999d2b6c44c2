"""Which names a function reads and binds, and which of them its inner functions take from it."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
INNER = (ast.ClassDef, ast.FunctionDef, ast.Lambda, *COMPREHENSIONS)
FIRST_ITERABLE = ".0"  # a comprehension's parameter


def defaults_of(arguments: ast.arguments) -> dict[str, ast.expr]:
    positional = [*arguments.posonlyargs, *arguments.args]
    pairs = [
        *zip(positional[len(positional) - len(arguments.defaults) :], arguments.defaults, strict=True),
        *zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True),
    ]
    return {parameter.arg: default for parameter, default in pairs if default}


def parameters_of(arguments: ast.arguments) -> list[str]:
    listed = [*arguments.posonlyargs, *arguments.args, arguments.vararg, *arguments.kwonlyargs, arguments.kwarg]
    return [parameter.arg for parameter in listed if parameter]


def _plain_function(name: str, arguments: ast.arguments, body: list[ast.stmt], at: ast.AST) -> ast.FunctionDef:
    function = ast.FunctionDef(name=name, args=arguments, body=body, decorator_list=[])  # type: ignore[call-overload]
    return ast.fix_missing_locations(ast.copy_location(function, at))  # type: ignore[no-any-return]


def _parameters(names: list[str]) -> ast.arguments:
    return ast.arguments([], [ast.arg(name) for name in names], None, [], [], None, [])


def as_function(node: ast.AST) -> ast.FunctionDef:
    """A lambda as a function, and a comprehension as a generator of its items."""
    if isinstance(node, ast.FunctionDef):
        return node
    if isinstance(node, ast.ClassDef):  # the names of its body hide nothing from its methods
        uses = [ast.Expr(ast.Name(name, ast.Load())) for name in sorted(read_by(node.body))]
        return _plain_function(node.name, _parameters([]), [*uses], node)
    if isinstance(node, ast.Lambda):
        return _plain_function("lambda", node.args, [ast.Return(node.body)], node)
    assert isinstance(node, COMPREHENSIONS)
    item = ast.Tuple([node.key, node.value], ast.Load()) if isinstance(node, ast.DictComp) else node.elt
    body: ast.stmt = ast.Expr(ast.Yield(item))
    for clause in reversed(node.generators):
        for condition in reversed(clause.ifs):
            body = ast.If(condition, [body], [])
        iterable = ast.Name(FIRST_ITERABLE, ast.Load()) if clause is node.generators[0] else clause.iter
        body = ast.For(clause.target, iterable, [body], [])
    return _plain_function("comprehension", _parameters([FIRST_ITERABLE]), [body], node)


def _evaluated_outside(node: ast.AST) -> list[ast.expr]:
    """The parts of an inner function that belong to the function around it."""
    if isinstance(node, COMPREHENSIONS):
        return [node.generators[0].iter]
    if isinstance(node, ast.ClassDef):
        return [*node.bases, *node.decorator_list]
    assert isinstance(node, ast.FunctionDef | ast.Lambda)
    return [*defaults_of(node.args).values(), *getattr(node, "decorator_list", ())]


def own_nodes(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """These nodes and all within them, except the insides of inner functions."""
    for node in nodes:
        yield node
        yield from own_nodes(_evaluated_outside(node) if isinstance(node, INNER) else ast.iter_child_nodes(node))


def bound_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        return [node.id]
    if isinstance(node, ast.alias):
        return [node.asname or node.name.partition(".")[0]]
    return [node.name] if isinstance(node, ast.FunctionDef | ast.ClassDef) else []


def declared(function: ast.FunctionDef, statement: type[ast.Global | ast.Nonlocal]) -> set[str]:
    return {name for node in own_nodes(function.body) if isinstance(node, statement) for name in node.names}


def locals_of(function: ast.FunctionDef) -> set[str]:
    bound = {name for node in own_nodes(function.body) for name in bound_by(node)}
    return {*parameters_of(function.args), *bound} - declared(function, ast.Global) - declared(function, ast.Nonlocal)


def read_by(nodes: Iterable[ast.AST]) -> set[str]:
    """The names that these nodes read, or that inner functions among them take from outside."""
    names = set()
    for node in own_nodes(nodes):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
            names.add(node.target.id)
        elif isinstance(node, INNER):
            names |= free_in(as_function(node))
    return names


def free_in(function: ast.FunctionDef) -> set[str]:
    used = read_by(function.body) | declared(function, ast.Nonlocal)
    return used - locals_of(function) - declared(function, ast.Global)
