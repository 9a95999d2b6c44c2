"""Tables from data in memory, and from numpy's files."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import InputError, unknown
from ...store.records import read_into
from ..cell_blocks import Words
from ..user_table import Table, empty_rows_note


def from_columns(where: str, columns: Mapping[Any, Any] | list[tuple[Any, Any]]) -> Table:
    items = list(columns.items() if isinstance(columns, Mapping) else columns)
    # Only an HDF5 dataset has a `file`. It stays on disk, and is read by slices.
    arrays = [values if hasattr(values, "file") else _as_array(values) for _, values in items]
    if any(array.ndim != 1 or len(array) != len(arrays[0]) for array in arrays):
        raise InputError(f"the columns of {where} must be one-dimensional and equally long")
    table = Table(
        where,
        [str(name) for name, _ in items],
        len(arrays[0]) if arrays else 0,
        lambda wanted, start, stop: [arrays[column][start:stop] for column in wanted],
        Words(len(arrays)),
    )
    for column, array in enumerate(arrays):
        if array.dtype.kind not in "biuf" and np.isnan(table.words.coded(array[:1000], column).values).all():
            table.text.add(column)
    return table


def _as_array(values: Any) -> np.ndarray:
    """As an array, with masked entries as NaN so that they are reported."""
    if np.ma.isMaskedArray(values) and not values.dtype.names:
        return np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        # numpy would make text of the numbers in a list that also holds text.
        return np.array(values, object) if array.dtype.kind in "US" and isinstance(values, list | tuple) else array
    except ValueError:
        raise InputError("the data's rows differ in length") from None


def from_rows(where: str, shape: tuple[int, ...], dtype: np.dtype, rows: Callable[[int, int], np.ndarray]) -> Table:
    if len(shape) not in (1, 2) or (dtype.names and len(shape) != 1):
        raise InputError(f"{where} has the shape {shape}: give one column, or a row for each record")
    names = list(dtype.names or [""] * (shape[1] if len(shape) == 2 else 1))

    def fetch(wanted: Sequence[int], start: int, stop: int) -> list[np.ndarray]:
        block = rows(start, stop)
        if dtype.names:
            return [block[names[column]] for column in wanted]
        return [block.reshape(len(block), len(names))[:, column] for column in wanted]

    fields = [dtype[name] for name in dtype.names or ()]
    text = {column for column, field in enumerate(fields) if field.kind not in "biuf" or field.shape}
    return Table(where, list(names), shape[0], fetch, Words(len(names)), text=text)


def has_columns(data: object) -> bool:
    """Whether it gives its columns by name, as a data frame of pandas, polars or any other library does."""
    return hasattr(data, "columns") and hasattr(data, "__getitem__")


def _paired_by_label(columns: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """Series that have the same labels in another order are put in the order of the first."""
    series = {name: column for name, column in columns.items() if hasattr(column, "iloc") and column.index.is_unique}
    index = next((column.index for column in series.values()), ())
    alike = (name for name, column in series.items() if len(column) == len(index) and column.index.isin(index).all())
    return {**columns, **{name: series[name].reindex(index) for name in alike}}


def from_data(data: Any) -> Table:
    """A data frame, a mapping from names to columns, or an array with a row for each record."""
    if isinstance(data, Mapping):
        return from_columns("the data", _paired_by_label(data))
    if has_columns(data):
        return from_columns("the data", [(name, data[name]) for name in data.columns])
    if isinstance(getattr(data, "name", None), str):
        return from_columns("the data", {data.name: data})
    array = _as_array(data)
    return from_rows("the data", array.shape, array.dtype, lambda start, stop: array[start:stop])


def row_labels(data: object) -> list[np.ndarray]:
    """The levels of a pandas index that may hold text."""
    index: Any = getattr(data, "index", None)
    levels = [index.get_level_values(level) for level in range(getattr(index, "nlevels", 0))]
    return [np.asarray(level) for level in levels if level.dtype.kind == "O"]


def without_empty_rows(table: Table) -> Table:
    """The table without the rows that hold nothing but an index. In a single column, such a row is a missing value."""
    named = [column for column in range(len(table.names)) if column not in table.unnamed]
    if len(named) == 1:
        return table
    empty_rows = []
    for start, stop in table.spans():
        empty = np.ones(stop - start, bool)
        for column in sorted(named, key=table.text.__contains__):  # text is slow, so it comes last
            if empty.any():
                empty &= table.columns([column], start, stop)[0].is_empty()
        empty_rows.append(start + np.flatnonzero(empty))
    rows = np.concatenate(empty_rows)
    return table.without(rows, empty_rows_note(table.places(rows), table.where)) if len(rows) else table


def from_npy(path: Path) -> Table:
    try:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole .npy file of numbers ({error}): save it again with numpy.save"
        ) from None

    def rows(start: int, stop: int) -> np.ndarray:
        # Reading through the map would count the whole file against the process's memory.
        shape = stop - start, *mapped.shape[1:]
        block = np.empty(shape, mapped.dtype, order="C" if mapped.flags.c_contiguous else "F")
        descriptor = os.open(path, os.O_RDONLY)
        try:
            if mapped.flags.c_contiguous:
                read_into(descriptor, block, mapped.offset + start * mapped[:1].nbytes)
            else:
                for column, values in enumerate(block.T):
                    read_into(descriptor, values, mapped.offset + (column * len(mapped) + start) * mapped.itemsize)
        finally:
            os.close(descriptor)
        return block

    return from_rows(str(path), mapped.shape, mapped.dtype, rows)


def from_npz(file: IO[bytes], where: str, dataset: str | None) -> Table:
    """One array, or equally long ones as the columns. Single numbers beside them, such as a seed, are passed over."""
    try:
        with np.load(file, allow_pickle=False) as archive:
            if dataset and dataset not in archive.files:
                raise unknown("array", dataset, archive.files)
            arrays = {name: np.asarray(archive[name]) for name in ([dataset] if dataset else archive.files)}
    except InputError:
        raise
    except (ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{where} is not a whole .npz file of numbers ({error}): save it again, or pick an array with --dataset"
        ) from None
    arrays = {name: array for name, array in arrays.items() if array.ndim}
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) == 1 and all(array.ndim == 1 and not array.dtype.names for array in arrays.values()):
        return from_columns(where, arrays)
    if len(arrays) != 1:
        raise InputError(f"{where} holds {', '.join(list(arrays)[:20]) or 'no array'}: choose one with --dataset")
    ((name, array),) = arrays.items()
    return from_rows(f"{where}:{name}", array.shape, array.dtype, lambda start, stop: array[start:stop])
