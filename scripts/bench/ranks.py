"""What the benchmarks run under mpiexec: python -m bench.ranks FUNCTION. Rank 0 prints the figure, start-up aside."""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

import parallel_regen as pr
from parallel_regen.backends.mpi import backend, world
from parallel_regen.backends.mpi.ranks import Ranks
from parallel_regen.engine.coordinator.scheduler import Scheduler
from parallel_regen.engine.messages import Chunk, Ready, Report, Save
from parallel_regen.engine.planning.new_plan import Drafts
from parallel_regen.engine.signals import Signals
from parallel_regen.options.declaring import parsed
from parallel_regen.options.running import RunOptions
from parallel_regen.simulator.loading import load
from parallel_regen.store.folder import RunFolder
from parallel_regen.store.survey import Survey

from . import models
from .measure import check, timed

CYCLES, SHORT, CHUNKS = 40_000_000, 100_000, 20


@functools.cache
def _loop() -> Any:
    function = numba.njit(models.short.function)
    return numba.njit(lambda rng, count: np.array([function(rng) for _ in range(count)]))


def chunk(seed: int) -> np.ndarray:
    """The peers' unit of work: a compiled loop over the same compiled function."""
    return _loop()(np.random.default_rng(seed), SHORT // CHUNKS)


def pooled(mapper: Callable[..., Any]) -> float:
    seconds, waits = timed(lambda: np.concatenate(list(mapper(range(CHUNKS)))))
    check("a pool", waits.mean(), 1, 6 * waits.std() / SHORT**0.5)
    return seconds


def futures() -> float:
    from mpi4py.futures import MPIPoolExecutor

    from bench.ranks import chunk  # by a name that the workers can import

    with MPIPoolExecutor() as pool:
        return [pooled(lambda seeds: pool.map(chunk, seeds)) for _ in range(2)][-1]


def _second_run(model: Any, count: int, truth: float) -> float:
    pr.run(model, replications=100, quiet=True)
    seconds, run = timed(pr.run, model, replications=count, quiet=True)
    if world.load().COMM_WORLD.rank == 0:
        found = run.analyze().estimate()
        check("the engine under MPI", found.value, truth, 6 * found.se)
    return seconds


def cycles() -> float:
    return _second_run("mm1", CYCLES, 9)


def short() -> float:
    return _second_run(models.short, SHORT, 1)


def coordinator_share() -> float:
    pr.run("mm1", budget=0.1, quiet=True)
    began = time.process_time()
    seconds, _ = timed(pr.run, "mm1", budget=5, clock="cpu", group=1024, quiet=True)
    return (time.process_time() - began) / seconds


class _Crowd(backend.MpiPool):
    """Many workers played by rank 1, and told apart by the tag."""

    def send(self, worker: int, message: Any) -> None:
        self.ranks.post(message, 1, worker)

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        found = self.ranks.receive(timeout, world.load().ANY_TAG)
        return None if found is None else (self.ranks.status.Get_tag(), found[1])


def messages() -> float:
    """Requests for work that the real scheduler answers in a second, over real MPI."""
    ranks = Ranks(world.checked_world())
    comm, status, lanes, workers = ranks.comm, world.load().Status(), 100_000, 32
    if comm.rank:
        for worker in range(workers):
            comm.send(Ready(), 0, worker)
        while (message := comm.recv(status=status)) is not None:
            assert isinstance(message, Chunk | Save)
            # Each lane is said to take an hour, so that every chunk is one lane.
            comm.send(Report(1, 1, [1.0, 1.0], 3600) if isinstance(message, Chunk) else Ready(), 0, status.Get_tag())
        return 0
    pool = _Crowd(ranks)
    drafts = Drafts(load("mm1"), parsed(RunOptions, {"budget": 3600, "lanes": lanes, "group": 1}), "run", 1, 1, Path())
    plan = drafts.plan(drafts.model, lambda function: None)
    pool.size, folder = workers, RunFolder("crowd")
    scheduler = Scheduler(pool, folder, plan, None, Signals(), lambda progress: None)
    scheduler.backlog.add(Survey(folder, plan).missing())
    seconds, _ = timed(scheduler._deal, np.inf)
    comm.send(None, 1)
    return lanes / seconds


if __name__ == "__main__":
    figure = globals()[sys.argv[1]]()
    if world.load().COMM_WORLD.rank == 0:
        print(figure)
