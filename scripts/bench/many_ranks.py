"""Many MPI ranks with a model that sleeps: their share of time in the model, their start and end, and their memory."""

from __future__ import annotations

import contextlib
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

import parallel_regen as pr

from .measure import COMMAND, MPIEXEC, Row, check

BUDGETS = {4: 10, 16: 10, 64: 60}  # seconds, by the number of ranks
PROJECTED = 10_000

# Each replication reports its own start and length, so nothing here rests on the engine's accounts.
_MODEL = """
import time
import parallel_regen as pr

@pr.model(outputs=("began", "seconds"), compile=False)
def sleeper(rng):
    began = time.monotonic()
    time.sleep(0.2 * rng.random())
    return began, time.monotonic() - began
"""


class Figures(NamedTuple):
    share: float  # per cent of the workers' time, from the first replication to the command's end, in the model
    start: float  # seconds from the command to the last worker's first replication
    finish: float  # seconds from the last replication to the command's end
    worker: float  # megabytes that a worker shares with no other process
    resident: float  # all a worker's megabytes, with the libraries that the ranks of a node share
    coordinator: float  # its own megabytes


def _megabytes(launcher: psutil.Process) -> tuple[float, float, float]:
    by_rank = {}
    for one in launcher.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if rank := one.environ().get("PMI_RANK") or one.environ().get("OMPI_COMM_WORLD_RANK"):
                by_rank[int(rank)] = one
    first, last = (by_rank[rank].memory_full_info() for rank in (0, max(by_rank)))
    return last.uss / 2**20, last.rss / 2**20, first.uss / 2**20


def measured(ranks: int, budget: float) -> Figures:
    Path("sleeper.py").write_text(_MODEL)
    out = f"ranks-{ranks}-{budget}"
    words = [MPIEXEC, "-n", str(ranks), *COMMAND, "run", "sleeper.py:sleeper", f"--budget={budget}s", f"--out={out}"]
    launched = time.monotonic()
    with psutil.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as job:
        if not any(b"writing to" in line for line in job.stderr):
            raise SystemExit(f"the run with {ranks} ranks did not start")
        while job.poll() is None and not list(Path(out, "live").glob("*.json")):
            time.sleep(0.2)
        time.sleep(budget / 2)
        memory = _megabytes(job)
        said = job.communicate()[1]
    ended = time.monotonic()
    if job.returncode:
        raise SystemExit(said.decode())
    pr.open(out).export("export.csv")
    rows = np.genfromtxt("export.csv", delimiter=",", names=True)
    check("the sleeping model", rows["seconds"].sum() / (ranks - 1), budget, 0.1 * budget + 0.2)
    return Figures(
        100 * rows["seconds"].sum() / ((ranks - 1) * (ended - rows["began"].min())),
        rows["began"][rows["record"] == 0].max() - launched,
        ended - (rows["began"] + rows["seconds"]).max(),
        *memory,
    )


def many_ranks() -> Iterator[Row]:
    measured(2, 2)  # so that the analysis is compiled, and the libraries are in memory
    curve = {ranks: measured(ranks, budget) for ranks, budget in BUDGETS.items()}
    for ranks, one in curve.items():
        work = f"{ranks} ranks, a sleeping model, {BUDGETS[ranks]} s:"
        least = 95 if BUDGETS[ranks] >= 60 else None
        yield Row(f"{work} time in the model", "the first replication to the exit", one.share, least, unit="%")
        yield Row(f"{work} time to start", "", one.start, unit=" s")
        yield Row(f"{work} time to finish", "", one.finish, unit=" s")
        yield Row(f"{work} a worker's own memory", f"{one.resident:.0f} MB resident", one.worker, unit=" MB")
        yield Row(f"{work} the coordinator's own memory", "", one.coordinator, unit=" MB")
    cores = len(psutil.Process().cpu_affinity())
    for name, what in (("start", "time to start"), ("finish", "time to finish")):
        slope, base = np.polyfit(list(curve), [getattr(one, name) for one in curve.values()], 1)
        yield Row(f"{what} for each further rank on {cores} cores", "a line through those", 1000 * slope, unit=" ms")
        yield Row(
            f"{what} with a core a rank (a projection)", "that line at a rank a core", base + slope * cores, unit=" s"
        )
        yield Row(
            f"{what} of {PROJECTED:,} ranks, were none of it shared among their cores (a projection)",
            "that line",
            base + slope * PROJECTED,
            unit=" s",
        )
