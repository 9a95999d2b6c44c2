"""A network file system's faults, injected into this process for the files under one folder.

python scripts/unsteady.py TROUBLE FOLDER WORDS...     runs `parallel-regen WORDS...` with that trouble
"""

from __future__ import annotations

import builtins
import contextlib
import errno
import functools
import io
import os
import random
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

LAG, SYNC_SECONDS, STALE_SHARE = 0.5, 0.1, 0.03
_BY_PATH = [
    (os, name) for name in ("stat", "open", "listdir", "scandir", "replace", "rename", "link", "unlink", "mkdir")
]
_BY_PATH += [(io, "open"), (builtins, "open")]
_stat, _listdir = os.stat, os.listdir

Wrapper = Callable[..., Any]  # it is given the real function, and then that function's arguments


def _inside(folder: Path, target: object) -> bool:
    if isinstance(target, int):
        try:
            target = os.readlink(f"/proc/self/fd/{target}")
        except OSError:
            return False
    return isinstance(target, str | Path) and Path(os.path.abspath(target)).is_relative_to(folder)


@contextlib.contextmanager
def _wrapped(folder: Path, places: list[tuple[Any, str]], wrapper: Wrapper) -> Iterator[None]:
    folder = folder.absolute()

    def call(real: Callable[..., Any], *args: Any, **options: Any) -> Any:
        return wrapper(real, *args, **options) if args and _inside(folder, args[0]) else real(*args, **options)

    with contextlib.ExitStack() as stack:
        for module, name in places:
            stack.enter_context(mock.patch.object(module, name, functools.partial(call, getattr(module, name))))
        yield


def stale(folder: Path, share: float = STALE_SHARE, seed: int | None = None) -> contextlib.AbstractContextManager[None]:
    """This share of the calls that open, list, read, sync, name or remove a file fail with ESTALE."""
    rng = random.SystemRandom() if seed is None else random.Random(seed)

    def sometimes(real: Callable[..., Any], target: Any, *args: Any, **options: Any) -> Any:
        if rng.random() < share:
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE), None if isinstance(target, int) else str(target))
        return real(target, *args, **options)

    return _wrapped(folder, [*_BY_PATH, (os, "fsync"), (os, "preadv")], sometimes)


def slow_sync(folder: Path, seconds: float = SYNC_SECONDS) -> contextlib.AbstractContextManager[None]:
    def slowly(real: Callable[[int], None], descriptor: int) -> None:
        time.sleep(seconds)
        real(descriptor)

    return _wrapped(folder, [(os, "fsync")], slowly)


class _Entries(list[os.DirEntry[str]]):
    def __enter__(self) -> Iterator[os.DirEntry[str]]:
        return iter(self)

    def __exit__(self, *details: object) -> None:
        pass


def lagging(folder: Path, seconds: float = LAG) -> contextlib.AbstractContextManager[None]:
    """A listing leaves out files younger than this, and for as long still shows those that were removed."""
    seen: dict[str, dict[str, float]] = {}

    def old_enough(path: Path) -> bool:
        with contextlib.suppress(OSError):
            return time.time() - _stat(path).st_ctime >= seconds
        return False

    def listing(real: Callable[..., Any], target: Any) -> Any:
        if isinstance(target, int):
            return real(target)
        if real is not _listdir:
            return _Entries(entry for entry in real(target) if old_enough(Path(entry.path)))
        names, now = seen.setdefault(os.path.abspath(target), {}), time.time()
        names |= {name: now for name in real(target) if old_enough(Path(target, name))}
        return [name for name, when in names.items() if now - when < seconds]

    return _wrapped(folder, [(os, "listdir"), (os, "scandir")], listing)


@contextlib.contextmanager
def watched(folder: Path) -> Iterator[list[str]]:
    """No fault: it yields a list that gains the path of each call."""
    paths: list[str] = []

    def noting(real: Callable[..., Any], target: Any, *args: Any, **options: Any) -> Any:
        paths.append(str(target))
        return real(target, *args, **options)

    with _wrapped(folder, _BY_PATH, noting):
        yield paths


TROUBLES: dict[str, Callable[[Path], contextlib.AbstractContextManager[None]]] = {
    "none": lambda folder: contextlib.nullcontext(),
    "estale": stale,
    "slow-fsync": slow_sync,
    "lagging": lagging,
}

if __name__ == "__main__":
    from parallel_regen.cli import main

    trouble, place = sys.argv.pop(1), sys.argv.pop(1)
    with TROUBLES[trouble](Path(place)):
        main()
