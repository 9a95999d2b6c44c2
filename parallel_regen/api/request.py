"""What `run`, `study` and `submit` were asked for, from a job file and from keywords."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import limits
from ..engine.options import Options, make_plan, whole
from ..engine.study_plan import Grid, make_study_plan
from ..errors import InputError
from ..simulator import loading
from ..simulator.model import Model
from ..store import job
from ..store.plan import Plan
from .run_folder import default_folder

_OPTIONS = [item.name for item in dataclasses.fields(Options)]
_STUDY_ONLY = ("budgets", "repetitions", "truth")
_NOT_IN_A_STUDY = ("budget", "replications", "precision", "sweep", "overrun")
JOB_KEYS = ["model", *_OPTIONS, "workers", "out", "json", "quiet", *_STUDY_ONLY, "slurm"]


@dataclass(frozen=True)
class Request:
    values: dict[str, Any]
    base: Path  # where a job file's relative paths start

    @classmethod
    def of(cls, model: Any, **given: Any) -> Request:
        given = {key: value for key, value in given.items() if value is not None}
        if job.is_job(model):
            return cls(job.overridden(job.read(Path(model), JOB_KEYS), given), Path(model).parent)
        return cls(given | {"model": model}, Path())

    @cached_property
    def model(self) -> Model:
        reference = self.values["model"]
        file = reference.rpartition(":")[0] or reference if isinstance(reference, str) else ""
        only_here = file.endswith(".py") and not (self.base / file).exists() and Path(file).exists()
        return loading.load(reference, Path() if only_here else self.base)

    @cached_property
    def folder(self) -> Path:
        return Path(self.values["out"]).expanduser() if "out" in self.values else default_folder(self.model.name)

    @property
    def options(self) -> Options:
        return Options(**{key: self.values[key] for key in _OPTIONS if key in self.values})

    @property
    def is_study(self) -> bool:
        return any(key in self.values for key in _STUDY_ONLY)

    def task(self) -> tuple[int | None, int]:
        """This process's array task, if it is one, and how many there are."""
        if "task" not in self.values:
            return None, 1
        match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", str(self.values["task"]))
        if not match or int(match[1]) >= int(match[2]):
            raise InputError(
                f"task {self.values['task']!r} must be INDEX/COUNT, with the index from 0 to COUNT - 1, like 3/16"
            )
        if "out" not in self.values:
            raise InputError("the tasks of an array must share one folder: give --out")
        if "precision" in self.values and int(match[2]) > 1:
            raise InputError("--precision takes several rounds of an array, which `submit --array` arranges: use that")
        return int(match[1]), whole("the number of tasks", match[2], limits.TASKS)

    def plan(self, workers: int, tasks: int, *, study: bool) -> Plan:
        if not study:
            if self.is_study:
                raise InputError(
                    "this job has a study's keys (budgets, repetitions): run it with `parallel-regen study`"
                )
            return make_plan(self.model, self.options, workers, tasks, self.folder)
        for key in self.values.keys() & _NOT_IN_A_STUDY:
            raise InputError(f"a study takes no `{key}`: it needs lists of `lanes` and `budgets`, and `repetitions`")
        grid = Grid(**{key: self.values.get(key) for key in ("lanes", *_STUDY_ONLY)})
        return make_study_plan(self.model, self.options, grid, tasks, self.folder)
