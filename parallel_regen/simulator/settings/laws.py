"""From a law, such as "normal(5, 1)" or a frozen law of SciPy, to an input. Its text is never passed to `eval`."""

from __future__ import annotations

import ast
import dataclasses
import numbers
import operator
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError, unknown
from ...streams.varied.inputs import ROWS, SCIPY, Drawn, Input

_NO_LAWS = {"bit_generator", "bytes", "permutation", "permuted", "shuffle", "spawn"}
_METHODS = [name for name in dir(np.random.Generator) if not name.startswith("_") and name not in _NO_LAWS]
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def _literal(node: ast.expr) -> Any:
    """A literal, in which numbers may be written with + - * and /."""
    if isinstance(node, ast.List | ast.Tuple):
        return list(map(_literal, node.elts))
    if isinstance(node, ast.BinOp | ast.UnaryOp):
        operands = list(map(_literal, [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]))
        if type(node.op) in _OPERATORS and all(isinstance(operand, numbers.Real) for operand in operands):
            return _OPERATORS[type(node.op)](*operands)
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float | str | None):
        return node.value
    raise ValueError


def _call(name: str, text: str) -> tuple[str, list[Any], dict[str, Any]]:
    limits.check(f"the length of the law of {name}", len(text), limits.LINE_LENGTH, "give a table of its values")
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise ValueError
        keywords = {str(keyword.arg): _literal(keyword.value) for keyword in call.keywords}
        return call.func.id, list(map(_literal, call.args)), keywords
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        raise InputError(
            f"the law of {name}, {text[:100]!r}, must be a method of NumPy's Generator with numbers for its "
            "parameters, like normal(5, 1), gamma(2, 0.5) or choice([1, 2, 4])"
        ) from None


def column_of(name: str, values: list[Any]) -> tuple[Drawn, list[float]]:
    """A setting that takes these values, and the number that stands for each."""
    if all(isinstance(value, numbers.Real | np.bool_) and abs(float(value)) < 2**53 for value in values):
        floats = list(map(float, values))
        return Drawn(name, is_whole=all(value.is_integer() for value in floats)), floats
    distinct = {repr(value): value for value in values}
    places = {text: float(place) for place, text in enumerate(distinct)}
    return Drawn(name, choices=list(distinct.values())), [places[repr(value)] for value in values]


def _of_choice(name: str, law: str, a: Any = None, *others: Any, p: Any = None, **more: Any) -> Input:
    if others or more:
        raise ValueError("choice takes only its values, and their chances as p=[...]")
    if type(a) is int:
        limits.check(f"the number of values of {name}", a, limits.VARIED_CELLS, "use integers(low, high)")
    values = list(range(a)) if type(a) is int else a
    np.random.default_rng(0).choice(len(values), p=p)  # which checks both
    setting, column = column_of(name, values)
    return Input(name, law, [setting], ROWS, [[[number] for number in column], *([] if p is None else [p])])


def _of_scipy(name: str, given: Any) -> tuple[str, Input, Any]:
    stats = sys.modules.get("scipy.stats")
    family = getattr(given, "dist", None)
    if type(getattr(stats, str(getattr(family, "name", "")), None)) is not type(family) or family is None:
        raise InputError(
            f'the law of {name} must be text like "normal(5, 1)", or one of SciPy\'s named laws of one variable, like '
            "scipy.stats.norm(5, 1). For any other, give a table of draws from it"
        )
    arguments = [np.asarray(value).tolist() for value in given.args]
    keywords = {key: np.asarray(value).tolist() for key, value in given.kwds.items()}
    shown = ", ".join([*map(repr, arguments), *(f"{key}={value!r}" for key, value in keywords.items())])
    law = f"{SCIPY}{family.name}({shown})"
    return law, Input(name, law, [Drawn(name)], SCIPY + family.name, arguments, keywords), given


def _shaped(found: Input, one_draw: Any) -> Input:
    drawn = np.asarray(one_draw)
    limits.check(f"the size of {found.name}", drawn.size, limits.VARIED_COLUMNS, "vary less of it")
    setting = Drawn(found.name, is_whole=drawn.dtype.kind in "iub", shape=list(drawn.shape))
    shaped = dataclasses.replace(found, settings=[setting])
    if not np.isfinite(shaped.sample).all():
        raise ValueError("it gives values that are not finite")
    return shaped


def input_of(name: str, given: object) -> Input:
    rng = np.random.default_rng(0)
    law = str(given).strip()
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            if not isinstance(given, str):
                law, found, frozen = _of_scipy(name, given)
                return _shaped(found, frozen.rvs(random_state=rng))
            method, arguments, keywords = _call(name, given)
            if method not in _METHODS:
                raise unknown("law", method, _METHODS)
            if method == "choice":
                return _of_choice(name, law, *arguments, **keywords)
            one_draw = getattr(rng, method)(*arguments, size=None, **keywords)
            return _shaped(Input(name, law, [Drawn(name)], method, arguments, keywords), one_draw)
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError, RuntimeWarning) as error:
        raise InputError(
            f"cannot draw {name} from {law[:100]}: {error}. Check its parameters, and give no size"
        ) from None
