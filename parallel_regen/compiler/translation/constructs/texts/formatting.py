"""Text that is made from values: f-strings, `%`, `format`, `str` and `+`.

Such text is nearly always for people to read, and making it would take longer than the rest of a replication. So it is
made only if the script is found to use it for something.
"""

from __future__ import annotations

import ast
import functools
import re
import string
from collections.abc import Sequence

from ...kinds import NONE, TEXT, Member, Number, Text, Tuple
from ...library import texts
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value
from ..expressions import calls
from ..handlers import handles
from ..objects import enumerations
from ..statements import conditions
from . import text

Piece = tuple[Value, str, str]  # a value, its conversion such as "r", and its format
_REFUSAL = (
    "text that is formatted in this way is used for more than printing",
    "use the values themselves, as in a tuple",
)


def unread(body: Body) -> Value | None:
    """What stands for the text that is made here, unless something reads it."""
    return None if (str, body.site) in body.translator.findings else Value("None", Text(False, frozenset({body.site})))


def _text_of(body: Body, value: Value, conversion: str, form: str) -> Value:
    kind = value.kind
    if isinstance(kind, Member):
        return enumerations.of_each(body, value, lambda one: _formatted(one, conversion, form))
    if value.is_constant and (isinstance(kind, Number | Text) or kind == NONE):
        return text.label(body, _formatted(value.constant, conversion, form))
    if conversion not in ("", "s") or form not in ("", "d" if isinstance(kind, Number) and kind.form is int else "s"):
        raise Untranslatable(*_REFUSAL)
    if isinstance(kind, Text):
        return value
    if isinstance(kind, Number) and kind.form is bool:
        return flow.branch(
            body, conditions.truth(body, value), lambda: text.label(body, "True"), lambda: text.label(body, "False")
        )
    if isinstance(kind, Number) and kind.form is int:
        return body.assign(TEXT, f"str({value.code})")
    for name in ("__str__", "__repr__"):
        if calls.has_own(value, name) and not calls.has_own(value, "__format__"):
            return calls.call_method(body, value, name)
    raise Untranslatable(*_REFUSAL)


def _formatted(value: object, conversion: str, form: str) -> str:
    try:
        return format(string.Formatter().convert_field(value, conversion or None), form)
    except (ValueError, TypeError):
        raise Untranslatable(*_REFUSAL) from None


def joined(body: Body, pieces: Sequence[Piece]) -> Value:
    is_constant = all(value.is_constant and isinstance(value.kind, Number | Text) for value, _, _ in pieces)
    if not is_constant and (stand_in := unread(body)):
        return stand_in
    parts = [
        flow.by_option(body, value, functools.partial(_text_of, body, conversion=conversion, form=form))
        for value, conversion, form in pieces
    ]
    if all(part.is_constant for part in parts):
        return text.label(body, "".join(part.constant for part in parts))
    if len(parts) == 1:
        return parts[0]
    return body.assign(TEXT, " + ".join(text.computed(body, part).code for part in parts))


@construct(ast.JoinedStr)
def _f_string(scope: Scope, node: ast.JoinedStr) -> Value:
    pieces: list[Piece] = []
    for part in node.values:
        if isinstance(part, ast.FormattedValue):
            value = scope.value(part.value)
            form = scope.value(part.format_spec).constant if part.format_spec else ""
            pieces.append(
                (value, chr(part.conversion) if part.conversion > 0 else "", form if isinstance(form, str) else "?")
            )
        else:
            pieces.append((scope.value(part), "", ""))
    return joined(scope.body, pieces)


def with_percent(body: Body, pattern: Value, given: Value) -> Value:
    if stand_in := unread(body):
        return stand_in
    values = body.parts(given) if isinstance(given.kind, Tuple) else (given,)
    between = re.split("%([sdi])", pattern.constant) if pattern.is_constant else ["%"]
    if "%" in "".join(between) or len(between) != 2 * len(values) + 1:
        raise Untranslatable(*_REFUSAL)
    pieces: list[Piece] = [(text.label(body, between[0]), "", "")]
    for value, letter, after in zip(values, between[1::2], between[2::2], strict=True):
        pieces += [
            (value if letter == "s" else calls.call_object(body, int, value), "s", ""),
            (text.label(body, after), "", ""),
        ]
    return joined(body, pieces)


@handles(str.format, takes_unions=True)
def _format_method(body: Body, pattern: Value, /, *positional: Value, **named: Value) -> Value:
    if stand_in := unread(body):
        return stand_in
    if not pattern.is_constant:
        raise Untranslatable(*_REFUSAL)
    values = {str(place): value for place, value in enumerate(positional)} | named
    pieces: list[Piece] = []
    for place, (before, name, form, conversion) in enumerate(
        string.Formatter().parse(pattern.constant.replace("{{", "\0").replace("}}", "\1"))
    ):
        pieces.append((text.label(body, before.replace("\0", "{").replace("\1", "}")), "", ""))
        if name is not None:
            if (name or str(place)) not in values:
                raise Untranslatable(*_REFUSAL)
            pieces.append((values[name or str(place)], conversion or "", form or ""))
    return joined(body, pieces)


@handles(str, takes_unions=True)
def _str(body: Body, value: Value | None = None) -> Value:
    if value and isinstance(value.kind, Text):
        return value
    return joined(body, [(value, "s", "")] if value else [])


@handles(repr, takes_unions=True)
def _repr(body: Body, value: Value) -> Value:
    return joined(body, [(value, "r", "")])


@handles(format, takes_unions=True)
def _format(body: Body, value: Value, form: Value | None = None) -> Value:
    return joined(body, [(value, "", "" if form is None else form.constant if form.is_constant else "?")])


@handles(str.join)
def _join(body: Body, separator: Value, parts: Value) -> Value:
    with body.step(list):
        items = calls.call_object(body, list, parts)
    return unread(body) or calls.call_object(body, texts.joined, separator, items)
