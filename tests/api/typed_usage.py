# mypy: warn-unused-ignores
"""What a type checker makes of a user's script. It is never run: check it with `mypy tests/api/typed_usage.py`.

Each `type: ignore` marks a mistake, and mypy fails if it does not find that mistake there.
"""

import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import assert_type

import numpy as np
from numpy.random import Generator

import parallel_regen as pr


@pr.model
def bare(rng: Generator) -> float:
    return rng.random()


@pr.model(outputs=("wait", "customers"), estimands={"mean_wait": "wait / customers"}, axes={"wait": range(3)})
def queue(rng: Generator, arrival: float = 0.9) -> tuple[float, int]:
    return rng.random(), 1


@pr.series
def bare_series(rng: Generator) -> Iterator[float]:
    yield rng.random()


@pr.series(outputs="wait", state=lambda rng: np.zeros(1))
def waits(rng: Generator, state: np.ndarray) -> float:
    return rng.random()


@pr.markov_model
def machine(repair: float = 3.0) -> pr.MarkovChain:
    return pr.MarkovChain([[0, 1], [repair, 0]], rewards=[1, 0])


def models() -> None:
    assert_type(bare, pr.Model)
    assert_type(queue, pr.Model)
    assert_type(bare_series, pr.Model)
    assert_type(waits, pr.Model)
    assert_type(machine, pr.Model)
    assert_type(pr.model(lambda rng: rng.random(), outputs="x", compile=False), pr.Model)
    assert_type(pr.series(lambda rng, state: 0.0, state=lambda rng: np.zeros(1)), pr.Model)
    queue(np.random.default_rng(), arrival=0.5)


def ordinary_uses() -> None:
    run = pr.run(queue, budget="20m", overrun="first", set={"arrival": 0.5}, out=Path("runs/queue"))
    pr.run("mm1", replications=1e6, sweep={"arrival": np.linspace(0.1, 0.9), "service": [1, 2]}, group="auto")
    pr.run(Path("job.toml"), precision="1%", max_time=datetime.timedelta(hours=1), estimand=["wait", "P(wait > 1)"])
    pr.run(queue, scenarios=[{"arrival": 0.5}], within=0.1, minimize="mean_wait", missing="skip")
    pr.study(queue, lanes=[1, 16], budgets=[500, 2000], repetitions=400, truth=9)
    submission = pr.submit(queue, budget="8h", slurm={"array": 100, "time": "9h"})
    assert_type(submission, pr.Submission)
    assert_type(pr.open(submission.folder).wait().resume(budget=40), pr.Run)
    run.resubmit(budget="16h", dry_run=True)
    run.report("queue.html", figures="figures", format="pdf", level=0.9)

    results = run.analyze(estimand="late = P(wait > 60)", interval="bca")
    assert_type(results.estimate("late", arrival=0.5), pr.Estimate)
    assert_type(results.estimate().high, float)
    assert_type(results.curves, list[pr.Curve])
    assert_type(results.selection, pr.Selection | None)
    assert_type(results.warnings, list[pr.Notice])
    results.to_frame("scenarios")
    results.plot()[0].savefig("first.png")

    pr.analyze(np.zeros(100), series=True, warmup="auto", batches=20)
    pr.variance_parameter(np.zeros(100), "nbm", batches=10)
    pr.occupancy("calls.csv", rate=2.5, time=[1, 10], interval="normal", delimiter=";")


def mistakes(run: pr.Run) -> None:
    pr.anlyze(run)  # type: ignore[attr-defined]
    pr.analyze(run, levle=0.9)  # type: ignore[call-arg]
    pr.run(queue, budget=1, levle=0.9)  # type: ignore[call-arg]
    pr.run(queue, budget=1, overrun="finsh")  # type: ignore[arg-type]
    pr.submit(queue, budget=1, overrun="finsh")  # type: ignore[arg-type]
    pr.model(ouputs="x")  # type: ignore[call-overload]
    run.analyze(levle=0.9)  # type: ignore[call-arg]
    run.analyze(interval="bac")  # type: ignore[arg-type]
    run.report("queue.html", format="jpg")  # type: ignore[arg-type]
    run.analyze().to_frame("scenario")  # type: ignore[arg-type]
    print(run.analyze().estimate().vlaue)  # type: ignore[attr-defined]
    print(queue.ouputs)  # type: ignore[attr-defined]
