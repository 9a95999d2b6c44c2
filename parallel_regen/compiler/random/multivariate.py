"""`rng.multivariate_normal` in compiled code.

A draw is the mean plus a factor of the covariance times a vector of normals. NumPy itself factorises each covariance,
since another LAPACK may choose other singular vectors and so other draws. That needs Python and is slow, so each thread
keeps its latest factors in a table, which compiled code searches without the GIL. The C library's thread-specific
storage, under `_key`, holds the address of the table.
"""

from __future__ import annotations

import ctypes
import threading
import warnings
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..machine_code.native import DOUBLE, I64, export, exported_variable
from ..machine_code.routines import require, routine, subroutine
from .choice import indexable, shape_of
from .methods import method
from .points.drawing import standard_normal

_KEPT = 16  # entries in a thread's table
_SVD, _EIGH, _CHOLESKY = range(3)
_IGNORE, _WARN, _RAISE = range(3)
_HEAD = 4  # an entry holds the order, the method, the check and its tolerance, then the covariance, then the factor
_MAYBE_ENTRY = types.Tuple((types.boolean, types.CPointer(types.float64)))  # whether there is one, and its address

_libc = ctypes.CDLL(None)
_key = ctypes.c_ulong()
_local = threading.local()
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


export("parallel_regen_add_factor", _add_entry)
export("parallel_regen_factors_key", ctypes.addressof(_key))


@intrinsic
def _entry(typing: Any, place: Any) -> Any:
    """Whether this thread's table reaches to a place, and the entry there."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        module = builder.module
        pointer = DOUBLE.as_pointer()
        key = exported_variable(module, I64, "parallel_regen_factors_key")
        kind = ir.FunctionType(pointer.as_pointer(), [I64])
        get = cgutils.get_or_insert_function(module, kind, "pthread_getspecific")
        table = builder.call(get, [builder.load(key)])
        entry = cgutils.alloca_once_value(builder, pointer(None))
        with builder.if_then(cgutils.is_not_null(builder, table)):
            builder.store(builder.load(builder.gep(table, args)), entry)
        return _maybe_entry(context, builder, builder.load(entry))

    return _MAYBE_ENTRY(types.intp), build


def _maybe_entry(context: Any, builder: Any, entry: Any) -> Any:
    return context.make_tuple(builder, _MAYBE_ENTRY, [cgutils.is_not_null(builder, entry), entry])


@intrinsic
def _new_entry(typing: Any, request: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(DOUBLE.as_pointer(), [DOUBLE.as_pointer()])
        add = cgutils.get_or_insert_function(builder.module, kind, "parallel_regen_add_factor")
        data = context.make_array(request)(context, builder, args[0]).data
        return _maybe_entry(context, builder, builder.call(add, [data]))

    return _MAYBE_ENTRY(request), build


@subroutine
def _entry_for(request: Any) -> Any:
    """The entry that begins as the request does. If the table has none, NumPy is asked for it."""
    for place in range(_KEPT):
        exists, entry = _entry(place)
        if not exists:
            break
        matched = 0
        while matched < len(request) and entry[matched] == request[matched]:
            matched += 1
        if matched == len(request):
            return entry
    exists, entry = _new_entry(request)
    require(exists, "covariance is not symmetric positive-semidefinite")
    return entry


@routine
def _draw(rng: Any, mean: Any, cov: Any, size: Any, how: float, check: float, tol: float) -> Any:
    order = len(mean)
    require(order > 0, "mean cannot be empty")
    require(len(cov) == order, "mean and cov must have same length")
    request = np.empty(_HEAD + order * order)
    normals = np.empty(order)
    request[0] = order
    request[1] = how
    request[2] = check
    request[3] = tol
    for row in range(order):
        require(len(cov[row]) == order, "cov must be 2 dimensional and square")
        for column in range(order):
            request[_HEAD + row * order + column] = cov[row][column]
    entry = _entry_for(request)
    drawn = np.empty(shape_of(size) + (order,))  # noqa: RUF005
    flat = drawn.reshape(drawn.size)
    for first in range(0, len(flat), order):
        for column in range(order):
            normals[column] = standard_normal(rng)
        for row in range(order):
            total = 0.0
            for column in range(order):
                total += normals[column] * entry[len(request) + row * order + column]
            flat[first + row] = mean[row] + total
    return drawn


def _option(given: Any, names: tuple[str, ...]) -> float | None:
    """The number of an option that is given as constant text, or None."""
    text = getattr(given, "literal_value", getattr(given, "value", given))
    return float(names.index(text)) if text in names else None


@method("multivariate_normal", prefer_literal=True)
def _(
    rng: Any, mean: Any, cov: Any, size: Any = None, check_valid: Any = "warn", tol: Any = 1e-8, method: Any = "svd"
) -> Any:
    how = _option(method, ("svd", "eigh", "cholesky"))
    check = _option(check_valid, ("ignore", "warn", "raise"))
    if how is None or check is None:
        return None

    def multivariate_normal(
        rng: Any, mean: Any, cov: Any, size: Any = None, check_valid: Any = "warn", tol: Any = 1e-8, method: Any = "svd"
    ) -> Any:
        return _draw(rng, indexable(mean), indexable(cov), size, how, check, float(tol))

    return multivariate_normal
