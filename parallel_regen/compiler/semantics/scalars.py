"""Which numbers would be Python's own, and which NumPy's scalars, if the function ran as plain Python.

numba has one type for both, but their rules differ: `10.0 ** 400` raises and `np.float64(10) ** 400` is infinite, and
Python's integers grow where NumPy's wrap. So each variable is given its possible "owners", by following the assignments
until nothing changes. The rules ask for them through `follows_numpy` and `follows_python`.
"""

from __future__ import annotations

import collections
import math
import operator
from collections.abc import Collection
from typing import Any

import numpy as np
from numba import types
from numba.core import ir

from ..random.stream import StreamType
from .ir_reading import CONSTANT, Types, applied, assignments_of, inputs_of, is_copy, op_of, type_of

Owners = frozenset[str]
PYTHON, NUMPY = frozenset({"python"}), frozenset({"numpy"})
EITHER = PYTHON | NUMPY

_GIVE_PYTHON = {int, float, bool, len, range, "item", operator.not_, operator.contains, operator.is_, operator.is_not}
_ARITHMETIC = {abs, sum, divmod, pow}
_PASS_ON = ("getiter", "iternext", "pair_first", "exhaust_iter", "build_tuple", "static_getitem")


def _of_constant(value: Any) -> Owners:
    if isinstance(value, tuple):
        return frozenset().union(*map(_of_constant, value))
    return NUMPY if isinstance(value, np.generic) else PYTHON


def _of_arithmetic(operands: list[Owners]) -> Owners:
    """The owners of a result of arithmetic, which is NumPy's if any operand is. None yet, while an operand has none."""
    if not all(operands):
        return frozenset()
    python = PYTHON if all(operand >= PYTHON for operand in operands) else frozenset()
    return python | (NUMPY & frozenset().union(*operands))


class Scalars:
    """Each variable's possible owners. Those of a helper's arguments, and of the items of a list, are not followed.

    `listed` are the model's settings whose arrays stand for lists.
    """

    def __init__(self, function: Any, typemap: Types, *, is_model: bool, listed: Collection[str] = ()) -> None:
        self._typemap = typemap
        self._is_model = is_model
        self._listed = listed
        self._of_arguments = PYTHON if is_model else EITHER
        self._owners: dict[str, Owners] = collections.defaultdict(frozenset)
        assignments = list(assignments_of(function))
        growing = True
        while growing:
            growing = False
            for assignment in assignments:
                name = assignment.target.name
                if new := self._of_result(assignment) - self._owners[name]:
                    self._owners[name] |= new
                    growing = True

    def of(self, variable: Any) -> Owners:
        return self._owners[variable.name] or EITHER

    def _of_result(self, assignment: Any) -> Owners:
        value = assignment.value
        kind = type_of(assignment.target, self._typemap)
        if isinstance(kind, types.Array):
            return self._of_array(assignment, kind)
        if kind.mutable:
            return EITHER
        if isinstance(value, CONSTANT):
            return _of_constant(value.value)
        if isinstance(value, ir.Arg):
            return EITHER if isinstance(kind, types.BaseTuple) else self._of_arguments
        if is_copy(assignment) or op_of(value) in _PASS_ON:
            sources = [value.value] if op_of(value) == "static_getitem" else inputs_of(assignment)
            return frozenset().union(*(self._owners[operand.name] for operand in sources))
        if op_of(value) == "getattr":
            return PYTHON if isinstance(type_of(value.value, self._typemap), types.Array | types.Module) else EITHER
        function, operands = applied(assignment, self._typemap)
        return self._of_operation(function, operands) if operands else EITHER

    def _of_array(self, assignment: Any, kind: Any) -> Owners:
        """Those of its items. They are Python's in an array that stands for a setting's list, and in its parts."""
        value = assignment.value
        if not self._listed or kind.dtype not in (types.boolean, types.int64, types.float64):
            return NUMPY
        if isinstance(value, ir.Arg) and self._is_model:
            return PYTHON if value.name in self._listed else NUMPY
        if is_copy(assignment) or op_of(value) == "pair_first":
            return frozenset().union(*(self._owners[operand.name] for operand in inputs_of(assignment)))
        function, operands = applied(assignment, self._typemap)
        if function is operator.getitem or function == "copy":
            return self._owners[operands[0].name]
        is_from_elsewhere = isinstance(value, ir.Arg) or op_of(value) in ("getattr", "static_getitem")
        return EITHER if is_from_elsewhere and not kind.mutable else NUMPY

    def _of_operation(self, function: Any, operands: tuple[Any, ...]) -> Owners:
        owners = [self._owners[operand.name] for operand in operands]
        module = getattr(function, "__module__", None) or ""
        first = type_of(operands[0], self._typemap)
        if function in _GIVE_PYTHON or module == math.__name__ or (function is round and len(operands) == 1):
            return PYTHON
        if function in (operator.getitem, round):
            return owners[0]
        if function in (min, max, zip):
            return frozenset().union(*owners)
        if function in _ARITHMETIC or module == operator.add.__module__:
            return _of_arithmetic(owners)
        if isinstance(function, str) and isinstance(first, StreamType):
            return {"integers": NUMPY, "choice": EITHER}.get(function, PYTHON)
        is_numpys = function is types.NumberClass or isinstance(function, np.ufunc) or module.startswith("numpy")
        return NUMPY if is_numpys or (isinstance(function, str) and isinstance(first, types.Array)) else EITHER
