"""A dot product that uses vector instructions, and yet adds in one order: on any CPU, and in plain Python.

Fast-math would let the compiler choose the order of the additions, and the last bits would then depend on the machine.
So the order is written out twice: `dot` is what Python runs, and `_lower` emits the same additions for compiled code.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .machine_code.native import DOUBLE, I64

_WIDTH = 16


def dot(rows: np.ndarray, a: int, b: int, count: int) -> float:
    """The dot product of the first `count` values of rows `a` and `b`.

    Sixteen sums are kept side by side, and then folded in halves. The products that are left over are added last.
    """
    products = (rows[a, :count] * rows[b, :count]).tolist()
    in_vectors = count - count % _WIDTH
    sums = [0.0] * _WIDTH
    for j in range(in_vectors):
        sums[j % _WIDTH] += products[j]
    while half := len(sums) // 2:
        sums = [sums[j] + sums[half + j] for j in range(half)]
    total = sums[0]
    for term in products[in_vectors:]:
        total += term
    return total


@type_callable(dot)
def _type(context: Any) -> Any:
    return lambda rows, a, b, count: types.float64 if rows == types.float64[:, ::1] else None


@lower_builtin(dot, types.Array, types.int64, types.int64, types.int64)
def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, args[0])
    length = builder.extract_value(rows.shape, 1)
    starts = [builder.gep(rows.data, [builder.mul(row, length)]) for row in args[1:3]]

    def summed(initial: Any, first: Any, stop: Any, step: int) -> Any:
        total = cgutils.alloca_once_value(builder, initial)
        with cgutils.for_range_slice(builder, first, stop, I64(step)) as (j, _):
            pointers = [builder.bitcast(builder.gep(start, [j]), initial.type.as_pointer()) for start in starts]
            product = builder.fmul(*(builder.load(pointer, align=8) for pointer in pointers))
            builder.store(builder.fadd(builder.load(total), product), total)
        return builder.load(total)

    in_vectors = builder.and_(args[3], I64(-_WIDTH))
    sums = summed(ir.VectorType(DOUBLE, _WIDTH)([0.0] * _WIDTH), I64(0), in_vectors, _WIDTH)
    while half := sums.type.count // 2:
        halves = [ir.VectorType(ir.IntType(32), half)(list(range(first, first + half))) for first in (0, half)]
        sums = builder.fadd(*(builder.shuffle_vector(sums, sums, indices) for indices in halves))
    return summed(builder.extract_element(sums, I64(0)), in_vectors, args[3], 1)
