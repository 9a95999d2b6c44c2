"""Two workers, general-purpose pools, the coordinator's load, and how fast a run stops."""

from __future__ import annotations

import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import joblib

import parallel_regen as pr
from parallel_regen.engine.coordinator.backlog import SECONDS_A_MESSAGE
from parallel_regen.engine.worker.main_thread import report_period

from . import models, ranks
from .measure import COMMAND, MPIEXEC, Row, engine, in_turns, process, timed


def _under_mpi(function: str, size: int = 3, *prefix: str) -> float:
    return float(process(MPIEXEC, "-n", size, sys.executable, *prefix, "-m", "bench.ranks", function)[2])


def _alone(_: int) -> float:
    return engine("mm1", 9, replications=ranks.CYCLES // 2)


def workers() -> Iterator[Row]:
    with ProcessPoolExecutor(2, get_context("spawn")) as pair:
        rates = in_turns(
            {
                "one": lambda: engine("mm1", 9, replications=ranks.CYCLES),
                "local": lambda: engine("mm1", 9, replications=ranks.CYCLES, workers=2),
                "`mpirun -n 3`": lambda: ranks.CYCLES / _under_mpi("cycles"),
                "apart": lambda: sum(pair.map(_alone, range(2))),
            },
            15,
        )
    yield Row("two independent one-worker processes", "1 worker", rates["apart"] / rates["one"])
    for name in ("local", "`mpirun -n 3`"):
        yield Row(f"2 workers, {name}", "1 worker", rates[name] / rates["one"], 1.9)
        yield Row(
            "the same", "the two independent processes (either target will do)", rates[name] / rates["apart"], 0.95
        )

    def busy() -> float:
        seconds, run = timed(pr.run, models.uneven, replications=1500, workers=4, quiet=True)
        return 100 * 1500 * run.analyze().estimate().value / (4 * seconds)

    yield Row(
        "4 workers' time in the model, when times vary a hundredfold",
        "the run's 4 s",
        in_turns({"busy": busy}, 3)["busy"],
        90,
        unit="%",
    )
    yield Row(
        "the waiting MPI coordinator",
        "one core",
        [100 * _under_mpi("coordinator_share") for _ in range(3)],
        most=5,
        unit="%",
    )
    served = in_turns({"served": lambda: _under_mpi("messages", 2)}, 3)["served"]
    yield Row("requests for work that the coordinator answers", "", served, unit=" a second")
    asked = 1 / SECONDS_A_MESSAGE + 10_000 / report_period(10_000)
    yield Row(
        "its load with 10,000 workers at the smallest chunks (a projection)",
        "that rate",
        100 * asked / served,
        most=50,
        unit="%",
    )


def pools() -> Iterator[Row]:
    with joblib.Parallel(2) as pool:
        seconds = in_turns(
            {
                "local": lambda: ranks.SHORT / engine(models.short, 1, replications=ranks.SHORT, workers=2),
                "start-up": lambda: timed(pr.run, models.short, replications=2, workers=2, quiet=True)[0],
                "joblib": lambda: ranks.pooled(lambda seeds: pool(joblib.delayed(ranks.chunk)(seed) for seed in seeds)),
                "mpi": lambda: _under_mpi("short"),
                "futures": lambda: _under_mpi("futures", 3, "-m", "mpi4py.futures"),
            },
            5,
        )
    work = "100,000 replications of 500 customers, 2 workers"
    aside = seconds["local"] - seconds["start-up"]
    yield Row(f"{work}, start-up aside", "joblib's running pool, in 20 compiled chunks", seconds["joblib"] / aside, 1)
    yield Row("the same, with our workers' start and end counted", "the same", seconds["joblib"] / seconds["local"])
    yield Row("the same under MPI", "`mpi4py.futures`, likewise", seconds["futures"] / seconds["mpi"], 1)


def latency() -> Iterator[Row]:
    def stop(*options: str, signalled: bool) -> float:
        words = [*COMMAND, "run", f"{models.__file__}:endless", "--group=1", "--workers=2", *options]
        with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
            assert run.stderr and any("writing to" in line for line in run.stderr)
            time.sleep(1)
            if signalled:
                run.send_signal(signal.SIGTERM)
            seconds, code = timed(run.wait)
        if code != 143 * signalled:
            raise SystemExit(f"the run exited with {code}")
        return seconds

    seconds = in_turns(
        {
            "signal": lambda: stop("--budget=1h", signalled=True),
            "never": lambda: stop("--budget=1s", "--overrun=never", signalled=False),
        },
        5,
    )
    yield Row("from SIGTERM to a saved exit, inside an endless replication", "", seconds["signal"], most=2, unit=" s")
    yield Row("from t to the printed result with `--overrun never`, likewise", "", seconds["never"], most=2, unit=" s")
