"""Calls: of the user's functions, of the library's stand-ins, of classes, and of what numba itself compiles."""

from __future__ import annotations

import ast
import functools
import inspect
import itertools
import operator
from collections.abc import Hashable, Mapping, Sequence
from types import FunctionType
from typing import Any

from numba.core.dispatcher import Dispatcher

from .....provenance.users_code import PACKAGE, is_users_file, package_of
from ... import kinds
from ...kinds import NONE, Bound, Keywords, Lazy, Number, Static, Text, Tuple, options_of
from ...library import registry
from ...library.containers import tuples
from ...library.containers.ranges import Range
from ...library.registry import STAND_INS
from ...reading.source import Source, source_of
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...translator import returning
from ...writing import flow
from ...writing.body import Body
from ...writing.values import NOTHING, Value, bundle, literal
from ..containers import lists, records
from ..handlers import HANDLERS, Handler, handles
from ..numeric import arrays, draws, natives
from ..objects import classes, generated_methods, introspection
from ..state import module_state
from ..statements import variables
from ..texts import printing
from . import attributes, closures, displays

Named = Mapping[str, Value]


def bound_arguments(source: Source, positional: Sequence[Value], named: Named, default: Any) -> list[Value]:
    """A value for each parameter. `default(name)` gives a default's value, or None if there is none."""
    parameters = source.node.args
    names = [parameter.arg for parameter in (*parameters.posonlyargs, *parameters.args)]
    values = dict(zip(names, positional, strict=False))
    by_name = {parameter.arg for parameter in (*parameters.args, *parameters.kwonlyargs)} - values.keys()
    values |= {name: value for name, value in named.items() if name in by_name}
    others = {name: value for name, value in named.items() if name not in by_name}
    if parameters.vararg:
        values[parameters.vararg.arg] = bundle(positional[len(names) :])
    if parameters.kwarg:
        values[parameters.kwarg.arg] = bundle(others.values(), tuple(others), Keywords)
    bound = [values.get(name) or default(name) for name in source.parameters]
    has_surplus = (len(positional) > len(names) and not parameters.vararg) or (others and not parameters.kwarg)
    if has_surplus or not all(bound):
        if source.is_library:
            raise Untranslatable("this function is not compiled with these arguments", "call it in its plainest form")
        raise Untranslatable(f"these arguments do not fit {source.node.name}", "mend the call")
    return bound


def enter(body: Body, source: Source, arguments: Sequence[Value]) -> Value:
    """Call a source with a value for each of its captured variables and its parameters."""
    if source.is_generator:
        return bundle(arguments, source, Lazy)

    def write(inside: Body, *parameters: Value) -> None:
        scope = Scope(inside, source)
        with flow.opened(inside, scope.key):
            variables.begin(scope, parameters)
            scope.run(source.node.body)

    # The library chooses its way by the constants that it is given, and keeps each caller's lists apart.
    site: tuple[Hashable, ...] = body.site if source.is_library else ()
    arguments = (
        arguments if source.is_library else [value.unknown() if value.flag is None else value for value in arguments]
    )
    forms = tuple((value.kind, value.constants) for value in arguments)
    is_recursive = body.function.key[:1] + body.function.key[2:] == (source, forms)
    function = body.function if is_recursive else body.translator.specialisation((source, site, forms), source.function)
    return body.translator.call(body, function, arguments, write, site)


@construct(ast.Return)
def _return(scope: Scope, node: ast.Return) -> None:
    value = scope.value(node.value) if node.value else NOTHING
    if scope.generating:
        scope.generating.end.jump()
    returning(scope.body, value)


def call_function(
    body: Body, function: FunctionType, positional: Sequence[Value], named: Named, source: Source | None = None
) -> Value:
    source = source or source_of(function)
    code = function.__code__
    defaults = dict(
        zip(reversed(code.co_varnames[: code.co_argcount]), reversed(function.__defaults__ or ()), strict=False)
    )
    defaults |= function.__kwdefaults__ or {}

    def default(name: str) -> Value | None:
        return module_state.constant(body, defaults[name]) if name in defaults else None

    return enter(body, source, bound_arguments(source, positional, named, default))


