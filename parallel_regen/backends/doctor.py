"""Checks of this machine, for the things that break runs on clusters."""

from __future__ import annotations

import itertools
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from .. import cores, files, numba_support
from ..errors import Error
from . import launcher
from .mpi import world

_LIBRARY = "from parallel_regen.backends.mpi import world; print(world.library_name(world.load()))"
_WORLD = "from mpi4py import MPI; raise SystemExit(MPI.COMM_WORLD.size != 2)"


@dataclass(frozen=True)
class Check:
    name: str
    state: str  # "ok", "note" or "problem"
    detail: str


def _output(command: list[str]) -> str | None:
    """In another process, since a mismatched MPI may abort or hang."""
    allowances = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    allowances |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=30, env=os.environ | allowances, stdin=subprocess.DEVNULL
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() if done.returncode == 0 else None


def _mpi() -> list[Check]:
    try:
        launch = launcher.announced()
        ranks = world.checked_world()
    except Error as error:
        return [Check("launcher", "problem", str(error))]
    if launch and ranks is not None:
        return [
            Check("MPI", "ok", world.library_name(world.load())),
            Check("launcher", "ok", f"matches: {ranks.Get_size()} ranks, announced by {launch.variable}"),
        ]
    if launch:
        return [Check("launcher", "note", f"{launch.variable} is set, but MPI shows no other rank: a run is local")]
    if os.environ.get(launcher.OVERRIDE):
        return [Check("launcher", "note", f"{launcher.OVERRIDE}=0 is set, so each process works alone, without MPI")]
    return _mpi_unlaunched()


def _mpi_unlaunched() -> list[Check]:
    library = _output([sys.executable, "-c", _LIBRARY])
    if not library:
        advice = "no library loads, so runs use local processes; for MPI, `module load` one or `pip install mpich`"
        return [Check("MPI", "note", advice)]
    return [Check("MPI", "ok", library), _launcher_on_path()]


def _launcher_on_path() -> Check:
    search = os.pathsep.join([os.environ.get("PATH", ""), str(Path(sys.executable).parent)])
    program = shutil.which("mpirun", path=search) or shutil.which("mpiexec", path=search)
    if not program:
        return Check("launcher", "note", "no mpirun on the PATH; to check srun, start this command under it")
    if warning := launcher.signal_warning(program):
        return Check("launcher", "note", warning)
    if _output([program, "-n", "2", sys.executable, "-c", _WORLD]) is not None:
        return Check("launcher", "ok", f"{program} matches the library")
    mismatch = f"{program} does not start a world of 2 with this library: use the library's own mpirun"
    return Check("launcher", "problem", mismatch)


def _clock(name: str, clock_id: int) -> Check:
    readings = [time.clock_gettime_ns(clock_id)]
    began = time.monotonic()
    while len(readings) <= 20 and time.monotonic() - began < 0.5:
        if (reading := time.clock_gettime_ns(clock_id)) != readings[-1]:
            readings.append(reading)
    step = min((b - a for a, b in itertools.pairwise(readings)), default=10**9)
    detail = f"resolution {time.clock_getres(clock_id) * 1e9:.0f} ns, smallest step seen {step:,} ns"
    if step >= 10**5:
        return Check(f"{name} clock", "note", f"{detail}; use a larger --group")
    return Check(f"{name} clock", "ok", detail)


def _folder(name: str, path: Path, failing: str) -> Check:
    place = next(parent for parent in (path.absolute(), *path.absolute().parents) if os.path.exists(parent))
    try:
        with tempfile.TemporaryDirectory(dir=place, prefix=".doctor") as scratch:
            files.write_text(Path(scratch) / "probe", "probe")
    except (OSError, Error) as error:
        reason = getattr(error, "strerror", None) or error
        return Check(name, failing, f"{path} cannot be written and renamed in: {reason}")
    return Check(name, "ok", f"{path} can be written and renamed in; {shutil.disk_usage(place).free / 1e9:.1f} GB free")


def _compiler() -> Check:
    if obstacle := numba_support.obstacle():
        return Check("numba", "problem", f"{obstacle}, so models run as plain Python. {numba_support.REMEDY}")
    from ..compiler.cache import entries

    return _folder("compile cache", entries.folder(), "note")


def checks(out: Path) -> list[Check]:
    sbatch = shutil.which("sbatch")
    return [
        *_mpi(),
        Check("cores", "ok", f"{cores.usable()} usable of {os.cpu_count()} on {socket.gethostname()}"),
        _clock("wall", time.CLOCK_MONOTONIC),
        _clock("cpu", time.CLOCK_THREAD_CPUTIME_ID),
        _folder("output folder", out, "problem"),
        _compiler(),
        Check("Slurm", "ok" if sbatch else "note", sbatch or "no sbatch on the PATH, so `submit` can only --dry-run"),
    ]
