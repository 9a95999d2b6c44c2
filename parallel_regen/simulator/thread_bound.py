"""Libraries that tie what a module makes at import to its thread or process. A model runs on another of each."""

from __future__ import annotations

import contextlib
import functools
import importlib.machinery
import sys
import types
from collections.abc import Iterator

from .. import numba_support

OPENMP = (
    "numba's OpenMP threads were started before the workers were forked, and a fork cannot use them: set the "
    "environment variable NUMBA_THREADING_LAYER=workqueue, or drop parallel=True, since the workers fill the cores"
)


def _share(sqlite: types.ModuleType) -> None:
    """One thread at a time runs a model, so its connection needs no guard."""
    vars(sqlite)["connect"] = functools.partial(sqlite.dbapi2.connect, check_same_thread=False)


class SqliteLoader(importlib.machinery.SourceFileLoader):
    def exec_module(self, module: types.ModuleType) -> None:
        super().exec_module(module)
        _share(module)


def avoid_openmp() -> None:
    """Have numba choose threads that survive a fork, unless the user has chosen."""
    if numba_support.import_failure():
        return
    import numba

    if numba.config.THREADING_LAYER == "default":  # type: ignore[attr-defined]
        vars(numba.config)["THREADING_LAYER_PRIORITY"] = ["tbb", "workqueue", "omp"]


def openmp_is_started() -> bool:
    try:
        return bool(sys.modules.get("numba")) and sys.modules["numba"].threading_layer() == "omp"
    except ValueError:
        return False


@contextlib.contextmanager
def lifted() -> Iterator[None]:
    """For importing a model. The loader's finder sees to an sqlite3 that is not imported yet."""
    avoid_openmp()
    usual = getattr(sys.modules.get("sqlite3"), "connect", None)
    if usual:
        _share(sys.modules["sqlite3"])
    try:
        yield
    finally:
        if sqlite := sys.modules.get("sqlite3"):
            vars(sqlite)["connect"] = usual or sqlite.dbapi2.connect


def hint(error: BaseException) -> str:
    """A line to follow the traceback of a model's failure, if it is one of this kind."""
    if "can only be used in that same thread" in str(error):
        return "\nA model runs on a worker's second thread: connect with check_same_thread=False, or inside the model"
    if "only works in main thread" in str(error):
        return "\nA model runs on a worker's second thread, so it cannot set a signal handler: count its steps instead"
    return ""
