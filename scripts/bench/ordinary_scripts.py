"""The scripts of ordinary/, unedited, each against its own loop."""

from __future__ import annotations

import contextlib
import importlib
import io
import os
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import parallel_regen as pr

from .measure import COMMAND, Row, check, geometric_mean, in_turns, process, timed

FOLDER = Path(__file__).with_name("ordinary")
SCRIPTS = sorted(path.stem for path in FOLDER.glob("[a-z]*.py"))
CYCLIC = "epidemic"  # its people and households refer to each other

LEAST_COMPILED = 15
LEAST_UNCOMPILED = 0.75
MOST_COMPILE_SECONDS = 15
MOST_ERRORS = 4.5  # chance passes it in one of 4,000 runs of this part, which compares about 40 means
MOST_GROWTH = 1.1

ENGINE_SECONDS = 1.0
LOOP_SECONDS = 0.4
ROUNDS = 3
FEW = 20  # replications of a run that is nearly all start-up

# Seconds from a loaded script to its first result, less those of a second run.
FIRST_COMPILE = """
import time, numba, parallel_regen as pr
from bench.ordinary.{name} import simulate
def seconds():
    began = time.perf_counter()
    pr.run(simulate, replications=2, workers=1, quiet=True)
    return time.perf_counter() - began
print(seconds() - seconds())
"""


def _outputs(result: Any) -> dict[str, float]:
    """A trial's result, under the names that the engine gives it."""
    if isinstance(result, dict):
        return result
    if isinstance(result, tuple):
        return {f"simulate_{place}": part for place, part in enumerate(result, 1)}
    return {"simulate": result}


class Contest:
    """One script, sized for this machine. Each contender returns replications a second."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.simulate = importlib.import_module(f"bench.ordinary.{name}").simulate
        self.trials: list[Any] = []
        shutil.rmtree(pr.run(self.simulate, replications=FEW, workers=1, quiet=True).path)
        self.start_up = min(self._run(FEW), self._run(FEW))
        wanted = max(ENGINE_SECONDS, 2 * self.start_up)  # or noise in the start-up would swamp the rest
        self.count = max(4 * FEW, round(self.loop() * wanted / 2))
        # The first long run compiles more of the engine, which would make a short one seem long enough.
        while (seconds := min(self._run(self.count), self._run(self.count)) - self.start_up) < wanted / 3:
            self.count *= 6
        self.count = round(self.count * wanted / seconds)

    def _run(self, count: int) -> float:
        with contextlib.redirect_stderr(io.StringIO()):  # the first run has given any warning
            seconds, run = timed(pr.run, self.simulate, replications=count, workers=1, quiet=True)
        self.results = run.analyze()
        shutil.rmtree(run.path)
        return seconds

    def engine(self) -> float:
        """With its files, but without the start-up, which a long run does not feel."""
        return (self.count - FEW) / (self._run(self.count) - self.start_up)

    def loop(self) -> float:
        """The loop that the script's author would write. It reads the clock only now and then."""
        simulate = self.simulate
        trials = []
        began = time.perf_counter()
        while (seconds := time.perf_counter() - began) < LOOP_SECONDS:
            trials += [simulate() for _ in range(FEW)]
        self.trials += trials
        return len(trials) / seconds

    def errors_apart(self) -> float:
        """The largest gap between a mean of the last run and that of the loop, in standard errors."""
        outputs = [_outputs(trial) for trial in self.trials]
        gaps = []
        for name in outputs[0]:
            ours = self.results.estimate(name)
            theirs = float(np.mean([one[name] for one in outputs]))
            # If the two agree they have one variance, and the run knows it best.
            error = ours.se * (1 + self.count / len(outputs)) ** 0.5
            check(f"the engine on {name} of {self.name}", ours.value, theirs, 6 * error)
            gaps.append(abs(ours.value - theirs) / error)
        return max(gaps)


def _own_cache(name: str) -> Any:
    """It starts empty, and spares the later runs of the script a second compilation."""
    return mock.patch.dict(os.environ, PARALLEL_REGEN_CACHE=os.path.abspath(f"cache/{name}"))


def _peak_megabytes(name: str, count: int) -> float:
    model = f"{FOLDER / name}.py:simulate"
    return process(*COMMAND, "run", model, "--set", "households=4", "--replications", count, "--workers", 1)[1]


def _memory() -> Row:
    with _own_cache(CYCLIC):
        _peak_megabytes(CYCLIC, 1_000_000)  # the first long run compiles more of the engine, which raises its peak
        growth = _peak_megabytes(CYCLIC, 1_000_000) / _peak_megabytes(CYCLIC, 100_000)
    work = f"`{CYCLIC}`, whose objects refer to each other: peak memory of 1,000,000 replications"
    return Row(work, "that of 100,000", growth, most=MOST_GROWTH)


def ordinary() -> Iterator[Row]:
    speeds = []
    for name in SCRIPTS:
        with _own_cache(name):
            first = float(process(sys.executable, "-c", FIRST_COMPILE.format(name=name))[2])
            contest = Contest(name)
            rates = in_turns({"loop": contest.loop, "engine": contest.engine}, ROUNDS, warm=True)
        speed = rates["engine"] / rates["loop"]
        against = f"its own loop, at {1e6 / np.median(rates['loop']):,.0f} µs each"
        if contest.results.to_dict()["compiled"]:
            speeds.append(speed)
            yield Row(f"`{name}`, compiled: replications a second", against, speed)
            yield Row("its first compile", "", first, most=MOST_COMPILE_SECONDS, unit=" s")
        else:
            yield Row(f"`{name}`, not compiled: replications a second", against, speed, LEAST_UNCOMPILED)
            yield Row("finding that out", "", first, most=MOST_COMPILE_SECONDS, unit=" s")
        yield Row("the largest gap in a mean", "its own loop", contest.errors_apart(), most=MOST_ERRORS, unit=" se")
    if speeds:
        work = f"the {len(speeds)} of {len(SCRIPTS)} scripts that compile, geometric mean of the speeds"
        yield Row(work, "their own loops", geometric_mean(speeds), LEAST_COMPILED)
    yield _memory()
