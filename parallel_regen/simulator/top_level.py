"""What a script does when it is imported: it may ask for input, show plots, or run its own loop.

None of that may hold up a run, in which every worker and every resumed session imports the script again.
"""

from __future__ import annotations

import ast
import contextlib
import ctypes
import functools
import importlib.machinery
import io
import itertools
import linecache
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from ..errors import InputError, quoted_line
from ..patching import replaced
from ..provenance.users_code import is_users_file

GUARD = 'Put it, and all else that only the script itself should do, under `if __name__ == "__main__":`'
# The functions that wait for a window, by module.
_WINDOWS = {
    "matplotlib.pyplot": ("show", "pause", "ginput", "waitforbuttonpress"),
    "turtle": ("done", "mainloop", "exitonclick"),
}
_TICK = 0.1
_LOOP_SECONDS = 3.0  # for which a script may run its own function
_SILENT_SECONDS = 10.0  # of any other work, after which the user is told where the import is


class _Stopped(BaseException):
    """Ends an import. It is no Exception, so that the script does not catch it."""


def _top_level_line(frame: types.FrameType | None) -> str:
    """The innermost line at the top level of a user's file that has led to this frame."""
    for outer, line in traceback.walk_stack(frame) if frame else ():
        if outer.f_code.co_name == "<module>" and is_users_file(outer.f_code.co_filename):
            return quoted_line(outer.f_code.co_filename, line)
    return ""


class _NoInput(io.TextIOBase):
    def __init__(self, stop: Callable[[], NoReturn]) -> None:
        self._stop = stop

    def read(self, size: int | None = -1, /) -> NoReturn:
        self._stop()

    def readline(self, size: int = -1, /) -> NoReturn:  # type: ignore[override]
        self._stop()


class Import:
    """Watches the import of `place`, of which the function `name` is wanted."""

    def __init__(self, place: str, name: str) -> None:
        self.remarks: list[str] = []
        self._place = place
        self._name = name
        self._refusal = ""
        self._ended = threading.Event()
        self._patches = contextlib.ExitStack()

    def _said(self, what: str, frame: types.FrameType | None) -> str:
        return f"{self._place} {what} when it is imported:\n{_top_level_line(frame)}\n{GUARD}"

    def _refuse_input(self) -> NoReturn:
        self._refusal = self._said("asks for input", sys._getframe())
        self._refusal += ". Make what it asks for a parameter of the function, and give that with --set"
        raise _Stopped

    def _skip_windows(self, module: types.ModuleType) -> None:
        def skipped(show: Callable[..., Any]) -> Callable[..., Any]:
            @functools.wraps(show)
            def unless_importing(*args: Any, **keywords: Any) -> Any:
                if self._ended.is_set():  # the script has imported it by name
                    return show(*args, **keywords)
                self.remarks[:] = self.remarks or [self._said("shows a plot, which is left out,", sys._getframe())]
                return None

            return unless_importing

        for name in _WINDOWS[module.__name__]:
            self._patches.enter_context(replaced(module, name, skipped(getattr(module, name))))

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> Any:
        """As a finder of modules, it has the windows skipped of those that the script is the first to import."""
        spec = importlib.machinery.PathFinder.find_spec(fullname, path, target) if fullname in _WINDOWS else None
        if not (spec and spec.origin) or is_users_file(spec.origin):
            return None
        skip_windows = self._skip_windows

        class Loader(importlib.machinery.SourceFileLoader):
            def exec_module(self, module: types.ModuleType) -> None:
                super().exec_module(module)
                skip_windows(module)

        spec.loader = Loader(fullname, spec.origin)
        return spec

    def _is_in_bare_function(self, frame: types.FrameType) -> bool:
        """A marked model is left to run, since earlier releases let it."""
        frames = (outer for outer, _ in traceback.walk_stack(frame))
        return any(getattr(outer.f_globals.get(self._name), "__code__", None) is outer.f_code for outer in frames)

    def _watch(self, thread: int) -> None:
        silent_until = time.monotonic() + _SILENT_SECONDS
        first_seen = None
        while not self._ended.wait(_TICK):
            frame = sys._current_frames()[thread]
            now = time.monotonic()
            if self._is_in_bare_function(frame):
                first_seen = first_seen or now
                if now > first_seen + _LOOP_SECONDS:
                    self._refusal = self._said(f"runs {self._name} itself, for seconds on end,", frame)
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Stopped))
            elif now > silent_until and _is_at_work(frame):
                silent_until = float("inf")
                where = f"{self._place} is still being imported, and is at\n{_top_level_line(frame)}"
                print(f"{where}\nIs that its own simulation? {GUARD}", file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        watcher = threading.Thread(target=self._watch, args=(threading.get_ident(),), daemon=True)
        with self._patches, replaced(sys, "stdin", _NoInput(self._refuse_input)):
            for name in _WINDOWS.keys() & sys.modules.keys():
                if not is_users_file(getattr(sys.modules[name], "__file__", "")):
                    self._skip_windows(sys.modules[name])
            sys.meta_path.insert(0, self)
            self._patches.callback(sys.meta_path.remove, self)
            watcher.start()
            try:
                try:
                    yield
                finally:
                    self._ended.set()
                    watcher.join()
            except _Stopped:
                raise InputError(self._refusal) from None


def _is_at_work(frame: types.FrameType) -> bool:
    """Whether a user's file is running, and not waiting for a library to be imported."""
    files = (outer.f_code.co_filename for outer, _ in traceback.walk_stack(frame) if outer.f_code.co_name == "<module>")
    return is_users_file(next(files, ""))


def _calls(node: ast.AST) -> Iterator[ast.Call]:
    return (call for call in ast.walk(node) if isinstance(call, ast.Call))


def own_loop(place: str, file: str, name: str) -> list[str]:
    """A remark, if the file's top level calls its function `name`, by itself or through another."""
    linecache.checkcache(file)
    try:
        statements = ast.parse("".join(linecache.getlines(file))).body
    except SyntaxError:
        return []
    functions = [statement for statement in statements if isinstance(statement, ast.FunctionDef)]
    callers = {name}
    for _ in functions:
        callers |= {one.name for one in functions if any(ast.unparse(call.func) in callers for call in _calls(one))}
    unguarded = (
        statement
        for statement in statements
        if not isinstance(statement, ast.FunctionDef | ast.ClassDef)
        and not (isinstance(statement, ast.If) and "__name__" in ast.unparse(statement.test))
    )
    for call in itertools.chain.from_iterable(map(_calls, unguarded)):
        if ast.unparse(call.func) in callers:
            return [f"{place} runs {name} itself when it is imported:\n{quoted_line(file, call.lineno)}\n{GUARD}"]
    return []
