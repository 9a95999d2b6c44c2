"""Progress on standard error: a bar on a terminal, plain lines now and then in a log."""

from __future__ import annotations

import contextlib
import math
import sys
import time
from pathlib import Path
from typing import Any

from .. import durations
from ..engine.coordinator.progress import Progress
from ..store.plan import Plan
from ..terminal import printable
from .text.tabular import count


class Display:
    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._bar: Any = None
        self._began = self._due = time.monotonic()

    def note(self, text: str) -> None:
        if self._bar:
            self._bar.console.print(printable(text), markup=False, highlight=False)
        else:
            with contextlib.suppress(OSError):  # a full disk or a closed terminal must not stop the run
                print(printable(text), file=sys.stderr, flush=True)

    def compiling(self) -> None:
        if not self._quiet:
            self.note("compiling ...")

    def begin(self, plan: Plan, folder: Path, workers: int, backend: str) -> None:
        self._began = time.monotonic()
        self._due = self._began + (0.5 if sys.stderr.isatty() else 2)
        if not self._quiet:
            how_many = count(workers, f"{backend} worker")
            self.note(f"{plan.model.name}: seed {plan.seed}, {how_many}, writing to {folder}")

    def show(self, progress: Progress) -> None:
        while progress.notes:
            self.note(progress.notes.pop(0))
        now = time.monotonic()
        if self._quiet or now < self._due:
            return
        so_far = ""
        if progress.estimand and math.isfinite(progress.estimate):
            so_far = printable(f"{progress.estimand.name} so far {progress.estimate:.5g}")
        if not sys.stderr.isatty():
            elapsed = now - self._began
            self._due = now + min(60, elapsed)
            self.note(f"progress: {progress.fraction:.0%} after {durations.show(elapsed)}, {so_far}".removesuffix(", "))
            return
        if not self._bar:
            self._start_bar()
        self._due = now + 0.2
        with contextlib.suppress(OSError):
            self._bar.update(self._bar.task_ids[0], completed=progress.fraction, description=so_far, refresh=True)

    def _start_bar(self) -> None:
        from rich import progress
        from rich.console import Console

        columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn())
        text = progress.TextColumn("{task.description}", markup=False)
        self._bar = progress.Progress(
            *columns,
            text,
            console=Console(stderr=True),
            auto_refresh=False,  # that needs a thread, and the coordinator may have to fork a new worker
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._bar.add_task("", total=1.0)
        self._bar.start()

    def end(self) -> None:
        if self._bar:
            with contextlib.suppress(OSError):
                self._bar.stop()
            self._bar = None