def _call_handler(body: Body, handler: Handler, positional: Sequence[Value], named: Named) -> Value:
    try:
        inspect.signature(handler.write).bind(body, *positional, **named)
    except TypeError:
        raise Untranslatable(
            "this function is not compiled with these arguments", "call it in its plainest form"
        ) from None

    def write(*values: Value) -> Value | None:
        return handler.write(
            body, *values[: len(positional)], **dict(zip(named, values[len(positional) :], strict=True))
        )

    values = [*positional, *named.values()]
    return (write(*values) or NOTHING) if handler.takes_unions else flow.by_options(body, values, write)


def _is_translated(function: FunctionType) -> bool:
    is_from_total_ordering = function.__module__ == functools.__name__ and "_from_" in function.__code__.co_name
    is_ours = package_of(function.__module__) == PACKAGE
    return is_ours or is_from_total_ordering or is_users_file(function.__code__.co_filename)


def _known(table: Mapping[Any, Any], callee: Any) -> Any:
    return table.get(callee) if isinstance(callee, Hashable) else None


def call_object(body: Body, callee: Any, /, *positional: Value, **named: Value) -> Value:
    """Call a Python object that is known while translating."""
    if handler := callee if isinstance(callee, Handler) else _known(HANDLERS, callee):
        return _call_handler(body, handler, positional, named)
    if drawn := draws.call(body, callee, positional, named):
        return drawn
    stand_in = _known(STAND_INS, callee)
    if stand_in and not (natives.is_numbas(callee) and stand_in is body.function.owner):
        if natives.is_numbas(callee) and positional:  # it may ask for the dimensions of its array
            first, *others = positional
            return flow.by_option(body, first, lambda option: call_object(body, stand_in, option, *others, **named))
        return call_object(body, stand_in, *positional, **named)
    if natives.is_numbas(callee):
        return arrays.call(body, callee, positional, named)
    if isinstance(callee, functools.partial):
        given = [module_state.constant(body, value) for value in callee.args]
        keywords = {name: module_state.constant(body, value) for name, value in callee.keywords.items()}
        return call(body, module_state.constant(body, callee.func), *given, *positional, **keywords | named)
    if isinstance(callee, operator.attrgetter | operator.itemgetter) and len(positional) == 1:
        return introspection.got_by(body, callee, positional[0])
    if isinstance(callee, Dispatcher) and callee._can_compile:
        return call_object(body, callee.py_func, *positional, **named)
    if printing.is_progress_bar(callee) and positional:
        return positional[0]
    if isinstance(callee, type):
        return classes.construct_one(body, callee, positional, named)
    if isinstance(callee, FunctionType) and _is_translated(callee):
        return call_function(body, callee, positional, named, generated_methods.generated_source(callee))
    raise not_compiled(callee)


def not_compiled(callee: Any) -> Untranslatable:
    if hasattr(callee, "cache_info"):
        return Untranslatable(
            f"{callee.__name__} keeps a cache", "work out its values at the top of the file, in a list or dict"
        )
    module = getattr(callee, "__module__", None) or type(callee).__module__
    public = itertools.takewhile(lambda part: not part.startswith("_"), module.removeprefix("_").split("."))
    name = ".".join([*public, getattr(callee, "__name__", type(callee).__name__)]).removeprefix("builtins.")
    remedy = "write it with loops, `math` and NumPy, or work it out at the top of the file if it never varies"
    return Untranslatable(f"`{name}` is not compiled", remedy)


def _call_option(body: Body, callee: Value, positional: Sequence[Value], named: Named) -> Value:
    kind = callee.kind
    if kind == NONE or isinstance(kind, Number | Text):
        body.fail(TypeError, f"'{kind}' object is not callable")
    if isinstance(kind, Static):
        return call_object(body, kind.value, *positional, **named)
    if isinstance(kind, Bound) and isinstance(kind.head, Source):
        return closures.call(body, callee, positional, named)
    if isinstance(kind, Bound) and not kind.items:
        return call_object(body, kind.head, *positional, **named)
    if isinstance(kind, Bound):  # one method, taken from several kinds of receiver, has become one kind
        receiver, *others = body.parts(callee)
        return flow.by_option(
            body, receiver, lambda one: call_object(body, kind.head, one, *others, *positional, **named)
        )
    if method := special(body, callee, "__call__"):
        return call(body, method, *positional, **named)
    raise Untranslatable(f"a {kind} is called", "call a function")


