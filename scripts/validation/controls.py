"""Coverage with `--controls`, on models with exact answers."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

import parallel_regen as pr
from parallel_regen.estimators import fitting
from parallel_regen.estimators.lanes import one_lane
from parallel_regen.simulator.expression import parse
from parallel_regen.simulator.model import Model
from parallel_regen.store.lanes import lanes_of
from parallel_regen.store.survey import Survey

from . import Row, percent, temporary


@pr.model(outputs="time", exact=lambda: {"time": 25 / 12})
def slowest_of_four(rng):
    return rng.exponential(size=4).max()


@pr.model(outputs="payoff", exact=lambda: {"payoff": 100 * (2 * stats.norm.cdf(0.1) - 1)})
def call_option(rng):
    logarithm = -0.02
    for _ in range(16):
        logarithm += rng.normal(0, 0.05)
    return max(0.0, 100 * math.exp(logarithm) - 100)


@pr.model(outputs="paid", exact=lambda: {"paid": 5 * (math.exp(0.5) * stats.norm.cdf(1) - 0.5)})
def claims(rng):
    return np.maximum(0, rng.lognormal(size=rng.poisson(5)) - 1).sum()


@pr.model(outputs="failures", exact=lambda: {"failures": 8.0})
def poisson_process(rng):
    now, failures = rng.exponential(), 0
    while now < 8:
        now, failures = now + rng.exponential(), failures + 1
    return failures


@pr.model(outputs="late", exact=lambda: {"late": stats.gamma(6).sf(7)})
def deadline(rng):
    return rng.gamma(2.0) + rng.gamma(0.5) + rng.gamma(3.5) > 7


def _short_runs(model: Model, count: int, runs: int) -> Iterator[tuple[float, float, float, float]]:
    """Stretches of one long run, each analysed as if it were the whole."""
    with temporary(pr.run, model, replications=count * runs, group=1, controls=True, seed=1) as run:
        whole = lanes_of(Survey(run._folder), 0)
        records = whole.read(0, count * runs)
    g, method = parse("g", model.outputs[0], model.outputs), fitting.Method()
    for stretch in np.split(records, runs):
        lanes = dataclasses.replace(one_lane(stretch[:, 1:]), controls=whole.controls, squares=whole.squares)
        (fit,) = fitting.pooled_only(lanes, [g], method)
        (low,), (high,) = fitting.limits_of(fit.best, method)
        yield low, high, fit.best.value[0], stretch[:, 1].mean()


def _long_runs(model: Model, count: int, runs: int) -> Iterator[tuple[float, float, float, float]]:
    for seed in range(1, runs + 1):
        with temporary(pr.run, model, replications=count, controls=True, seed=seed, workers=1) as run:
            results = run.analyze()
        best = results.estimate()
        yield best.low, best.high, best.value, results.estimate(estimator="pooled/all").value


def with_a_count() -> Iterator[Row]:
    counts = ((50, 2000, _short_runs), (100_000, 300, _long_runs))
    yield ["model", *(f"{what} at {count:,}" for count, *_ in counts for what in ("covers %", "gain"))], True
    for model in (slowest_of_four, call_option, claims, poisson_process, deadline):
        (truth,), cells, met = model.exact().values(), [f"`{model.name}`"], True
        for count, runs, analysed in counts:
            low, high, value, plain = np.array(list(analysed(model, count, runs))).T
            covers = np.mean((low <= truth) & (truth <= high))
            cells += [percent(covers), f"{np.mean((plain - truth) ** 2) / np.mean((value - truth) ** 2):.3g}"]
            met &= 0.93 <= covers <= 0.98
        yield cells, met


def with_a_budget() -> Iterator[Row]:
    yield ["`mm1`, 2,000 customers a lane", "runs", "covers %", "without controls %", "gain"], True
    for lanes, runs in ((16, 1000), (64, 1000), (256, 1000), (1024, 500), (4096, 300)):
        options = {"clock": "customers", "budgets": 2000, "lanes": lanes, "repetitions": runs, "seed": 1}
        with temporary(pr.study, "mm1", controls=True, **options) as run:
            table = run.analyze().to_frame().set_index("estimator")
        best, plain = table.loc["pooled/finish+controls"], table.loc["pooled/finish"]
        cells = [percent(best.inside), percent(plain.inside), f"{(plain.rmse / best.rmse) ** 2:.3g}"]
        yield [f"{lanes:,} lanes", f"{runs:,}", *cells], 0.93 <= best.inside <= 0.98


PARTS = (with_a_count, with_a_budget)
