"""Coverage of quantiles and other features of a distribution, and of the bands around curves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import parallel_regen as pr
from parallel_regen.analysis.results import Estimate

from . import Row, percent, temporary

_LAWS = {
    "normal": stats.norm(),
    "lognormal": stats.lognorm(1),
    "Pareto (1.5)": stats.pareto(1.5),
    "Poisson (30)": stats.poisson(30),
    "geometric (0.1)": stats.geom(0.1),
}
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


@pr.model(outputs="loss")
def lognormal(rng):
    return rng.lognormal()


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
            covers, mean = np.mean([_holds(one, truth) for one in found]), np.mean([one.value for one in found])
            cells = [f"`{busy_period.estimands[name]}`", f"{truth:.4g}", f"`{estimator}`", f"{mean:.4g}"]
            yield [*cells, percent(covers)], 0.93 <= covers <= 0.98 if found[0].recommended else covers < 0.5


def quantiles() -> Iterator[Row]:
    cases = ((0.5, 30), (0.5, 1000), (0.99, 2000), (0.99, 20_000))
    yield ["law", *(f"{p} of {n:,}" for p, n in cases)], True
    for name, law in _LAWS.items():
        rng, shares = np.random.default_rng(1), []
        for p, n in cases:
            analyses = (pr.analyze({"x": law.rvs(n, rng)}, estimand=f"quantile(x, {p})") for _ in range(1000))
            shares.append(np.mean([_holds(one.estimate(), law.ppf(p)) for one in analyses]))
        most = 1 if hasattr(law, "pmf") else 0.98
        yield [name, *map(percent, shares)], all(0.93 <= share <= most for share in shares)


def grouped_records() -> Iterator[Row]:
    """Each record sums 4,096 replications, and keeps a thinned sample of them."""
    law = _LAWS["lognormal"]
    truths = {f"quantile(loss, {p})": law.ppf(p) for p in (0.5, 0.99)} | {
        "P(loss > 10)": law.sf(10),
        "sd(loss)": law.std(),
        "cvar(loss, 0.99)": law.expect(lb=law.ppf(0.99), conditional=True),
    }
    named, held = {f"g{number}": text for number, text in enumerate(truths)}, []
    for seed in range(1, 501):
        options = {"replications": 100 * 4096, "group": 4096, "estimand": named, "workers": 1}
        with temporary(pr.run, lognormal, seed=seed, **options) as run:
            results = run.analyze()
        held.append([_holds(results.estimate(name), truths[text]) for name, text in named.items()])
    yield ["100 records of 4,096 lognormal values", "covers %"], True
    for text, share in zip(truths, np.mean(held, axis=0), strict=True):
        yield [f"`{text}`", percent(share)], 0.93 <= share <= 0.98


def _band_row(name: str, model: Any, law: Any, count: int, runs: int) -> Row:
    held = []
    for seed in range(1, runs + 1):
        with temporary(pr.run, model, replications=count, seed=seed, workers=1) as run:
            pairs = zip(run.analyze().curves, (law.mean(), law.median()), strict=True)
        held.append([np.all((one.band_low <= true) & (true <= one.band_high)) for one, true in pairs])
    shares = np.mean(held, axis=0)
    return [name, f"{count:,}", f"{runs}", *map(percent, shares)], all((shares >= 0.93) & (shares <= 0.98))


def bands() -> Iterator[Row]:
    yield ["curve of 500 points", "replications", "runs", "the mean's band holds it %", "the median's %"], True
    yield _band_row("a random walk", walk, stats.gamma(_DAYS), 100, 400)
    yield _band_row("independent exponential points", noise, stats.expon(0 * _DAYS), 300, 200)


PARTS = (tallied_waits, quantiles, grouped_records, bands)
