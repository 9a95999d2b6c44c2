"""How often `--require` finds the least that is enough, and with how many replications."""

from __future__ import annotations

import functools
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import parallel_regen as pr

from . import Row, percent, share_is, temporary

RUNS = 200
SIZES = np.arange(10, 501)
CRITICAL = stats.t.ppf(0.975, 2 * SIZES - 2)


class Case(NamedTuple):
    model: Any
    options: dict[str, Any]
    values: np.ndarray  # of the setting that is minimized
    shortfalls: np.ndarray  # by which each truly misses the limit
    within: float


@pr.model(outputs="power")
def t_test(rng: np.random.Generator, n: int = 10, effect: float = 0.5) -> bool:
    """Two groups of n normal values, from their means and their pooled variance."""
    t = (rng.standard_normal() + effect * np.sqrt(n / 2)) / np.sqrt(rng.chisquare(2 * n - 2) / (2 * n - 2))
    return abs(t) > CRITICAL[n - 10]


@pr.model(outputs=("delayed", "arrived"), estimands={"delay": "delayed / arrived"})
def call_centre(rng: np.random.Generator, servers: int = 5, load: int = 4) -> tuple[int, int]:
    """An M/M/c queue, from one moment at which it holds `load` calls to the next."""
    calls, delayed, arrived = load, 0, 0
    while True:
        if rng.random() * (load + min(calls, servers)) < load:
            delayed, arrived, calls = delayed + (calls >= servers), arrived + 1, calls + 1
        else:
            calls -= 1
        if calls == load:
            return delayed, arrived


def of_t_test(effect: float) -> Case:
    law = stats.nct(2 * SIZES - 2, effect * np.sqrt(SIZES / 2))
    power = law.sf(CRITICAL) + np.nan_to_num(law.cdf(-CRITICAL))
    options = {"set": {"effect": effect}, "sweep": {"n": "10..500"}, "minimize": "n"}
    return Case(t_test, options | {"require": "power >= 0.8 within 0.005"}, SIZES, 0.8 - power, 0.005)


def of_erlang(load: int, limit: float) -> Case:
    servers = np.arange(load + 1, 2 * load + 10)
    loss = stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)
    delay = servers * loss / (servers - load * (1 - loss))
    options = {"set": {"load": load}, "sweep": {"servers": servers}, "minimize": "servers"}
    return Case(call_centre, options | {"require": f"delay <= {limit} within 0.005"}, servers, delay - limit, 0.005)


CASES = {f"a t test with the effect {effect}, `power >= 0.8`": of_t_test(effect) for effect in (0.2, 0.5, 0.8)} | {
    f"Erlang C with the load {load}, `delay <= {limit}`": of_erlang(load, limit)
    for load, limit in ((4, 0.2), (10, 0.1), (30, 0.05))
}


def _chosen(name: str, seed: int) -> tuple[int, int]:
    """The winner's place, and the replications in all."""
    case = CASES[name]
    with temporary(pr.run, case.model, seed=seed, workers=1, **case.options) as run:
        found = run.analyze().to_dict()
    return found["selection"]["scenarios"][0], found["replications"]


def least_that_is_enough() -> Iterator[Row]:
    yield ["within 0.005", "exact answer", f"right % of {RUNS} runs", "the exact answer %", "mean replications"], True
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for place, (name, case) in enumerate(CASES.items()):
            seeds = range(place * RUNS, (place + 1) * RUNS)
            chosen, spent = np.array(list(pool.map(functools.partial(_chosen, name), seeds))).T
            exact = np.argmax(case.shortfalls <= 0)
            right = (chosen <= exact) & (case.shortfalls[chosen] <= case.within)
            cells = [name, str(case.values[exact]), percent(right), percent(chosen == exact), f"{spent.mean():,.0f}"]
            yield cells, share_is(right, 0.95)


PARTS = (least_that_is_enough,)
