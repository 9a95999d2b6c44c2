"""A user's data, from an array, a data frame, a .npy file or an HDF5 dataset, read a block of rows at a time."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, unknown
from ..simulator.expression import find_name
from ..store.records import read_into

Reader = Callable[[int, int], np.ndarray]


@dataclass
class Table:
    where: str
    names: list[str]
    rows: int
    # Rows start..stop of these columns, each as an array of its own type.
    fetch: Callable[[Sequence[int], int, int], Sequence[np.ndarray]]
    unnamed: set[int] = field(default_factory=set)  # such as the index that pandas writes
    text: set[int] = field(default_factory=set)  # columns with no number at all
    bad_cells: dict[int, str] = field(default_factory=dict)  # the first in each column
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        limits.check(
            f"the number of columns in {self.where}", len(self.names), limits.COLUMNS, "keep fewer, or transpose"
        )
        if not self.rows or not self.names:
            raise InputError(f"{self.where} holds no rows: give a table with one number or more")
        if any(self.names):
            self.unnamed = {position for position, name in enumerate(self.names) if not name}
        self.names = [name or f"column{position + 1}" for position, name in enumerate(self.names)]

    def position(self, name: str | int) -> int:
        """A column by name, or by its number from 1."""
        text = str(name)
        if text not in self.names and text.isdecimal() and 1 <= int(text) <= len(self.names):
            return int(text) - 1
        return find_name(text, self.names, "column")

    def reader(self, columns: Sequence[int]) -> Reader:
        """A function from a range of rows to these columns as floats. It raises on any cell that is not a number."""
        for column in columns:
            if column in self.bad_cells:
                raise InputError(self.bad_cells[column])
            if self.names.count(self.names[column]) > 1:
                raise InputError(f"{self.where} has two columns named {self.names[column]!r}: rename one")

        def read(start: int, stop: int) -> np.ndarray:
            block = np.empty((stop - start, len(columns)))
            for at, values in enumerate(self.fetch(columns, start, stop)):
                block[:, at] = values if values.dtype.kind in "biuf" else [_float(value) for value in values]
            if not np.isfinite(block).all():
                row, at = np.argwhere(~np.isfinite(block))[0]
                (value,) = self.fetch([columns[at]], start + row, start + row + 1)[0].tolist()
                raise InputError(
                    f"{self.where}, row {start + row + 1}, column {self.names[columns[at]]!r}: {value!r} is not a "
                    "finite number. Mend or remove the row; none is dropped for you, since that can bias the result"
                )
            return block

        return read


def _float(value: Any) -> float:
    return float(value) if isinstance(value, int | float | np.integer | np.floating | np.bool_) else np.nan


def _from_columns(where: str, columns: Mapping[Any, Any] | list[tuple[Any, Any]]) -> Table:
    items = list(columns.items() if isinstance(columns, Mapping) else columns)
    arrays = [values if hasattr(values, "file") else _plain(values) for _, values in items]
    if any(array.ndim != 1 or len(array) != len(arrays[0]) for array in arrays):
        raise InputError(f"the columns of {where} must be one-dimensional and equally long")
    table = Table(
        where,
        [str(name) for name, _ in items],
        len(arrays[0]) if arrays else 0,
        lambda wanted, start, stop: [arrays[column][start:stop] for column in wanted],
    )
    for column, array in enumerate(arrays):
        if array.dtype.kind not in "biuf" and all(np.isnan(_float(value)) for value in array[:1000]):
            table.text.add(column)
    return table


def _plain(values: Any) -> np.ndarray:
    """As an array, with masked entries as NaN so that they are reported."""
    if np.ma.isMaskedArray(values) and not values.dtype.names:
        return np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        # numpy would make text of the numbers in a list that also holds text.
        return np.array(values, object) if array.dtype.kind in "US" and isinstance(values, list | tuple) else array
    except ValueError:
        raise InputError("the data's rows differ in length") from None


def _from_rows(where: str, shape: tuple[int, ...], dtype: np.dtype, rows: Callable[[int, int], np.ndarray]) -> Table:
    if len(shape) not in (1, 2) or (dtype.names and len(shape) != 1):
        raise InputError(f"{where} has the shape {shape}: give one column, or a row for each record")
    names = list(dtype.names or [""] * (shape[1] if len(shape) == 2 else 1))

    def fetch(wanted: Sequence[int], start: int, stop: int) -> list[np.ndarray]:
        block = rows(start, stop)
        return [block[names[column]] if dtype.names else block.reshape(len(block), -1)[:, column] for column in wanted]

    text = {
        column for column, name in enumerate(dtype.names or ()) if dtype[name].kind not in "biuf" or dtype[name].shape
    }
    return Table(where, list(names), shape[0], fetch, text=text)


def from_data(data: Any) -> Table:
    """A data frame, a mapping from names to columns, or an array with a row for each record."""
    if isinstance(data, Mapping):
        return _from_columns("the data", data)
    if hasattr(data, "columns") and hasattr(data, "__getitem__"):
        return _from_columns("the data", [(name, data[name]) for name in data.columns])
    if isinstance(getattr(data, "name", None), str):
        return _from_columns("the data", {data.name: data})
    array = _plain(data)
    return _from_rows("the data", array.shape, array.dtype, lambda start, stop: array[start:stop])


def from_npy(path: Path) -> Table:
    try:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole .npy file of numbers ({error}): save it again with numpy.save"
        ) from None

    def rows(start: int, stop: int) -> np.ndarray:
        # Reading through the map would count the whole file against the process's memory.
        block = np.empty(
            (stop - start, *mapped.shape[1:]), mapped.dtype, order="C" if mapped.flags.c_contiguous else "F"
        )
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

    return _from_rows(str(path), mapped.shape, mapped.dtype, rows)


def from_hdf5(path: Path, dataset: str | None) -> Table:
    """One dataset, or a group whose equally long datasets are the columns."""
    import h5py

    try:
        file = h5py.File(path, "r", locking=False)
        found: list[str] = []
        file.visititems(lambda name, item: found.append(name) if isinstance(item, h5py.Dataset) else None)
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot read {path} as HDF5: {error}") from None
    if dataset and dataset not in file:
        raise unknown("dataset", dataset, found)
    item = file[dataset or (found[0] if len(found) == 1 else "/")]
    where = f"{path}:{item.name}"
    parts = {item.name: item} if isinstance(item, h5py.Dataset) else dict(item.items())
    if any(getattr(part, "is_virtual", False) for part in parts.values()):
        raise InputError(
            f"{where} is a virtual dataset, whose missing sources would read as zeros: copy it to a plain one"
        )
    if isinstance(item, h5py.Group):
        if (
            not parts
            or len({getattr(part, "shape", ()) for part in parts.values()}) > 1
            or getattr(next(iter(parts.values())), "ndim", 0) != 1
        ):
            raise InputError(f"{path} holds {', '.join(found[:20]) or 'no dataset'}: choose one with --dataset")
        return _from_columns(where, parts)
    if item.ndim == 1 and not item.dtype.names:
        return _from_columns(where, {item.name.rpartition("/")[2]: item})
    return _from_rows(where, item.shape or (), item.dtype, lambda start, stop: item[start:stop])
