"""What a launcher says of this process, read from the environment so that a laptop never loads MPI."""

from __future__ import annotations

import os


def _first(*names: str) -> tuple[str, int] | None:
    return next(((name, int(os.environ[name])) for name in names if os.environ.get(name, "").isdecimal()), None)


def announced() -> tuple[str, int] | None:
    """The variable that gives the number of ranks, and that number, if there is more than one.

    Under mpiexec in a batch job Slurm's variables count helper processes, so they come last.
    """
    found = _first("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    return found if found and found[1] > 1 else None


def rank() -> int:
    found = _first("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
    return found[1] if found and announced() else 0


def first_on_node() -> bool:
    found = _first("OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID")
    return found is not None and found[1] == 0
