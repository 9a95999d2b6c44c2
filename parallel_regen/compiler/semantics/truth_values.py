"""Truth values as the numbers 0 and 1, where numba has no type for that: `float(x < p)` and `pay[x < p]`."""

from __future__ import annotations

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing import builtins

from .operation import Operation, rule
from .scalars import NUMPY

_numbas_float = builtins.Float.generic


def float_type(template: Any, args: Any, keywords: Any) -> Any:
    """In place of numba's typing of `float`."""
    if len(args) == 1 and isinstance(args[0], types.Boolean):
        return types.float64(types.boolean)
    return _numbas_float(template, args, keywords)


def index_type(index: Any) -> Any:
    """In place of numba's choice of the type that the index of a list or a tuple is cast to."""
    return types.intp if isinstance(index, types.Boolean) else builtins.normalize_1d_index(index)


@rule(operator.getitem, operator.setitem, operator.delitem)
def _as_index(operation: Operation) -> None:
    items, index = operation.kinds[:2]
    is_truth = isinstance(items, types.List | types.BaseTuple) and isinstance(index, types.Boolean)
    if is_truth and operation.lowering.scalars.of(operation.operands[1]) == NUMPY:
        operation.raise_if(cgutils.true_bit, TypeError, "one of NumPy's truth values is not an index: write int(flag)")
