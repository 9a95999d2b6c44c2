"""What the engine adds to each replication of a small model in plain Python."""

from __future__ import annotations

import random
import shutil
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import parallel_regen as pr

from .measure import Row, check, in_turns, timed

COUNT = 1_000_000


def one_draw(rng: np.random.Generator, mean: float = 1.0) -> float:
    return rng.exponential(mean)


def named_results(rng: np.random.Generator, means: list[float] = [0.25, 0.75], limit: float = 2.0) -> Any:  # noqa: B006
    total = sum(rng.exponential(mean) for mean in means)
    return {"total": total, "late": total > limit}


def global_draws(rng: np.random.Generator) -> float:
    return random.expovariate(2.0) + np.random.exponential(0.5)


def _direct(function: Callable[..., Any]) -> float:
    rng = np.random.default_rng()
    seconds, results = timed(lambda: [function(rng) for _ in range(COUNT)])
    values = [one["total"] if isinstance(one, dict) else one for one in results]
    check("the direct loop", float(np.mean(values)), 1, 6 / COUNT**0.5)
    return seconds


def _engine(function: Callable[..., Any]) -> float:
    """With its start, its checks and its files."""
    seconds, run = timed(pr.run, pr.model(function, compile=False), replications=COUNT, workers=1, quiet=True)
    check("the engine", run.analyze().estimates[0].value, 1, 6 / COUNT**0.5)
    shutil.rmtree(run.path)
    return seconds


def plain_python() -> Iterator[Row]:
    for work, function, most in (
        ("one draw from `rng`", one_draw, 5),
        ("draws from `rng`, with a list among its settings and a dict of results", named_results, 5),
        ("a draw from each global generator", global_draws, 25),
    ):
        seconds = in_turns({"direct": lambda f=function: _direct(f), "engine": lambda f=function: _engine(f)}, rounds=5)
        added = 1e6 * (seconds["engine"] - seconds["direct"]) / COUNT
        yield Row(f"plain Python, {work}: added to a replication", "a direct loop", added, most=most, unit=" µs")
