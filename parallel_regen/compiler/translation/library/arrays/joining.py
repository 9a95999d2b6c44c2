"""NumPy's functions that make an array of pieces. numba's take only a tuple of arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..registry import method_of, refuse, stands_for
from .axes import as_array, flat, lines_of


def _each(shaped: Any, pieces: Any) -> Any:
    """A short tuple stays one, since its pieces may be of different kinds."""
    if isinstance(pieces, tuple):
        if len(pieces) == 2:
            return shaped(pieces[0]), shaped(pieces[1])
        if len(pieces) == 3:
            return shaped(pieces[0]), shaped(pieces[1]), shaped(pieces[2])
        if len(pieces) == 4:
            return shaped(pieces[0]), shaped(pieces[1]), shaped(pieces[2]), shaped(pieces[3])
    return [shaped(piece) for piece in pieces]


def _end_to_end(pieces: list[Any]) -> Any:
    length = 0
    for piece in pieces:
        if piece.ndim > 1 and piece.shape[1:] != pieces[0].shape[1:]:
            raise ValueError("the arrays must match in all dimensions but the one that they are joined along")
        if piece.dtype != pieces[0].dtype:
            raise ValueError("compiled code cannot join a list of arrays whose dtypes differ: give them one dtype")
        length += len(piece)
    joined = np.empty((length,) + pieces[0].shape[1:], pieces[0].dtype)  # noqa: RUF005
    items = joined.reshape(joined.size)
    filled = 0
    for piece in pieces:
        for item in flat(piece):
            items[filled] = item
            filled += 1
    return joined


@stands_for(np.concatenate)
def concatenate(arrays: Any, axis: Any = 0) -> Any:
    if axis is None:
        arrays = _each(lambda piece: flat(as_array(piece)), arrays)
        axis = 0
    pieces = _each(as_array, arrays)
    if isinstance(pieces, tuple):
        return np.concatenate(pieces, axis)
    if len(pieces) == 0:
        raise ValueError("need at least one array to concatenate")
    if pieces[0].ndim == 1:
        return _end_to_end([flat(piece, axis) for piece in pieces])
    if axis == 0:
        return _end_to_end(pieces)
    return lines_of(_end_to_end([lines_of(piece, axis).T for piece in pieces]).T, axis).copy()


def _as_rows(piece: Any) -> Any:
    return np.atleast_2d(as_array(piece))


def _as_columns(piece: Any) -> Any:
    piece = as_array(piece)
    if piece.ndim == 2:
        return piece
    return _as_rows(piece).T


@stands_for(np.hstack)
def hstack(tup: Any) -> Any:
    pieces = _each(lambda piece: np.atleast_1d(as_array(piece)), tup)
    if len(pieces) == 0:
        raise ValueError("need at least one array to concatenate")
    if pieces[0].ndim == 1:
        return concatenate(pieces)
    return concatenate(pieces, 1)


@stands_for(np.vstack)
def vstack(tup: Any) -> Any:
    return concatenate(_each(_as_rows, tup))


@stands_for(np.column_stack)
def column_stack(tup: Any) -> Any:
    return concatenate(_each(_as_columns, tup), 1)


@stands_for(np.stack)
def stack(arrays: Any, axis: int = 0) -> Any:
    return concatenate(_each(lambda piece: np.expand_dims(as_array(piece), axis), arrays), axis)


@stands_for(np.append)
def append(arr: Any, values: Any, axis: Any = None) -> Any:
    return concatenate((arr, values), axis)


@stands_for(np.tile)
def tile(A: Any, reps: Any) -> Any:
    a = as_array(A)
    if a.ndim > 2 or not (isinstance(reps, (int, np.integer)) or (isinstance(reps, tuple) and len(reps) == 2)):
        refuse("np.tile other than in one or two dimensions", "give the repetitions as a number or a tuple of two")
    down, across = reps if isinstance(reps, tuple) else (1, reps)
    rows = _as_rows(a)
    height, width = rows.shape
    tiled = np.empty((down * height, across * width), a.dtype)
    for row in range(down * height):
        for column in range(across * width):
            tiled[row, column] = rows[row % height, column % width]
    if a.ndim == 2 or isinstance(reps, tuple):
        return tiled
    return tiled.reshape(tiled.size)


@stands_for(np.repeat)
@method_of(np.ndarray, "repeat")
def repeat(a: Any, repeats: Any, axis: Any = None) -> Any:
    a = as_array(a)
    if axis is None or a.ndim == 1:
        return np.repeat(flat(a, axis), repeats)
    lines = lines_of(a, axis)
    return lines_of(lines[:, np.repeat(np.arange(lines.shape[1]), repeats)], axis).copy()


@stands_for(np.meshgrid)
def meshgrid(x: Any, y: Any, *, indexing: str = "xy") -> Any:
    across = flat(as_array(x))
    down = flat(as_array(y))
    xs = tile(across, (len(down), 1))
    ys = tile(down, (len(across), 1)).T.copy()
    return (xs, ys) if indexing == "xy" else (xs.T.copy(), ys.T.copy())
