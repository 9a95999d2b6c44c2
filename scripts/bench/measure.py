"""Timing contenders in turn, and judging a figure against its target."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import parallel_regen as pr

SCRIPTS = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "parallel_regen"]
MPIEXEC = (
    shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])) or "mpiexec"
)


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    values: Any
    least: float | None = None
    most: float | None = None
    unit: str = "×"

    def __str__(self) -> str:
        def show(value: float) -> str:
            return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

        middle, many = float(np.median(self.values)), np.size(self.values) > 1
        spread = f" ({show(np.min(self.values))} to {show(np.max(self.values))})" if many else ""
        target, met = "", ""
        if self.least is not None or self.most is not None:
            target = (f"≥ {show(self.least)}" if self.least is not None else f"≤ {show(self.most or 0)}") + self.unit
            met = "yes" if (self.least or -np.inf) <= middle <= (self.most or np.inf) else "**no**"
        return f"| {self.work} | {self.against} | {show(middle)}{self.unit}{spread} | {target} | {met} |"


def in_turns(
    contenders: dict[str, Callable[[], float]], rounds: int = 7, *, warm: bool = False
) -> dict[str, np.ndarray]:
    """Each contender returns its own figure. Unless all are `warm` already, a first round is thrown away."""
    figures = [[contender() for contender in contenders.values()] for _ in range(rounds if warm else rounds + 1)]
    return dict(zip(contenders, np.array(figures)[-rounds:].T, strict=True))


def geometric_mean(ratios: list[np.ndarray]) -> np.ndarray:
    return np.exp(np.mean(np.log(ratios), axis=0))


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function(*args, **options)
    return time.perf_counter() - began, result


def ticks() -> np.ndarray:
    """The CPU time that this machine has had since it started, and the time that it waited for a shared host."""
    user, nice, system, _, _, irq, softirq, steal = map(int, Path("/proc/stat").read_text().split()[1:9])
    return np.array([user + nice + system + irq + softirq, steal])


def check(who: str, value: float, truth: float, allowed: float) -> None:
    if not abs(value - truth) <= allowed:
        raise SystemExit(f"{who} gave {value}, not {truth} ± {allowed}")


def engine(model: Any, truth: float, unit: str | None = None, slack: float = 0, **options: Any) -> float:
    """Units of work a second through `pr.run`: its pilot, its workers' start and its HDF5 files included."""
    seconds, run = timed(pr.run, model, quiet=True, **{"workers": 1} | options)
    results = run.analyze()
    check(f"the engine on {model}", results.estimate().value, truth, 6 * results.estimate().se + slack)
    each = run.analyze(estimand=unit).estimate().value if unit else 1
    shutil.rmtree(run.path)
    return each * results.to_dict()["replications"] / seconds


def process(*words: Any) -> tuple[float, float, str]:
    """A command's seconds, the peak megabytes of its largest process, and its output."""
    # A fresh, small parent, since a child's peak starts from that of the process that forked it.
    peak = "import resource, subprocess, sys, time; t = time.perf_counter(); subprocess.run(sys.argv[1:], check=True);"
    peak += "print(); print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(SCRIPTS), os.environ.get("PYTHONPATH")]))
    }
    done = subprocess.run(
        [sys.executable, "-S", "-c", peak, *map(str, words)], capture_output=True, text=True, env=environment, input=""
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    output, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, megabytes = map(float, last.split())
    return seconds, megabytes, output
