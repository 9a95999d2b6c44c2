"""Settings as a plan holds them. What JSON has no form for is an object with one key, which begins with `$`."""

from __future__ import annotations

import datetime
import enum
import functools
import numbers
import os
import sys
import types
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ...errors import InputError
from ...provenance.holdings import is_frame
from ...provenance.users_code import is_users
from .objects import label
from .structures import is_record, members

_UNNAMED = "Unnamed: 0"  # how pandas reads the index that it wrote
_classes: dict[str, type] = {"SimpleNamespace": types.SimpleNamespace}  # those of the records that were stored


def _cells(name: str, column: Any) -> list[Any]:
    """A column's or an index's type and values."""
    times = (datetime.date, datetime.timedelta)
    values = [None if absent else cell for cell, absent in zip(column.tolist(), column.isna(), strict=True)]
    return [str(column.dtype), [str(cell) if isinstance(cell, times) else to_json(name, cell) for cell in values]]


def _frame_json(name: str, value: Any) -> dict[str, Any]:
    frame = value.to_frame() if value.ndim == 1 else value
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    return {
        "series": value.ndim == 1,
        "index": [[to_json(name, level.name), *_cells(name, level)] for level in levels],
        "columns": [[to_json(name, label), *_cells(name, column)] for label, column in frame.items()],
    }


def _frame(content: Mapping[str, Any]) -> Any:
    import pandas

    def columns(key: str) -> list[Any]:
        return [
            pandas.Series(from_json(values), dtype=kind, name=from_json(label)) for label, kind, values in content[key]
        ]

    frame = pandas.concat(columns("columns"), axis=1)
    levels = columns("index")
    frame.index = pandas.MultiIndex.from_arrays(levels) if len(levels) > 1 else pandas.Index(levels[0])
    return frame.iloc[:, 0] if content["series"] else frame


def to_json(name: str, value: Any) -> Any:
    """Any other object becomes its label, from which it cannot be made again."""
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, np.number | np.bool_ | np.str_) and not isinstance(value, np.timedelta64):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [to_json(name, item) for item in value]
    if is_record(value):
        _classes[type(value).__qualname__] = type(value)
        return {"$record": [type(value).__qualname__, to_json(name, members(value))]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: to_json(f"{name}.{key}", item) for key, item in value.items()}
        return {"$dict": [[to_json(name, key), to_json(f"{name}.{key}", item)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"$tuple": to_json(name, list(value))}
    if isinstance(value, set | frozenset):
        return {"$set": sorted(to_json(name, list(value)), key=repr)}
    if isinstance(value, np.ndarray):
        return {"$array": to_json(name, value.tolist())}
    if isinstance(value, PurePath):
        return {"$path": str(value)}
    if is_frame(value):
        return {"$frame": _frame_json(name, value)}
    return float(value) if isinstance(value, numbers.Real) else label(value)


def _record(content: list[Any]) -> Any:
    """The class is looked for among those already loaded, since a run's files must never choose what is executed."""
    name, fields = content
    if name in _classes:
        return _classes[name](**from_json(fields))
    for module in sorted(sys.modules.copy().values(), key=is_users, reverse=True):
        kind = getattr(module, "__dict__", {}).get(name)
        if isinstance(kind, type) and (hasattr(kind, "__dataclass_fields__") or hasattr(kind, "_fields")):
            return _classes.setdefault(name, kind)(**from_json(fields))
    raise InputError(f"a setting is a {name}, and no such class is loaded: define or import it in the model's file")


_READERS: dict[str, Any] = {
    "$record": _record,
    "$dict": lambda pairs: dict(from_json(pairs)),
    "$tuple": lambda items: tuple(from_json(items)),
    "$set": lambda items: set(from_json(items)),
    "$array": np.array,
    "$path": Path,
    "$frame": _frame,
}


def from_json(value: Any) -> Any:
    if type(value) is list:
        return [from_json(item) for item in value]
    if type(value) is not dict:
        return value
    if len(value) == 1 and (tag := next(iter(value))) in _READERS:
        return _READERS[tag](value[tag])
    return {key: from_json(item) for key, item in value.items()}


@functools.lru_cache(8)
def _read(path: str, changed: int, texts: tuple[str, ...]) -> Any:
    """`changed` is the time of the file's last change, so that an edited one is read again."""
    import pandas

    suffix = Path(path).suffix.lower()
    if suffix == ".parquet":
        return pandas.read_parquet(path)
    return pandas.read_csv(path, sep="\t" if suffix == ".tsv" else ",", dtype=dict.fromkeys(texts, str))


def _text_columns(default: Any) -> tuple[str, ...]:
    frame = default.to_frame() if default.ndim == 1 else default
    columns = [*default.index.to_frame().items(), *frame.items()]
    return tuple(str(name) for name, column in columns if any(isinstance(cell, str) for cell in column.head(100)))


def frame_in_file(name: str, path: str | os.PathLike[str], default: Any) -> Any:
    """A table that takes a data frame's place. It must have the default's columns, and gets its index and types."""
    try:
        frame = _read(os.path.abspath(path), os.stat(path).st_mtime_ns, _text_columns(default))
    except (OSError, ValueError, ImportError) as error:
        raise InputError(f"setting {name} needs a data frame, or a CSV or Parquet file of one: {error}") from None
    if all(level in frame.columns for level in default.index.names):
        frame = frame.set_index(list(default.index.names))
    elif _UNNAMED in frame.columns[:1] and (default.ndim == 1 or _UNNAMED not in default.columns):
        frame = frame.set_index(_UNNAMED).rename_axis(None)
    if default.ndim == 1:
        return frame.iloc[:, -1]
    if absent := [str(column) for column in default.columns if column not in frame.columns]:
        raise InputError(f"setting {name}: {path} lacks the default's columns {', '.join(absent)}: add them")
    return frame.astype({column: kind for column, kind in default.dtypes.items() if kind.kind in "mM"})
