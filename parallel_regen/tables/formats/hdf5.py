"""Tables from other programs' HDF5 files."""

from __future__ import annotations

import math
from pathlib import Path

import h5py

from ...errors import InputError, unknown
from ..user_table import Table
from .arrays import from_columns, from_rows


def _check_written(dataset: h5py.Dataset, path: Path) -> None:
    """HDF5 gives a fill value, as a rule zero, for whatever was never written, and says nothing of it."""
    where = f"{path}:{dataset.name}"
    if dataset.is_virtual:
        raise InputError(
            f"{where} is a virtual dataset, whose missing sources would read as zeros: copy it to a plain one"
        )
    remedy = "Its writer may have stopped early: write the rest, or copy the rows that were written to a new dataset"
    if dataset.chunks:
        chunks = math.prod(-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
        absent = chunks - dataset.id.get_num_chunks()
        if absent > 0:
            raise InputError(
                f"{where}: {absent:,} of its {chunks:,} chunks were never written, and would read as "
                f"{dataset.fillvalue}. {remedy}"
            )
    elif dataset.size and not dataset.id.get_storage_size():
        raise InputError(f"{where} was never written, and would read as {dataset.fillvalue}. {remedy}")


def from_hdf5(path: Path, dataset: str | None) -> Table:
    """One dataset, or a group whose equally long datasets are the columns."""
    try:
        file = h5py.File(path, "r", locking=False)
        datasets: list[str] = []
        file.visititems(lambda name, item: datasets.append(name) if isinstance(item, h5py.Dataset) else None)
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot read {path} as HDF5: {error}") from None
    if dataset and dataset not in file:
        raise unknown("dataset", dataset, datasets)
    item = file[dataset or (datasets[0] if len(datasets) == 1 else "/")]
    where = f"{path}:{item.name}"
    if isinstance(item, h5py.Group):
        parts = dict(item.items())
        shapes = {getattr(part, "shape", None) or () for part in parts.values()}
        if [len(shape) for shape in shapes] != [1]:  # one shape, of one dimension
            raise InputError(f"{path} holds {', '.join(datasets[:20]) or 'no dataset'}: choose one with --dataset")
        for part in parts.values():
            _check_written(part, path)
        return from_columns(where, parts)
    _check_written(item, path)
    if item.ndim == 1 and not item.dtype.names:
        return from_columns(where, {item.name.rpartition("/")[2]: item})
    return from_rows(where, item.shape or (), item.dtype, lambda start, stop: item[start:stop])
