"""Tallies in compiled code.

There a tally is just the address of its buffer. The three functions of simulator/results/buffers.py that reach the
buffer are given a form that works on raw memory. The others are written over those three, and are compiled as they
stand. Importing this module also gives a compiled tally its method `add`.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.extending import intrinsic, overload, overload_method

from ...simulator.results import buffers
from ...simulator.results.buffers import FLUSH, HEADER_WORDS, Tally, header, observe
from ..machine_code.native import INLINE, call_back
from ..random.stream import inlined


def _pointer_to(item: Any) -> Any:
    @intrinsic
    def pointer(typing: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return types.CPointer(item)(types.int64), build

    return pointer


_words, _doubles = _pointer_to(types.int64), _pointer_to(types.float64)

overload(header, **INLINE)(lambda tally: lambda tally: _words(tally.address))
overload(buffers.cells, **INLINE)(lambda tally: lambda tally: _doubles(tally.address + 8 * HEADER_WORDS))
overload(buffers.flush, **INLINE)(lambda tally: lambda tally: call_back(header(tally)[FLUSH]))
for function in (buffers.push, observe, buffers.push_curve, buffers.end_row, buffers.close_record, buffers.drop_record):
    inlined(function)


@overload_method(types.NamedUniTuple, "add", **INLINE)
def _(tally: Any, value: Any, weight: Any = 1.0) -> Any:
    if tally.instance_class is not Tally:
        return None
    if not isinstance(value, types.Array):
        return lambda tally, value, weight=1.0: observe(tally, float(value), float(weight))
    weighted = isinstance(weight, types.Array)

    def add_each(tally: Any, value: Any, weight: Any = 1.0) -> None:
        for item in value.flat:
            observe(tally, float(item), float(weight))

    def add_pairs(tally: Any, value: Any, weight: Any = 1.0) -> None:
        if value.shape != weight.shape:
            raise ValueError("a tally's values and weights differ in shape")
        for item, item_weight in zip(value.flat, weight.flat):  # noqa: B905 - numba's zip has no `strict`
            observe(tally, float(item), float(item_weight))

    return add_pairs if weighted else add_each
