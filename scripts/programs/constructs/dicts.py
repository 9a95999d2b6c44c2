"""Dictionaries with whole keys, whose order counts."""

from __future__ import annotations

from ..grammar import Templates, expression, kind, statement
from ..scope import Scope
from .control import changing_loop

_DICTS = ("counts", "amounts")
_OF_DICT = "for key, item in {name}.items():\n    {out} = ({out} * 1.1 + key) * 1.1 + item"


@kind("dicts", _OF_DICT, "$int")
def counts(scope: Scope) -> Templates:
    return "{0: $int, 3: $int}", "{k: 0 for k in range(count)}"


@kind("dicts", _OF_DICT, "$real")
def amounts(scope: Scope) -> Templates:
    return "{0: $float, 2: $float}", "{k: 0.0 for k in range(count)}", "{0: 0, 1: 0}", "{k: 0 for k in range(count)}"


@expression("real", "dicts", 3)
def look_up(scope: Scope) -> Templates:
    name, item = scope.container(*_DICTS)
    return f"{name}[0]", f"{name}.get($small, {item})"


@expression("test", "dicts", 2)
def in_dict(scope: Scope) -> Templates:
    name = scope.variable(*_DICTS)
    return f"$small in {name}", f"$small / 2 in {name}", f"len({name}) > $small"


@statement("dicts", 5)
def store_in_dict(scope: Scope) -> Templates:
    name, item = scope.container(*_DICTS)
    key = scope.name("key")
    return (
        f"{name}[$small] = {item}",
        f"{name}[0] += {item}",
        f"{key} = $small\n{name}[{key}] = {name}.get({key}, 0) + {item}",
        f"{name}.setdefault($small, {item})",
    )


@statement("dicts", 1.5)
def remove_from_dict(scope: Scope) -> Templates:
    """The key 0 stays."""
    name, item = scope.container(*_DICTS)
    return f"$out += {name}.pop(count - 1, {item})", f"if len({name}) > 2:\n    $out += {name}.popitem()[1]"


@statement("dicts")
def change_values_in_loop(scope: Scope) -> Templates:
    name, item = scope.container(*_DICTS)
    return changing_loop(scope, name, f"{name}[each] += {item}")


@statement("dicts", risky=True)
def change_keys_in_loop(scope: Scope) -> Templates:
    name, item = scope.container(*_DICTS)
    return changing_loop(scope, name, (f"{name}[each + 1] = {item}", f"del {name}[each]"))


@statement("dicts", 1.5, risky=True)
def miss_in_dict(scope: Scope) -> Templates:
    name, item = scope.container(*_DICTS)
    return f"$out += {name}[$small]", f"del {name}[$small]", f"{name}[$small] += {item}"


@statement("dicts")
def look_up_key_of_another_type(scope: Scope) -> Templates:
    table, key = "{(1, 0): $float, (1, 1): $float}", "(1, $small / 2)"
    return (
        f"$out += {table}.get({key}, -1.0)",
        f"$flag = {key} in {table}",
        "$out += {False: 0.5, True: 1.5}.get($small, 9.0)",
    )
