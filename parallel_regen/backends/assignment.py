"""What a worker is given, on any backend."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import cores
from ..engine.lane_loop.program import Program
from ..engine.messages import Link
from ..engine.signals import Signals
from ..engine.worker.hosting import hosted
from ..engine.worker.main_thread import Worker
from ..store.plan import Plan


@dataclass(frozen=True)
class Assignment:
    """All that a worker needs. Between ranks it travels without the program, which each rank makes for itself."""

    folder: Path
    plan: Plan
    task: int | None
    program: Program | None
    workers: int = 0

    @property
    def may_call_blas(self) -> bool:
        return "built_in" not in self.plan.model.origin

    def serve(self, link: Link, control: np.ndarray, signals: Signals) -> None:
        assert self.program
        with (
            cores.one_thread() if self.may_call_blas else contextlib.nullcontext(),
            hosted(link, self.program.model, self.plan, self.folder) as link,
        ):
            Worker(link, self.program, self.plan, self.folder, self.task, control, self.workers).serve(signals)
