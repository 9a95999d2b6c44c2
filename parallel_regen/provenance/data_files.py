"""The files that a model reads: seeing them opened, telling data from the rest, and finding them again."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from types import CodeType, FrameType
from typing import Any

from .users_code import PACKAGE, file_hash, is_users_file

MOST = 1000  # files of one model that are watched
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", "/lib/", "/lib64/", "/bin/", "/sbin/", "/run/", "/System/")
_NO_DATA = (".pyc", ".nbi", ".nbc", ".log", ".lock", ".out", ".err")
_DATABASES = (".db", ".sqlite", ".sqlite3")
_READERS_OF_SOURCE = ("importlib._bootstrap", "_frozen_importlib", "zipimport", "tokenize", "linecache")


@dataclass(eq=False)
class Opened:
    """Paths as they were written, which may be relative."""

    read: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    began: float = field(default_factory=time.time)
    modules: set[str] = field(default_factory=set)  # the files of the user's modules that were imported

    def add(self, other: Opened) -> None:
        self.read |= other.read
        self.written |= other.written
        self.modules |= other.modules
        self.began = min(self.began, other.began)

    def data(self) -> list[str]:
        """What was only read. A file that changed meanwhile was written by a child process or by compiled code."""
        written = set(map(os.path.abspath, self.written.copy()))
        only_read = (path for path in self.read.copy() if os.path.abspath(path) not in written)
        return sorted(path for path in only_read if is_data(path) and not changed_since(path, self.began))


_watching: list[Opened] = []


def _is_for_the_model(frame: FrameType | None) -> bool:
    """Not if the caller is the engine, a reader of source text, or a library that is being imported."""
    while frame:
        module = str(frame.f_globals.get("__name__"))
        code = frame.f_code
        if module.startswith(f"{PACKAGE}."):
            if code.co_name != "diverted":  # which only passes the call on
                return module == f"{PACKAGE}.engine.lane_loop.python_calls"
        elif module.startswith(_READERS_OF_SOURCE):
            return False
        elif is_users_file(code.co_filename) and not code.co_filename.startswith("<frozen"):
            return True
        elif code.co_name == "<module>":
            return False
        frame = frame.f_back
    return True


def _is_users_module(code: object) -> bool:
    if not isinstance(code, CodeType) or code.co_name != "<module>":
        return False
    return code.co_filename.endswith(".py") and is_users_file(code.co_filename)


def note(path: str, *, writes: bool) -> None:
    """The model has opened this file."""
    for opened in _watching:
        paths = opened.written if writes else opened.read
        if len(paths) < MOST and is_users_file(path):
            paths.add(path)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if _watching and event in ("open", "sqlite3.connect", "ctypes.dlopen"):
        if isinstance(arguments[0], int | None) or not _is_for_the_model(sys._getframe().f_back):
            return
        with contextlib.suppress(TypeError):
            path = os.fsdecode(arguments[0]).removeprefix("file:").partition("?mode=")[0]
            note(path, writes=event == "open" and bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
    elif _watching and event == "exec" and _is_users_module(arguments[0]):
        for opened in _watching:
            opened.modules.add(arguments[0].co_filename)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)  # it cannot be taken away again


@contextlib.contextmanager
def watched() -> Iterator[Opened]:
    """The files that Python opens meanwhile, and the user's modules that it imports."""
    _listen()
    opened = Opened()
    before = set(sys.modules)
    _watching.append(opened)
    try:
        yield opened
    finally:
        _watching.remove(opened)
        files = (getattr(sys.modules.get(name), "__dict__", {}).get("__file__") for name in set(sys.modules) - before)
        opened.modules |= {file for file in files if isinstance(file, str) and is_users_file(file)}


def changed_since(path: str, moment: float) -> bool:
    try:
        return moment <= os.stat(path).st_mtime <= time.time()
    except OSError:
        return True


def _is_installed(path: str) -> bool:
    """Whether a file is the system's or a program's. The working folder is the user's, wherever it lies."""
    is_here = os.getcwd() != os.sep and path.startswith(os.getcwd() + os.sep)
    return not is_here and path.startswith((*_SYSTEM, sys.prefix + os.sep, os.path.expanduser("~/.")))


def _is_cache(path: str) -> bool:
    names = path.lower().split(os.sep)[-3:]
    in_cache_folder = any(name.strip("._") in ("cache", "pycache", "cachedir") for name in names)
    return in_cache_folder or "cache" in names[-1] or f"{os.sep}joblib{os.sep}" in path


def is_data(path: str) -> bool:
    """Whether a file is the user's own, and neither a log nor a cache, which come and go."""
    path = os.path.abspath(path)
    if _is_installed(path) or _is_cache(path) or not is_users_file(path) or path.endswith(_NO_DATA):
        return False
    try:
        return stat.S_ISREG(os.stat(path).st_mode)
    except (OSError, ValueError):
        return False


def digest(path: str) -> str | None:
    """Of a file, or of all the files in a folder. None if it cannot be read."""
    try:
        if not os.path.isdir(path):
            return file_hash(path)[:32]
        files = sorted(os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names)
        listed = [(os.path.relpath(file, path), file_hash(file)) for file in files if "__pycache__" not in file]
        return hashlib.sha256(ascii(listed).encode()).hexdigest()[:32]
    except OSError:
        return None


def entries(paths: Iterable[str], home: str, *, guessed: bool = False) -> list[dict[str, Any]]:
    """What a plan stores of each file. `home` is the model's folder.

    A file is `guessed` to be data if the model names it, but is not seen to only read it.
    """
    named = {os.path.abspath(path): path for path in sorted(paths, key=os.path.isabs, reverse=True)}
    return [
        {
            "path": absolute,
            "beside": os.path.relpath(absolute, home),
            "named": path,
            "hash": content_hash,
            "guessed": guessed or absolute.endswith(_DATABASES),
        }
        for absolute, path in sorted(named.items())
        if (content_hash := digest(absolute))
    ]


def located(entry: dict[str, Any], home: str) -> str:
    """The file that the model would open today: by its relative name, beside a moved model, or where it was."""
    places = [] if os.path.isabs(entry["named"]) else [entry["named"]]
    places.append(os.path.normpath(os.path.join(home, entry["beside"])))
    return next((place for place in places if os.path.exists(place)), entry["path"])
