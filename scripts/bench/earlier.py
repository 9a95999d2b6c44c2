"""This tree against an earlier commit: the eight kinds of model, a warm start, and a small model's first run."""

from __future__ import annotations

import compileall
import contextlib
import functools
import json
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import kinds_models
from .measure import COMMAND, SCRIPTS, Row, check, geometric_mean, in_turns, process

ROOT = SCRIPTS.parent
RELEASE = "1343a52"  # 1.1.0
SECONDS = 1.5  # of each timing of a model
ROUNDS = 5
COLD_ROUNDS = 3

# For each line with a model's name and a count: the seconds of that run, its estimate, and the standard error.
SERVER = """
import json, shutil, sys, parallel_regen as pr
from bench import kinds_models, measure
assert pr.__file__.startswith(sys.argv[1]), pr.__file__
for name, count in map(json.loads, sys.stdin):
    seconds, run = measure.timed(pr.run, getattr(kinds_models, name), replications=count, workers=1, quiet=True)
    estimate = run.analyze().estimate()
    shutil.rmtree(run.path)
    print(json.dumps([seconds, estimate.value, estimate.se]), flush=True)
"""


class Tree:
    """A copy of the package, compiled to bytecode as an install would be, with a compile cache of its own."""

    def __init__(self, name: str, commit: str | None) -> None:
        self.folder = Path(name).resolve()
        self.folder.mkdir()
        if commit:
            archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "parallel_regen"])
            subprocess.run(["tar", "-x", "-C", self.folder], input=archive, check=True)
        else:
            shutil.copytree(ROOT / "parallel_regen", self.folder / "parallel_regen")
        compileall.compile_dir(self.folder, quiet=1)

    def _environment(self, cache: Path | str | None = None) -> list[str]:
        return ["env", f"PYTHONPATH={self.folder}:{SCRIPTS}", f"PARALLEL_REGEN_CACHE={cache or self.folder / 'cache'}"]

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """One process times all the models, so that the two trees can take short turns."""
        words = [*self._environment(), sys.executable, "-c", SERVER, self.folder]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as self._server:
            yield

    def run(self, name: str, count: int) -> list[float]:
        print(json.dumps([name, count]), file=self._server.stdin, flush=True)
        if not (answer := self._server.stdout.readline()):
            raise SystemExit(f"the tree {self.folder.name} failed on {name}")
        return json.loads(answer)

    def warm_start(self) -> float:
        return process(*self._environment(), *COMMAND, "run", "clinic.py:day", "--replications=1000")[0]

    def first_run(self) -> float:
        """CPU seconds, of the user and of the system, in all processes."""
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        with tempfile.TemporaryDirectory() as empty:
            process(*self._environment(empty), *COMMAND, "run", "clinic.py:day", "--budget=1s")
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _speed_ratios(name: str, ours: Tree, theirs: Tree) -> np.ndarray:
    count = 10_000
    ours.run(name, 500)
    theirs.run(name, 500)
    fixed = theirs.run(name, 500)[0]
    while (trial := theirs.run(name, count))[0] < fixed + SECONDS / 8:
        count *= 4
    seconds, truth, error = trial
    count = round(count * SECONDS / (seconds - fixed))

    def timing(tree: Tree) -> float:
        seconds, value, se = tree.run(name, count)
        check(f"the tree {tree.folder.name} on {name}", value, truth, 6 * np.hypot(se, error))
        return seconds

    times = in_turns({"ours": lambda: timing(ours), "theirs": lambda: timing(theirs)}, ROUNDS, warm=True)
    return times["theirs"] / times["ours"]


def earlier(commit: str = RELEASE) -> Iterator[Row]:
    ours = Tree("ours", None)
    theirs = Tree("theirs", commit)
    row = functools.partial(Row, against=f"commit {commit}")
    speeds = []
    with ours.serving(), theirs.serving():
        for model in kinds_models.KINDS:
            speeds.append(_speed_ratios(model.name, ours, theirs))
            yield row(f"`{model.name}`, replications a second", values=speeds[-1])
    yield row("the eight kinds, geometric mean of the speeds", values=geometric_mean(speeds), least=0.9)
    shutil.copy(Path(__file__).with_name("first_model.py"), "clinic.py")
    warm = in_turns({"ours": ours.warm_start, "theirs": theirs.warm_start}, ROUNDS)
    yield row("the time added to a warm start", values=warm["ours"] - warm["theirs"], most=0.3, unit=" s")
    cold = in_turns({"ours": ours.first_run, "theirs": theirs.first_run}, COLD_ROUNDS, warm=True)
    yield Row("CPU time of a small model's first run, with an empty cache", "", cold["ours"], unit=" s")
    yield row("the same", values=cold["ours"] / cold["theirs"], most=0.5)
