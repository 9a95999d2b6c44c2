"""What `run`, `study` and `submit` were asked for, from a job file and from keywords."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from .. import rules
from ..engine.planning.new_plan import Drafts
from ..errors import InputError, unknown
from ..notices import Notice
from ..options.declaring import given, options_of, parsed
from ..options.running import RunOptions
from ..report.display import Display
from ..simulator import loading
from ..simulator.definition import Model
from ..simulator.loading import Reference
from ..store import job, notes
from .run_folder import default_folder

# An array's tasks share their job file, so `task` is no key of it.
JOB_KEYS = ["model", *(name for name in options_of(RunOptions) if name != "task"), "slurm"]


@dataclass(frozen=True)
class Request:
    reference: Reference
    options: RunOptions
    slurm: Mapping[str, object]  # a job file's table
    base: Path  # where a job file's relative paths start
    notices: list[Notice] = field(default_factory=list)  # from planning

    @classmethod
    def of(cls, model: Reference, **keywords: object) -> Request:
        for key in keywords.keys() - {*JOB_KEYS, "task"}:
            raise unknown("option", key, JOB_KEYS)
        flags = {key: value for key, value in keywords.items() if value is not None}
        if not job.is_job(model):
            return cls(model, parsed(RunOptions, flags), {}, Path())
        path = Path(str(model))
        keys = job.read(path, JOB_KEYS)
        values = job.overridden(keys, flags, rules.replaced_keys(keys, flags))
        reference = values.pop("model")
        slurm = values.pop("slurm", {})
        return cls(reference, parsed(RunOptions, values), slurm, path.parent)

    @cached_property
    def model(self) -> Model:
        """A model's file is looked for beside the job file, and then in the working directory."""
        if isinstance(self.reference, str):
            file = loading.place_and_name(self.reference)[0]
            if file.endswith(loading.FILES) and not (self.base / file).exists() and Path(file).exists():
                return loading.load(self.reference)
        return loading.load(self.reference, self.base)

    @cached_property
    def folder(self) -> Path:
        return self.options.out or default_folder(self.model.name)

    @property
    def command(self) -> str:
        """Whether these options are those of a "run" or of a "study"."""
        return rules.command_for(given(self.options))

    def task(self) -> tuple[int | None, int]:
        """This process's array task, if it is one, and how many there are."""
        if self.options.task is None:
            return None, 1
        if self.options.out is None:
            raise InputError("the tasks of an array must share one folder: give --out")
        return self.options.task.index, self.options.task.count

    def _warn(self, notice: Notice) -> None:
        self.notices.append(notice)
        Display().note(str(notice))

    def store_notices(self) -> None:
        """Store the warnings from planning, once the run has a folder, so that every analysis repeats them."""
        for notice in self.notices:
            notes.warn(self.folder, notice)

    def drafts(self, command: str, workers: int, tasks: int) -> Drafts:
        for remark in self.model.origin.get("remarks", ()):
            Display().note(remark)
        return Drafts(self.model, self.options, command, workers, tasks, self.folder, self._warn)
