"""How often the intervals of `--sensitivity` hold the true indices."""

from __future__ import annotations

import functools
import math
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import parallel_regen as pr

from . import Row, percent, share_is, temporary

RUNS = 400
ANGLE = f"uniform({-math.pi}, {math.pi})"
WIDTHS = 0.9 * 0.75 ** np.arange(8)


class Case(NamedTuple):
    model: Any
    options: dict[str, Any]
    variance: float
    first: np.ndarray
    total: np.ndarray


@pr.model(outputs="y")
def ishigami(
    rng: np.random.Generator, x1: float = 0.0, x2: float = 0.0, x3: float = 0.0, x4: float = 0.0, noise: float = 1.0
) -> float:
    """x4 only scales the noise."""
    mean = math.sin(x1) + 7 * math.sin(x2) ** 2 + 0.1 * x3**4 * math.sin(x1)
    return mean + noise * (2 + x3 + x4) * rng.standard_normal()


@pr.model(outputs=("y", "time"))
def product(rng: np.random.Generator, factors: np.ndarray = WIDTHS) -> tuple[float, float]:
    y = np.prod(factors) * rng.exponential()
    return y, y


def of_ishigami(**options: Any) -> Case:
    of_first, of_second, together = (1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * math.pi**8 / 22_500
    variance = of_first + of_second + together
    first, total = [of_first, of_second, 0, 0], [of_first + together, of_second, together, 0]
    vary = {"x1": ANGLE, "x2": ANGLE, "x3": ANGLE, "x4": "uniform(-1, 1)"}
    return Case(ishigami, options | {"vary": vary}, variance, np.divide(first, variance), np.divide(total, variance))


def of_product(**options: Any) -> Case:
    parts = WIDTHS**2 / 3
    variance = np.prod(1 + parts) - 1
    vary = {f"factors.{place}": f"uniform({1 - width}, {1 + width})" for place, width in enumerate(WIDTHS)}
    options |= {"vary": vary, "estimand": "y"}
    return Case(product, options, variance, parts / variance, parts * (1 + variance) / (1 + parts) / variance)


def of_queue(**options: Any) -> Case:
    """By Gauss's rule, from the exact mean wait."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    weights /= 2
    arrival, service = (0.7 + 0.1 * nodes)[:, None], 1.05 + 0.05 * nodes
    wait = arrival / (service * (service - arrival))
    wait -= weights @ wait @ weights
    variance = weights @ wait**2 @ weights
    first = np.array([weights @ (wait @ weights) ** 2, (weights @ wait) ** 2 @ weights]) / variance
    vary = {"arrival": "uniform(0.6, 0.8)", "service": "uniform(1, 1.1)"}
    return Case("mm1", options | {"vary": vary}, variance, first, 1 - first[::-1])


CASES = {
    "Ishigami's with noise, 50,000 calls": of_ishigami(replications=50_000),
    "the same with `--sampling sobol`": of_ishigami(replications=49_152, sampling="sobol"),
    "the same to `--precision 0.05`": of_ishigami(precision=0.05),
    "a product of 8 inputs and noise, 200,000 calls": of_product(replications=200_000),
    "the same under a budget, where time is the output": of_product(clock="time", budget=400, lanes=500),
    "`mm1`, 4,000,000 calls": of_queue(replications=4_000_000),
}


def _covered(name: str, seed: int) -> list[bool]:
    """Of the standard deviation, each first-order index and each total one."""
    case = CASES[name]
    with temporary(pr.run, case.model, sensitivity=True, seed=seed, workers=1, **case.options) as run:
        found = run.analyze().to_dict()
    (spread,) = found["uncertainty"]
    limits = [(row[f"{kind}_low"], row[f"{kind}_high"]) for kind in ("first", "total") for row in found["sensitivity"]]
    truths = [math.sqrt(case.variance), *case.first, *case.total]
    return [
        low <= truth <= high
        for (low, high), truth in zip([(spread["low"], spread["high"]), *limits], truths, strict=True)
    ]


def indices() -> Iterator[Row]:
    yield [f"covers % of {RUNS} runs", "`sd`", "the indices together", "the lowest", "the highest"], True
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for place, name in enumerate(CASES):
            seeds = range(place * RUNS, (place + 1) * RUNS)
            of_sd, *each = np.array(list(pool.map(functools.partial(_covered, name), seeds, chunksize=10))).T
            lowest, *_, highest = sorted(each, key=np.mean)
            is_met = all(share_is(covers, 0.92, 0.98) for covers in (of_sd, lowest, highest))
            yield [name, *map(percent, (of_sd, each, lowest, highest))], is_met


PARTS = (indices,)
