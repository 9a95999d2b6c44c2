"""Tables from Parquet files, through pyarrow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO

import numpy as np

from ...errors import InputError
from ..spool import Grid
from .extras import library

_CHUNK_CELLS = 1 << 19


def read(raw: IO[bytes], where: str) -> Grid:
    arrow = library("pyarrow", "parquet", where)
    parquet = library("pyarrow.parquet", "parquet", where)

    def damaged(error: Exception) -> InputError:
        return InputError(f"{where} is not a whole Parquet file ({error}): write it again")

    try:
        file = parquet.ParquetFile(raw)
    except arrow.ArrowException as error:
        raise damaged(error) from None
    names = ["" if name.startswith("__index_level_") else name for name in file.schema_arrow.names]

    def chunks() -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        start = 1
        try:
            for batch in file.iter_batches(max(1, _CHUNK_CELLS // len(names)), use_threads=False):
                columns = [
                    array.dictionary_decode() if hasattr(array, "dictionary") else array for array in batch.columns
                ]
                yield start + np.arange(len(batch)), [array.to_numpy(zero_copy_only=False) for array in columns]
                start += len(batch)
        except arrow.ArrowException as error:
            raise damaged(error) from None

    return Grid(names, chunks(), "row")
