"""Eight kinds of model against a bare numba loop, and the event-list model against C++ and Cimba."""

from __future__ import annotations

import ctypes
import dataclasses
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.np.random import _constants as tables

import parallel_regen as pr

from . import kinds_models
from .measure import Row, check, geometric_mean, in_turns, process, timed

SECONDS = 2.0  # of each timing of the engine, so that a run's fixed cost is about a twentieth of it
ROUNDS = 3
INDEXING = ("inventory", "project")  # the others index no array, so checks add nothing to their code
BARE = "its bare numba loop on `default_rng()`"

# Seconds from a loaded model to its first result, with an empty cache, less those of a second run.
FIRST_COMPILE = """
import time, numba, parallel_regen as pr
from bench import kinds_models
def seconds():
    began = time.perf_counter()
    pr.run(kinds_models.{name}, replications=2, workers=1, quiet=True)
    return time.perf_counter() - began
print(seconds() - seconds())
"""


class Contest:
    """One model, sized for this machine. Each contender returns replications a second, and has its answer checked."""

    def __init__(self, model: Any) -> None:
        self.model, self.gains = model, []
        self.count = 10_000
        self.warm()
        fixed = self.warm()
        while (trial := self._run(model, self.count))[0] < fixed + SECONDS / 8:
            self.count *= 4
        estimate = trial[1].estimate()
        self.truth, self.spread, self.sample = estimate.value, estimate.se * self.count**0.5, self.count
        self.count = round(self.count * SECONDS / (trial[0] - fixed))

    def warm(self, model: Any = None, **options: Any) -> float:
        """Compile, and return the seconds of a run that does next to nothing."""
        return self._run(model or self.model, 500, **options)[0]

    def _run(self, model: Any, count: int, **options: Any) -> tuple[float, Any]:
        seconds, run = timed(pr.run, model, replications=count, workers=1, quiet=True, **options)
        results = run.analyze()
        shutil.rmtree(run.path)
        return seconds, results

    def check(self, who: str, value: float, count: int) -> None:
        check(f"{who} on {self.model.name}", value, self.truth, 6 * self.spread * (1 / self.sample + 1 / count) ** 0.5)

    def engine(self, model: Any = None, **options: Any) -> float:
        seconds, results = self._run(model or self.model, self.count, **options)
        self.check("the engine", results.estimate().value, self.count)
        if options.get("controls"):
            self.gains.append((results.estimate(estimator="pooled/all").se / results.estimate().se) ** 2)
        return self.count / seconds

    def bare(self) -> Callable[[], float]:
        """The loop that a user would write: the same function, one Generator, a running sum, nothing stored."""
        function, settings, count = (
            numba.njit(self.model.function),
            tuple(self.model.defaults.values()),
            self.count // 4,
        )

        @numba.njit
        def loop(rng: Any, count: int, settings: Any) -> float:
            total = 0.0
            for _ in range(count):
                total += function(rng, *settings)
            return total / count

        def rate() -> float:
            seconds, mean = timed(loop, np.random.default_rng(), count, settings)
            self.check("the bare loop", mean, count)
            return count / seconds

        loop(np.random.default_rng(), 1, settings)
        return rate


def _first_compile(model: Any) -> float:
    with tempfile.TemporaryDirectory() as empty:
        words = ("env", f"PARALLEL_REGEN_CACHE={empty}", sys.executable, "-c", FIRST_COMPILE.format(name=model.name))
        return float(process(*words)[2])


def kinds() -> Iterator[Row]:
    speeds, precisions = [], []
    for model in kinds_models.KINDS:
        contest = Contest(model)
        contenders = {
            "ours": contest.engine,
            "bare": contest.bare(),
            "controls": functools.partial(contest.engine, controls=True),
        }
        contest.warm(controls=True)
        if model.name in INDEXING:
            unchecked = dataclasses.replace(model, boundscheck=False)
            contenders["unchecked"] = functools.partial(contest.engine, unchecked)
            contest.warm(unchecked)
        rates = in_turns(contenders, ROUNDS, warm=True)
        speeds.append(rates["ours"] / rates["bare"])
        precisions.append(rates["controls"] * np.array(contest.gains) / rates["bare"])
        yield Row(f"`{model.name}`, replications a second", BARE, speeds[-1], 1.0)
        yield Row("its speed to a precision, with `--controls`", "the same", precisions[-1])
        if model.name in INDEXING:
            yield Row("its time with index checks", "`boundscheck=False`", rates["unchecked"] / rates["ours"])
    yield Row("the eight kinds, geometric mean of the speeds", "their bare loops", geometric_mean(speeds), 1.5)
    yield Row("of the speeds to a precision, with `--controls`", "the same", geometric_mean(precisions), 3.5)
    model = kinds_models.call_centre
    yield Row(f"the first compile of `{model.name}`", "", [_first_compile(model) for _ in range(ROUNDS)], unit=" s")


def _in_cpp(contest: Contest) -> Callable[[], float]:
    flags = ["-std=c++17", "-O3", "-march=native", "-shared", "-fPIC", f"-I{pr.get_include()}"]
    subprocess.run(["c++", *flags, Path(__file__).with_suffix(".cpp"), "-o", "kinds.so"], check=True)
    mean_wait = ctypes.CDLL(os.path.abspath("kinds.so")).mean_wait
    mean_wait.argtypes = [ctypes.c_char_p] * 2 + [ctypes.c_long] * 3 + [ctypes.c_double] * 2
    mean_wait.restype = ctypes.c_double
    parts = (tables.ke_double, tables.we_double, tables.fe_double, tables.ziggurat_exp_r)
    ziggurat = b"".join(np.asarray(part).tobytes() for part in parts)

    def rate() -> float:
        state = np.random.SFC64().state["state"]["state"].tobytes() + bytes(24)
        seconds, mean = timed(mean_wait, ziggurat, state, contest.count, *contest.model.defaults.values())
        contest.check("C++", mean, contest.count)
        return contest.count / seconds

    return rate


def event_list() -> Iterator[Row]:
    from .peers import calls_a_second_in_cimba

    contest = Contest(kinds_models.call_centre_with_deque)
    calls = contest.model.defaults["calls"]
    calls_a_second_in_cimba(1e3)
    contenders = {"ours": contest.engine, "c++": _in_cpp(contest), "cimba": calls_a_second_in_cimba}
    rates = in_turns(contenders, ROUNDS, warm=True)
    yield Row("an event list on `heapq` and `deque`, calls a second", "", rates["ours"] * calls / 1e6, unit=" million")
    yield Row("the same", "C++ on `std::priority_queue`, same generator", rates["ours"] / rates["c++"], 0.8)
    yield Row("the same", "Cimba", rates["ours"] * calls / rates["cimba"])
