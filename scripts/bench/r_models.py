"""What the engine adds to each replication of a function in R."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import parallel_regen as pr

from .measure import SCRIPTS, Row, check, in_turns, timed

COUNT = 30_000
MODELS = """
one_draw <- function(mean = 1) list(x = rexp(1, 1 / mean))
with_curve <- function(days = 100) {
  path <- cumsum(rnorm(days))
  list(x = 1 + path[1], side = if (path[days] > 0) "up" else "down", path = path)
}
"""


def _direct(script: Path, name: str, truth: float) -> float:
    code = f'source("{script}"); cat(mean(replicate({COUNT}, {name}()[[1]])))'
    seconds, done = timed(subprocess.run, ["Rscript", "-e", code], capture_output=True, check=True)
    check("R's loop", float(done.stdout), truth, 6 / COUNT**0.5)
    return seconds


def _engine(script: Path, name: str, truth: float) -> float:
    """With its start, its checks and its files."""
    seconds, run = timed(pr.run, f"{script}:{name}", replications=COUNT, workers=1, quiet=True)
    check("the engine", run.analyze().estimates[0].value, truth, 6 / COUNT**0.5)
    shutil.rmtree(run.path)
    return seconds


def r() -> Iterator[Row]:
    Path("models.R").write_text(MODELS)
    for work, *model in (
        ("one draw", Path("models.R"), "one_draw", 1),
        ("the power study", SCRIPTS.parent / "jobs/power.R", "trial", 0.4779),
        ("a number, a text and a curve of 100 points", Path("models.R"), "with_curve", 1),
    ):
        seconds = in_turns({"direct": lambda m=model: _direct(*m), "engine": lambda m=model: _engine(*m)}, 3, warm=True)
        added = 1e3 * (seconds["engine"] - seconds["direct"]) / COUNT
        yield Row(f"R, {work}: added to a replication", "replicate()", added, most=0.3, unit=" ms")
