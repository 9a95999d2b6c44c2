"""What each submission of a run sent to Slurm, as numbered files in RUN/slurm."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ... import files
from ...errors import InputError
from . import slurm_tools


@dataclass(frozen=True)
class Record:
    """It is written before sbatch is called, and again once Slurm has answered."""

    number: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    cwd: str = ""
    jobs: list[str] = field(default_factory=list)  # with the aggregation job last, if the record is settled
    cluster: str | None = None
    settled: bool = True  # False while the queue may hold jobs that are not listed here

    def states(self, folder: Path, *, aggregation: bool = True) -> list[str] | None:
        """The state of each task that is still in the queue. None if Slurm does not answer."""
        if self.settled:
            return slurm_tools.states(self.jobs if aggregation else self.jobs[:-1], self.cluster)
        tasks = slurm_tools.tasks_from(folder.resolve() / "slurm", self.cluster)
        return None if tasks is None else [task.state for task in tasks]


def _path(folder: Path, number: int) -> Path:
    return folder / "slurm" / f"submission-{number:04}.json"


def last(folder: Path) -> Record:
    """The latest submission; an empty record if there was none. A listing may lag, so later ones are sought by name."""
    listed = files.listing(folder / "slurm", "submission-[0-9][0-9][0-9][0-9]*.json")
    paths = {int(path.stem.split("-")[1]): path for path in listed if path.stem.split("-")[1].isdecimal()}
    number = max(paths, default=0)
    while files.exists(_path(folder, number + 1)):
        number += 1
        paths[number] = _path(folder, number)
    for _, path in sorted(paths.items(), reverse=True):
        with contextlib.suppress(OSError, ValueError, TypeError):
            content = json.loads(files.read_bytes(path))
            known = {item.name: content[item.name] for item in dataclasses.fields(Record) if item.name in content}
            return dataclasses.replace(Record(**known), number=number)
    return Record(number)


def write(folder: Path, record: Record, *, new: bool = False) -> None:
    """Of two processes that submit at once, only one can write a `new` record."""
    files.make_folder(folder / "slurm")
    try:
        files.write_text(_path(folder, record.number), json.dumps(dataclasses.asdict(record), indent=1), exclusive=new)
    except FileExistsError:
        raise InputError(
            f"another process has just submitted {folder}: follow it with `parallel-regen status`"
        ) from None
