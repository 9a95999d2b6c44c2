"""Sorts with ties, of enough items to get past the insertion sort that is stable by accident.

A sort takes longer to compile than all the rest of a program, so these have little weight.
"""

from __future__ import annotations

from ..grammar import IN_ORDER, Templates, statement
from ..scope import Scope
from .lists import NUMBER_LISTS


def _digested(name: str) -> str:
    return IN_ORDER.format(name=name, out="$out")


def _order(scope: Scope, *keys: str) -> str:
    return f"key=lambda v: {scope.choose(keys)}{scope.choose(('', ', reverse=True', ', reverse=$test'))}"


@statement(weight=0.15)
def sort_by_key(scope: Scope) -> Templates:
    name = scope.name("tied")
    start = f"{name} = [rng.random() * 4 for _ in range(20 + count)]"
    order = _order(scope, "int(v)", "v > 2", "-(v // 1)")
    sort = scope.choose((f"{name}.sort({order})", f"{name} = sorted({name}, {order})"))
    return f"{start}\n{sort}\n{_digested(name)}"


@statement("lists", 0.4)
def sort_list(scope: Scope) -> Templates:
    name = scope.variable(*NUMBER_LISTS)
    return f"{name}.sort()", f"{name}.sort(reverse=True)", f"{name} = sorted({name})"


@statement("rows", 0.3)
def sort_pairs(scope: Scope) -> Templates:
    more = "for k in range(20):\n    $pairs.append((rng.random() * 3 // 1, k * 7 % 20))"
    return f"{more}\n$pairs.sort({scope.choose(('', _order(scope, 'v[0]')))})"


@statement(weight=0.15)
def argsort(scope: Scope) -> Templates:
    keys = "rng.integers(0, 4, 20 + count)"
    calls = f"np.argsort({keys})", f"{keys}.argsort(kind='mergesort')", f"np.argsort({keys}, kind='stable')"
    return _digested(scope.choose(calls))


@statement("arrays", 0.3)
def sort_array(scope: Scope) -> Templates:
    name = scope.variable("int_array", "real_array")
    return f"{name}.sort()", f"{name} = np.sort({name})"
