"""Coverage of a tally's quantiles under a budget, and of the bands around long curves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import parallel_regen as pr
from parallel_regen.analysis.results.result_types import Estimate

from . import Row, percent, share_is, temporary

_DAYS = np.arange(1, 501)


@pr.model(
    outputs="customers",
    tallies="wait",
    estimands={"p95": "quantile(wait, 0.95)", "late": "P(wait > 20)"},
    exact=lambda: {"p95": 10 * math.log(18), "late": 0.9 * math.exp(-2)},
)
def busy_period(rng, wait):
    now, customers = 0.0, 0
    while now > 0 or not customers:
        wait.add(now)
        now, customers = now + rng.exponential() - rng.exponential(1 / 0.9), customers + 1
    return customers


@pr.model(outputs="path", axes={"path": _DAYS}, estimands={"mean": "path", "median": "median(path)"})
def walk(rng):
    return np.cumsum(rng.exponential(size=500))


@pr.model(outputs="path", axes={"path": _DAYS}, estimands={"mean": "path", "median": "median(path)"})
def noise(rng):
    return rng.exponential(size=500)


def _holds(estimate: Estimate, truth: float) -> bool:
    return estimate.low <= truth <= estimate.high


def tallied_waits() -> Iterator[Row]:
    yield ["4,096 lanes × 500 customers", "truth", "estimator", "mean estimate", "covers %"], True
    options = {"clock": "customers", "budget": 500, "lanes": 4096, "workers": 1}
    rows = []
    for seed in range(1, 401):
        with temporary(pr.run, busy_period, seed=seed, **options) as run:
            rows += run.analyze().estimates
    for name, truth in busy_period.exact().items():
        for estimator in ("pooled/finish", "pooled/completed"):
            found = [row for row in rows if (row.estimand, row.estimator) == (name, estimator)]
            covers, mean = [_holds(one, truth) for one in found], np.mean([one.value for one in found])
            cells = [f"`{busy_period.estimands[name]}`", f"{truth:.4g}", f"`{estimator}`", f"{mean:.4g}"]
            yield [*cells, percent(covers)], share_is(covers, *((0.93, 0.98) if found[0].recommended else (0, 0.5)))


def _band_row(name: str, model: Any, law: Any, count: int, runs: int) -> Row:
    held = []
    for seed in range(1, runs + 1):
        with temporary(pr.run, model, replications=count, seed=seed, workers=1) as run:
            pairs = zip(run.analyze().curves, (law.mean(), law.median()), strict=True)
        held.append([np.all((one.band_low <= true) & (true <= one.band_high)) for one, true in pairs])
    columns = np.transpose(held)
    return [name, f"{count:,}", f"{runs}", *map(percent, columns)], all(share_is(one, 0.93, 0.98) for one in columns)


def bands() -> Iterator[Row]:
    yield ["curve of 500 points", "replications", "runs", "the mean's band holds it %", "the median's %"], True
    yield _band_row("a random walk", walk, stats.gamma(_DAYS), 100, 400)
    yield _band_row("independent exponential points", noise, stats.expon(0 * _DAYS), 300, 200)


PARTS = (tallied_waits, bands)
