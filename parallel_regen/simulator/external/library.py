"""A model in a shared library, called from the compiled loop with no Python in between."""

from __future__ import annotations

import ctypes
import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...provenance.users_code import file_hash
from ..definition import LIBRARY, checked_axes
from ..results.buffers import Tally

_loaded: dict[Path, tuple[str, ctypes.CDLL]] = {}


def call_library(address: int, rng: Any, values: np.ndarray, tallies: tuple[Tally, ...], width: int) -> tuple[int, Any]:
    """The status and outputs of the function at an address. compiler/lane_loop/library_calls.py has its code."""
    raise NotImplementedError("only compiled code calls a library's function")


def _open(path: Path) -> tuple[str, ctypes.CDLL]:
    try:
        digest = file_hash(path)
        loaded = _loaded.setdefault(path, (digest, ctypes.CDLL(str(path))))
    except OSError as error:
        raise InputError(f"cannot load the library {path}: {error}. Build it with -shared -fPIC") from None
    if loaded[0] != digest:
        raise InputError(f"{path} was rebuilt after this process loaded it: restart Python to use the new one")
    return loaded


def describe(
    table: Mapping[str, Any], base: Path, defaults: dict[str, Any], outputs: tuple[str, ...]
) -> dict[str, Any]:
    """The Model's fields that are particular to a library."""
    path = (base / str(table["library"])).resolve()
    name = str(table.get("function", ""))
    digest, library = _open(path)
    if not name or not hasattr(library, name):
        raise InputError(f'{path} has no function {name!r}: name it with `function`, and declare it extern "C" in C++')
    for setting, default in defaults.items():
        if not isinstance(default, numbers.Real | list):
            raise InputError(f"setting {setting} of a library's function must be a number or an array")
    address = ctypes.cast(getattr(library, name), ctypes.c_void_p).value
    axes = checked_axes(table.get("axes"))
    width = sum(len(axes[output]) if output in axes else 1 for output in outputs)

    def call(rng: Any, address: int, values: np.ndarray, tallies: tuple[Tally, ...] = ()) -> Any:
        status, result = call_library(address, rng, values, tallies, width)
        if status:
            raise RuntimeError("the library's function returned the status", status)
        return result

    def prepare(**settings: Any) -> dict[str, Any]:
        flat = [np.asarray(value, dtype=np.float64).ravel() for value in settings.values()]
        return {"address": address, "values": np.concatenate([*flat, [np.nan]])}

    return {"name": name, "function": call, "kind": LIBRARY, "prepare": prepare, "identity": (digest, name)}