def call(body: Body, callee: Value, /, *positional: Value, **named: Value) -> Value:
    return flow.by_option(body, callee, lambda option: _call_option(body, option, positional, named))


def bind(function: Any, *first: Value) -> Value:
    """A function with its first arguments."""
    return bundle(first, function, Bound)


def special(body: Body, value: Value, name: str) -> Value | None:
    """A method such as `__len__`, bound to a value that is no union. None if it has none but `object`'s."""
    records.require_dict(body, value)
    return attributes.method(body, value, name)


def has_own(value: Value, name: str) -> bool:
    """Whether a class that is written in Python gives it this method."""
    return isinstance(inspect.getattr_static(value.kind.python_type, name, None), FunctionType)


def is_of_library(value: Value) -> bool:
    return package_of(value.kind.python_type.__module__) == PACKAGE


def call_method(body: Body, value: Value, name: str, /, *positional: Value) -> Value:
    with body.step(name):
        return call(body, attributes.load(body, value, name), *positional)


def _spread(body: Body, value: Value) -> Sequence[Value]:
    if isinstance(value.kind, kinds.Sequence) and value.kind.length is not None:
        return [lists.item(body, value, literal(place)) for place in range(value.kind.length)]
    if all(isinstance(option, Tuple) and option.head is not Range for option in options_of(value.kind)):
        value = flow.by_option(body, value, lambda option: bundle(body.parts(option)))
    if not isinstance(value.kind, Tuple) or value.kind.head is Range:
        raise Untranslatable(
            f"`*` in a call is given a {value.kind} whose length may vary", "pass its items one by one, or a tuple"
        )
    return body.parts(value)


def _spread_keywords(body: Body, value: Value) -> Named:
    if isinstance(value.kind, Keywords):
        return dict(zip(value.kind.head, body.parts(value), strict=True))
    if (entries := records.entries(body, value)) is None:
        raise Untranslatable("`**` is compiled only for a dict whose keys never vary", "pass the values one by one")
    return entries


def _argument(scope: Scope, callee: Value, node: ast.expr, place: int | str | None) -> Value:
    if isinstance(node, ast.List) and (arrays.takes_tuple(callee, place) or draws.takes_tuple(callee)):
        with scope.at(node):
            return displays.tuple_display(scope, node)
    return scope.value(node)


@construct(ast.Call)
def _call(scope: Scope, node: ast.Call) -> Value:
    body = scope.body
    callee = scope.value(node.func)
    if printing.only_shows(callee):
        return printing.leave_out(scope, node)
    if callee.constant is super and not node.args:
        return classes.parent_of(
            body, variables.read(scope, "__class__"), variables.read(scope, scope.source.parameters[0])
        )
    if callee.constant is zip and [type(part) for part in (*node.args, *node.keywords)] == [ast.Starred]:
        return call_object(body, tuples.transposed, scope.value(node.args[0].value))  # type: ignore[attr-defined]
    positional: list[Value] = []
    for place, argument in enumerate(node.args):
        if isinstance(argument, ast.Starred):
            positional += _spread(body, scope.value(argument.value))
        else:
            positional.append(_argument(scope, callee, argument, place))
    named: dict[str, Value] = {}
    for keyword in node.keywords:
        value = _argument(scope, callee, keyword.value, keyword.arg)
        named |= {keyword.arg: value} if keyword.arg else _spread_keywords(body, value)
    return call(body, callee, *positional, **named)


def _call_partial(body: Body, keywords: Value, function: Value, /, *positional: Value, **named: Value) -> Value:
    return call(body, function, *positional, **{**_spread_keywords(body, keywords), **named})


@handles(functools.partial, takes_unions=True)
def _partial(body: Body, function: Value, /, *first: Value, **named: Value) -> Value:
    keywords = bundle(named.values(), tuple(named), Keywords)
    return bind(Handler(_call_partial, takes_unions=True), keywords, function, *first)


@handles(callable)
def _is_callable(body: Body, value: Value) -> Value:
    is_function = isinstance(value.kind, Bound) or (isinstance(value.kind, Static) and callable(value.kind.value))
    return module_state.constant(body, is_function or has_own(value, "__call__"))


@handles(registry.refuse)
def _refuse(body: Body, what: Value, remedy: Value) -> Value:
    raise Untranslatable(what.constant, remedy.constant)
