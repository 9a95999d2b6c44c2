"""Loading MPI, and making sure that its world is the one that the launcher started."""

from __future__ import annotations

import os
from typing import Any

from ...errors import InputError
from .. import launcher
from ..launcher import Launch

_ALONE = f"If each process is meant to work alone, set {launcher.OVERRIDE}=0"


def load() -> Any:
    """mpi4py.MPI. `checked_world` initialises it."""
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}): on a cluster, `module load` the "
            "site's MPI and, if that is not enough, set MPI4PY_LIBMPI to the path of its libmpi.so; on a laptop, "
            f"`pip install mpich`, or run without a launcher. {_ALONE}"
        ) from None
    return MPI


def library_name(mpi: Any) -> str:
    return " ".join(mpi.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


def _mismatch(launch: Launch, mpi: Any, symptom: str) -> InputError:
    started = f"the launcher started {launch.size or 'several'} processes ({launch.variable})"
    if launch.variable == launcher.OVERRIDE:
        started = f"{launcher.OVERRIDE}=1 asks for several ranks"
    return InputError(
        f"{started}, but {library_name(mpi)} {symptom}: the launcher does not match the MPI library. Use that "
        "library's own mpiexec or srun --mpi=pmi2, or set MPI4PY_LIBMPI to the path of the launcher's libmpi.so; "
        f"`parallel-regen doctor` shows what is loaded. {_ALONE}"
    )


def checked_world() -> Any:
    """MPI's world, or None if this process is alone. In a wrong world, each process would do the whole run."""
    launch = launcher.announced()
    if launch is None:
        return None
    try:
        mpi = load()
    except InputError:
        if launch.least > 1:
            raise
        return None  # any other rank knows that it is not alone, and refuses
    if not mpi.Is_initialized():
        if "OMPI_COMM_WORLD_SIZE" in os.environ and library_name(mpi).startswith("MPICH"):
            raise _mismatch(launch, mpi, "cannot start under Open MPI's launcher")  # it would abort without a word
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    size = mpi.COMM_WORLD.Get_size()
    if size < launch.least or launch.size not in (None, size):
        raise _mismatch(launch, mpi, f"sees a world of {size}")
    if size == 1:
        return None
    launcher.join(mpi.COMM_WORLD.Get_rank())
    return mpi.COMM_WORLD
