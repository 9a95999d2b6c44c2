"""Telling the user's own code from that of libraries and of this package."""

from __future__ import annotations

import hashlib
import os
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path

PACKAGE = __name__.partition(".")[0]
# A name identifies anything in these packages.
FIXED = {PACKAGE, "builtins", "cmath", "math", "numba", "numpy", "operator", "_operator", "random", "heapq", "_heapq"}
_LIBRARIES = (
    *{sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")},
    str(Path(__file__).parents[1]) + os.sep,
)


def package_of(module: object) -> str:
    """The first part of a module's dotted name."""
    return str(module).partition(".")[0]


def is_users(module: types.ModuleType | None) -> bool:
    """Whether a module is the user's own, rather than installed."""
    if module is None or package_of(module.__name__) in FIXED:
        return False
    file = getattr(module, "__file__", None)
    return is_users_file(file) if file else module.__name__ == "__main__"


def is_users_file(path: str) -> bool:
    return not path.startswith(_LIBRARIES) and "site-packages" not in path


def file_hash(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """A code object, and then those that are nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes(constant)
