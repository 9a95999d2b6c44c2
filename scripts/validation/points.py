"""Coverage with `--sampling sobol`, for outputs of each degree of smoothness."""

from __future__ import annotations

import contextlib
import functools
import io
import math
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import stats

import parallel_regen as pr

from . import Row, percent, share_is, temporary

RUNS = 400
TRUTHS = {
    "smooth": (math.e - 1) * math.exp(0.125),
    "kinked": stats.norm.pdf(0.5) - 0.5 * stats.norm.sf(0.5),
    "jump": 0.7**2 / 2,
    "lone_jump": 0.5 + 0.314,
    "rare": stats.norm.sf(3),
}
PRECISIONS = {"smooth": 1e-4, "kinked": 3e-4, "jump": 5e-4, "lone_jump": 3e-5, "rare": 1e-4}


@pr.model(outputs=(*TRUTHS, "time"))
def outputs(rng: np.random.Generator) -> Any:
    """`lone_jump` is at a value of one draw, where all the sets may agree by chance. Time grows with every output."""
    u, v = rng.random(), rng.random()
    first = rng.standard_normal()
    z = (first + rng.standard_normal() + rng.standard_normal() + rng.standard_normal()) / 2
    smooth, kinked, jump = math.exp(u + first / 2), max(z - 0.5, 0.0), 1.0 * (u + v > 1.3)
    lone_jump, rare = u + (v > 0.686), 1.0 * (z > 3)
    return smooth, kinked, jump, lone_jump, rare, smooth + 3 * kinked + 3 * jump + lone_jump + 100 * rare


def _covered(names: list[str], options: dict[str, Any], seed: int) -> list[bool]:
    options = options | {"sampling": "sobol", "estimand": names, "seed": seed, "workers": 1}
    with contextlib.redirect_stderr(io.StringIO()), temporary(pr.run, outputs, **options) as run:
        results = run.analyze()
    return [results.estimate(name).low <= TRUTHS[name] <= results.estimate(name).high for name in names]


def smoothness() -> Iterator[Row]:
    yield [f"covers % of {RUNS} runs", *(f"`{name}`" for name in TRUTHS)], True
    every = list(TRUTHS)
    rules: dict[str, list[tuple[list[str], dict[str, Any]]]] = {
        "32,768 replications": [(every, {"replications": 2**15})],
        "50,000 replications": [(every, {"replications": 50_000})],
        "`--precision`": [([name], {"precision": PRECISIONS[name]}) for name in every],
        "4,096 lanes, under a budget": [(every, {"clock": "time", "budget": 250, "lanes": 4096})],
    }
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for place, (rule, parts) in enumerate(rules.items()):
            seeds = range(place * RUNS, (place + 1) * RUNS)
            found = np.hstack([list(pool.map(functools.partial(_covered, *part), seeds)) for part in parts]).T
            yield [rule, *map(percent, found)], all(share_is(covers, 0.92, 0.98) for covers in found)


PARTS = (smoothness,)
