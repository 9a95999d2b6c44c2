"""What a launcher says of this process, read from the environment so that a laptop never loads MPI."""

from __future__ import annotations

import contextlib
import os
import shutil
from typing import NamedTuple

from ..errors import InputError

OVERRIDE = "PARALLEL_REGEN_MPI"  # 1: always ask MPI for the ranks. 0: never
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANKS_ALONE = ("PMI_ID", "PALS_RANKID", "ALPS_APP_PE")  # their launchers give no size
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", *_RANKS_ALONE, "PMIX_RANK")
_OTHERS_NODE_RANKS = ("OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "PALS_LOCAL_RANKID")  # launchers other than srun
_NODE_RANKS = (*_OTHERS_NODE_RANKS, "SLURM_LOCALID")
_NODE_SIZES = ("MPI_LOCALNRANKS", "PALS_LOCAL_SIZE")
# How the names of all the variables that place a process in an MPI job begin.
PREFIXES = ("OMPI_COMM_WORLD_", "MV2_COMM_WORLD_", "PMI_", "PMIX_", "PALS_", "ALPS_APP_", "MPI_LOCAL", OVERRIDE)

_joined: int | None = None


class Launch(NamedTuple):
    variable: str  # the one that gave the launcher away
    size: int | None  # None: only MPI can tell
    least: int  # the fewest ranks that there can be


class _Variable(NamedTuple):
    name: str
    value: int


def _first(*names: str) -> _Variable | None:
    """The first of these environment variables that holds a number."""
    return next((_Variable(name, int(os.environ[name])) for name in names if os.getenv(name, "").isdecimal()), None)


def _typed_in_sruns_terminal() -> bool:
    """Whether the shell of `srun --pty bash` started this process. The step's other tasks will never join it.

    Such a shell gives each command a process group of its own. A launcher inside it names its ranks on the node, or
    takes the terminal from them.
    """
    if "SLURM_PTY_PORT" not in os.environ or _first(*_OTHERS_NODE_RANKS) or os.getpgrp() == os.getsid(0):
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def announced() -> Launch | None:
    """The signs that this process may be one rank of several."""
    override = os.environ.get(OVERRIDE, "")
    if override not in ("", "0", "1"):
        raise InputError(f"{OVERRIDE} is {override!r}: set it to 1 to use MPI or to 0 to do without, or unset it")
    if override:
        return Launch(OVERRIDE, None, 2) if override == "1" else None
    if _typed_in_sruns_terminal():
        return None
    size = _first(*_SIZES)
    if not size and not _first(*_RANKS_ALONE):  # under another launcher, Slurm's variables count helper processes
        size = _first("SLURM_STEP_NUM_TASKS")
    if size:
        return Launch(size.name, size.value, size.value) if size.value > 1 else None
    if own_rank := _first(*_RANKS):
        on_node = _first(*_NODE_SIZES)
        return Launch(own_rank.name, None, max(own_rank.value + 1, on_node.value if on_node else 1))
    return None


def gives_no_size() -> bool:
    launch = announced()
    return launch is not None and launch.size is None


def join(rank: int) -> None:
    global _joined
    _joined = rank


def joined() -> int | None:
    """This process's rank, once MPI has confirmed that it is one of several."""
    return _joined


def rank() -> int:
    """As MPI has told it or, before that, as the launcher does."""
    if _joined is not None:
        return _joined
    variable = _first(*_RANKS, "SLURM_PROCID")
    with contextlib.suppress(InputError):
        return variable.value if variable and announced() else 0
    return 0


def first_on_node() -> bool:
    variable = _first(*_NODE_RANKS)
    return variable is not None and variable.value == 0


def signal_warning(program: str) -> str | None:
    """Intel's mpirun is a shell script that passes no signal on to the ranks."""
    path = shutil.which(program)
    if not path or os.path.basename(path) != "mpirun":
        return None
    try:
        with open(path, "rb") as file:
            text = file.read(1 << 16)
    except OSError:
        return None
    if not text.startswith(b"#!") or not (b"I_MPI" in text or b"Intel" in text):
        return None
    return f"{path} is Intel's, which passes on no signal, so a run cannot save before it is ended: use Intel's mpiexec"
