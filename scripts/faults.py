"""Send SIGKILL to a worker, the coordinator or everything at random moments, and check that nothing is lost.

python scripts/faults.py --cases 200 --seed 1

After each kill the run must open, must have lost at most one checkpoint interval, and must resume to the export of
an undisturbed run. On a real clock no two runs share their τ, so there the outputs are compared, and each lane's
budget must be spent exactly once.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import itertools
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import parallel_regen as pr
from parallel_regen.store.folder import RunFolder
from parallel_regen.store.survey import Survey

CHECKPOINT = 0.5
SECONDS = 1.2  # about how long each job takes on two workers

# This model tells a file when each replication ends, so that what a kill loses can be measured from outside.
LOGGED = """
import os, time
import parallel_regen as pr

@pr.model(outputs="x", compile=False)
def logged(rng):
    x = rng.random()
    time.sleep(0.004 * x)
    if path := os.environ.get("FAULTS_LOG"):
        with open(path, "a") as log:
            log.write(f"{time.time()} {x!r}\\n")
    return x
"""
JOBS: dict[str, dict[str, Any]] = {
    "many lanes": {"model": "mm1", "clock": "customers", "budget": 400_000, "lanes": 600, "group": 256},
    "long lanes": {"model": "mm1", "clock": "customers", "budget": 60_000_000, "lanes": 4, "group": 1024},
    "count": {"model": "mm1", "replications": 24_000_003, "group": 1024},
    "python": {"model": "logged.py:logged", "replications": 1000},
    "wall": {"model": "mm1", "clock": "wall", "budget": 0.6, "lanes": 4, "group": 1024},
    "cpu": {"model": "mm1", "clock": "cpu", "budget": 0.6, "lanes": 4, "group": 1024},
}


@dataclass(frozen=True)
class Case:
    job: str
    backend: str
    victim: str
    moment: float  # seconds after the workers start; below 0, during start-up

    def __str__(self) -> str:
        return f"{self.job}, {self.backend}: kill {self.victim} at {self.moment:.2f}s"


def cases(count: int, seed: int, backends: tuple[str, ...] = ("local", "mpi")) -> list[Case]:
    rng = random.Random(seed)
    kinds = list(itertools.product(JOBS, backends, ("a worker", "the coordinator", "everything")))
    rng.shuffle(kinds)
    return [Case(*kinds[index % len(kinds)], rng.uniform(-0.1, SECONDS)) for index in range(count)]


def require(condition: Any, what: str) -> None:
    if not condition:
        raise AssertionError(what)


def _victims(process: psutil.Process, case: Case) -> list[psutil.Process]:
    family = [process, *process.children(recursive=True)]
    if case.backend == "mpi":
        ranks = {one.environ().get("PMI_RANK") or one.environ().get("OMPI_COMM_WORLD_RANK"): one for one in family}
        coordinator, workers = ranks.get("0"), [ranks[rank] for rank in "12" if rank in ranks]
    else:
        coordinator, workers = process, family[1:]
    chosen = {"a worker": workers[-1:], "the coordinator": [coordinator] if coordinator else []}
    return chosen.get(case.victim) or family


def _command(case: Case, out: Path) -> list[str]:
    options = {key: value for key, value in JOBS[case.job].items() if key != "model"}
    options |= {"seed": 7, "checkpoint": CHECKPOINT, "out": out} | ({"workers": 2} if case.backend == "local" else {})
    command = [sys.executable, "-m", "parallel_regen", "run", JOBS[case.job]["model"]]
    return ["mpiexec", "-n", "3"] * (case.backend == "mpi") + command + [f"--{k}={v}" for k, v in options.items()]


def _strike(case: Case, out: Path, log: Path) -> tuple[float, float]:
    """Start the job and kill part of it. Returns when the work began, and when the kill was sent."""
    pipes: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    with psutil.Popen(_command(case, out), env=os.environ | {"FAULTS_LOG": str(log)}, text=True, **pipes) as process:
        if case.moment >= 0:
            require(any("writing to" in line for line in process.stderr), "the job did not start")
        began = time.time()
        time.sleep(case.moment if case.moment >= 0 else -10 * case.moment)
        family, struck = [], time.time()
        with contextlib.suppress(psutil.Error):
            family, victims = process.children(recursive=True), _victims(process, case)
            struck = time.time()
            for victim in victims:
                with contextlib.suppress(psutil.NoSuchProcess):
                    victim.kill()
        process.communicate(timeout=60)
    deadline = time.monotonic() + 10
    while left := [one for one in family if _alive(one)]:
        require(time.monotonic() < deadline, f"processes were left behind: {left}")
        time.sleep(0.05)
    if (case.backend, case.victim) == ("local", "a worker") and family and case.moment >= 0:
        require(process.returncode == 0, "a dead local worker was not replaced")
    return began, struck


def _alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _records(run: pr.Run, home: Path) -> tuple[bytes, np.ndarray]:
    with contextlib.redirect_stderr(io.StringIO()):
        run.export(home / "export.csv")
    content = (home / "export.csv").read_bytes()
    header, *rows = (line.split(b",") for line in content.splitlines())
    return content, np.array(rows, float).reshape(-1, len(header))


def _seconds_lost(case: Case, out: Path, stored: np.ndarray, log: Path, began: float, struck: float) -> float:
    if case.job == "python":
        ended = [tuple(map(float, line.split())) for line in log.read_text().splitlines()] if log.exists() else []
        return max([0.0, *(struck - when for when, x in ended if x not in stored[:, 4])])
    # Otherwise: the age of the newest checkpoint, while work was left.
    survey = Survey(RunFolder(out))
    return 0.0 if survey.complete else max(0.0, struck - max([began, *(one.written for one in survey.segments)]))


def _check_real_clock(case: Case, before: np.ndarray, after: np.ndarray, home: Path) -> None:
    job = JOBS[case.job]
    customers = max(after[after[:, 0] == lane, 5].sum() for lane in range(job["lanes"]))
    with tempfile.TemporaryDirectory(dir=home) as folder:
        options = job | {"clock": "customers", "budget": customers}
        _, same_streams = _records(pr.run(**options, seed=7, out=folder, quiet=True), home)
    for lane in range(job["lanes"]):
        kept, rows, expected = (table[table[:, 0] == lane] for table in (before, after, same_streams))
        used = np.cumsum(rows[:, 3])
        require(np.array_equal(rows[: len(kept)], kept), "stored records changed")
        require(
            np.array_equal(np.delete(rows, 3, 1), np.delete(expected[: len(rows)], 3, 1)),
            "a replication is missing or doubled",
        )
        require(used[-2] <= job["budget"] < used[-1], "the lane's budget did not carry on where it stopped")


def check(case: Case, home: Path) -> float:
    """Run one case in the folder `home`. Returns the seconds of work lost; raises AssertionError if it fails."""
    (home / "logged.py").write_text(LOGGED)
    with contextlib.chdir(home), tempfile.TemporaryDirectory(dir=home) as scratch:
        out, log, lost, before = Path(scratch) / "run", Path(scratch) / "log", 0.0, np.empty((0, 6))
        began, struck = _strike(case, out, log)
        if (out / "plan.json").exists():
            codes = {notice.code for notice in pr.open(out).status().warnings}
            require(not codes & {"bad-segment", "missing-segment"}, f"the kill damaged the run: {codes}")
            _, before = _records(pr.open(out), home)
            lost = _seconds_lost(case, out, before, log, began, struck) if case.moment >= 0 else 0.0
            run = pr.open(out).resume(workers=random.Random(case.moment).randint(1, 3), quiet=True)
        else:  # killed before it had a plan: the same command starts it
            run = pr.run(**JOBS[case.job], seed=7, out=out, quiet=True)
        require(run.analyze().to_dict()["complete"], "resume did not finish the run")
        content, after = _records(run, home)
        if case.job in ("wall", "cpu"):
            _check_real_clock(case, before, after, home)
        else:
            undisturbed = pr.run(**JOBS[case.job], seed=7, out=home / case.job, quiet=True)
            require(content == _records(undisturbed, home)[0], "the export differs from an undisturbed run's")
    return lost


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments, tally, worst = parser.parse_args(), Counter[str](), 0.0
    with tempfile.TemporaryDirectory() as home:
        for case in cases(arguments.cases, arguments.seed):
            try:
                lost = check(case, Path(home))
                worst, verdict = max(worst, lost), "passed"
                require(lost <= CHECKPOINT, f"{lost:.2f}s of work was lost")
            except (AssertionError, pr.Error) as error:
                verdict = f"failed: {error}"
            tally[verdict.partition(":")[0]] += 1
            print(f"{case}: {verdict}", flush=True)
    print(f"The most work lost was {worst:.2f}s, with --checkpoint {CHECKPOINT}s.")
    print(f"{tally['passed']} passed, {tally['failed']} failed")
    return bool(tally["failed"])


if __name__ == "__main__":
    sys.exit(main())
