"""The options of `submit`, which are also the keys of a job file's [slurm] table."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import partial

from .. import limits
from . import values
from .declaring import option

_slurm = partial(option, heading="Slurm")
_count = values.counting(limits.TASKS)


def _time(what: str, value: object) -> str:
    """Slurm's own forms pass as they are, so a bare number is minutes."""
    text = str(value).strip()
    if re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", text) and re.search("[1-9]", text):
        return text
    seconds = int(values.seconds(what, value) + 0.999)
    minutes = math.ceil(seconds / 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:00"


@dataclass(frozen=True)
class SlurmOptions:
    array: int | None = _slurm(_count, "N", "Submit a job array of this many tasks.")
    mpi: int | None = _slurm(
        values.counting(limits.TASKS, 2),
        "RANKS",
        "Submit one MPI job of this many processes, in place of an array. The first only hands out the work.",
    )
    nodes: int | None = _slurm(_count, "N", "The number of nodes for the MPI job.")
    launcher: str = _slurm(
        values.text,
        "COMMAND",
        'What starts the MPI job, like "srun --mpi=pmi2" or "mpiexec". The default is "srun".',
        default="srun",
    )
    partition: str | None = _slurm(values.text, "NAME", "The Slurm partition to run in.")
    account: str | None = _slurm(values.text, "NAME", "The Slurm account to charge.")
    time: str | None = _slurm(_time, "T", 'Each task\'s time limit, as Slurm writes it or like "2h".')
    memory: str | None = _slurm(values.text, "SIZE", 'The memory on each node, like "2G".')
    cores: int = _slurm(_count, "N", "The cores, and so workers, of each array task. The default is 1.", default=1)
    throttle: int | None = _slurm(_count, "N", "The most tasks that run at once.")
    requeues: int = _slurm(
        values.counting(limits.TASKS, 0),
        "N",
        "How often a task may requeue itself at its time limit. The default is 10.",
        default=10,
    )
    setup: tuple[str, ...] = _slurm(
        values.lines,
        "LINE",
        'A shell line to run first, like "module load openmpi".',
        python="For several, give a list.",
        form="repeated",
        default=(),
    )
    sbatch: tuple[str, ...] = _slurm(
        values.lines,
        "OPTION",
        'Any further option of sbatch, like "--qos=long".',
        python="For several, give a list.",
        form="repeated",
        default=(),
    )
