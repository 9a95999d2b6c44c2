"""`rng.multivariate_normal` in compiled code.

NumPy itself factorises each covariance, since another LAPACK may choose other singular vectors and so other draws.
Each thread keeps its latest factors in a table that compiled code searches without the GIL.
"""

from __future__ import annotations

import ctypes
import threading
import warnings
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..machine_code.native import DOUBLE, I64
from ..machine_code.routines import require, routine, subroutine
from . import laws
from .choice import indexable, shape_of
from .methods import method

_KEPT = 16
_SVD, _EIGH, _CHOLESKY = range(3)
_IGNORE, _WARN, _RAISE = range(3)
_HEAD = 4  # an entry holds the order, the method, the check and its tolerance, then the covariance, then the factor
_FLOATS = types.CPointer(types.float64)

_libc, _key, _local = ctypes.CDLL(None), ctypes.c_ulong(), threading.local()
_libc.pthread_key_create(ctypes.byref(_key), None)


def _factor(cov: np.ndarray, how: float, check: float, tol: float) -> np.ndarray:
    if how == _CHOLESKY:
        return np.linalg.cholesky(cov)
    if how == _SVD:
        vectors, values, rows = np.linalg.svd(cov)
        valid = np.allclose(np.dot(rows.T * values, rows), cov, rtol=tol, atol=tol)
    else:
        values, vectors = np.linalg.eigh(cov)
        valid = not np.any(values < -tol)
    if not valid and check == _RAISE:
        raise np.linalg.LinAlgError
    if not valid and check == _WARN:
        warnings.warn("covariance is not symmetric positive-semidefinite.", RuntimeWarning, stacklevel=1)
    return vectors * np.sqrt(abs(values))


@ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.POINTER(ctypes.c_double))
def _add_entry(request: Any) -> int | None:
    """The address of a new entry in this thread's table, or none if the covariance has no factor."""
    order = int(request[0])
    asked = np.ctypeslib.as_array(request, (_HEAD + order**2,))
    try:
        entry = np.concatenate([asked, _factor(asked[_HEAD:].reshape(order, order), *asked[1:_HEAD]).ravel()])
    except (np.linalg.LinAlgError, RuntimeWarning):
        return None
    _local.entries = [entry, *getattr(_local, "entries", ())][:_KEPT]
    _local.table = np.array([*(kept.ctypes.data for kept in _local.entries), 0], np.uintp)
    _libc.pthread_setspecific(_key, ctypes.c_void_p(_local.table.ctypes.data))
    return entry.ctypes.data


# By name, not by address, so that cached code finds them in any process.
binding.add_symbol("parallel_regen_add_factor", ctypes.cast(_add_entry, ctypes.c_void_p).value)
binding.add_symbol("parallel_regen_factors_key", ctypes.addressof(_key))


@intrinsic
def _entry(typing: Any, place: Any) -> Any:
    """Whether this thread's table reaches to a place, and the entry there."""
    result = types.Tuple((types.boolean, _FLOATS))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        module, pointer = builder.module, DOUBLE.as_pointer()
        key = module.globals.get("parallel_regen_factors_key") or ir.GlobalVariable(
            module, I64, "parallel_regen_factors_key"
        )
        get = cgutils.get_or_insert_function(
            module, ir.FunctionType(pointer.as_pointer(), [I64]), "pthread_getspecific"
        )
        table, entry = builder.call(get, [builder.load(key)]), cgutils.alloca_once_value(builder, pointer(None))
        with builder.if_then(cgutils.is_not_null(builder, table)):
            builder.store(builder.load(builder.gep(table, args)), entry)
        return _found(context, builder, builder.load(entry))

    return result(types.intp), build


def _found(context: Any, builder: Any, entry: Any) -> Any:
    return context.make_tuple(
        builder, types.Tuple((types.boolean, _FLOATS)), [cgutils.is_not_null(builder, entry), entry]
    )


@intrinsic
def _new_entry(typing: Any, request: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(DOUBLE.as_pointer(), [DOUBLE.as_pointer()])
        add = cgutils.get_or_insert_function(builder.module, kind, "parallel_regen_add_factor")
        return _found(
            context, builder, builder.call(add, [context.make_array(request)(context, builder, args[0]).data])
        )

    return types.Tuple((types.boolean, _FLOATS))(request), build


@subroutine
def _entry_for(request: Any) -> Any:
    for place in range(_KEPT):
        exists, entry = _entry(place)
        if not exists:
            break
        same = 0
        while same < len(request) and entry[same] == request[same]:
            same += 1
        if same == len(request):
            return entry
    exists, entry = _new_entry(request)
    require(exists, "covariance is not symmetric positive-semidefinite")
    return entry


@routine
def _draw(bits: Any, mean: Any, cov: Any, size: Any, how: float, check: float, tol: float) -> Any:
    order = len(mean)
    require(order > 0, "mean cannot be empty")
    require(len(cov) == order, "mean and cov must have same length")
    request, normals = np.empty(_HEAD + order * order), np.empty(order)
    request[0], request[1], request[2], request[3] = order, how, check, tol
    for row in range(order):
        require(len(cov[row]) == order, "cov must be 2 dimensional and square")
        for column in range(order):
            request[_HEAD + row * order + column] = cov[row][column]
    entry, drawn = _entry_for(request), np.empty(shape_of(size) + (order,))  # noqa: RUF005
    flat = drawn.reshape(drawn.size)
    for first in range(0, len(flat), order):
        for column in range(order):
            normals[column] = laws.standard_normal(bits)
        for row in range(order):
            total = 0.0
            for column in range(order):
                total += normals[column] * entry[len(request) + row * order + column]
            flat[first + row] = mean[row] + total
    return drawn


def _option(given: Any, names: tuple[str, ...]) -> float | None:
    text = getattr(given, "literal_value", getattr(given, "value", given))
    return float(names.index(text)) if text in names else None


@method("multivariate_normal", prefer_literal=True)
def _(
    rng: Any, mean: Any, cov: Any, size: Any = None, check_valid: Any = "warn", tol: Any = 1e-8, method: Any = "svd"
) -> Any:
    how, check = _option(method, ("svd", "eigh", "cholesky")), _option(check_valid, ("ignore", "warn", "raise"))
    if how is None or check is None:
        return None
    return lambda rng, mean, cov, size=None, check_valid="warn", tol=1e-8, method="svd": _draw(
        rng.bit_generator, indexable(mean), indexable(cov), size, how, check, float(tol)
    )
