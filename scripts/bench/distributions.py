"""The cost of a tally, a far quantile of a billion replications, and controls for a SimPy model."""

from __future__ import annotations

import itertools
import json
import math
import shutil
from collections.abc import Iterator
from pathlib import Path

from scipy import stats

import parallel_regen as pr

from .measure import COMMAND, SCRIPTS, Row, check, engine, in_turns, process, timed

_P95 = 2 * math.log(10)  # of the wait in M/M/1 at load 0.5


@pr.model(outputs="total", estimands={"mean": "total"})
def summed(rng, customers=100_000):
    wait = total = 0.0
    for _ in range(customers):
        total += wait
        wait = max(0.0, wait + rng.exponential() - rng.exponential(2.0))
    return total / customers


@pr.model(outputs="last", tallies="waits", estimands={"p95": "quantile(waits, 0.95)"})
def tallied(rng, waits, customers=100_000):
    wait = 0.0
    for _ in range(customers):
        waits.add(wait)
        wait = max(0.0, wait + rng.exponential() - rng.exponential(2.0))
    return wait


@pr.model(outputs="loss", estimands={"far": "quantile(loss, 0.999)"})
def lognormal(rng):
    return rng.lognormal()


def tallies() -> Iterator[Row]:
    observations = 200_000_000
    for customers in (100_000, 1000):
        options = {"replications": observations // customers, "set": {"customers": customers}}
        # From an empty queue, a short replication waits a little less than the steady state does.
        rates = in_turns(
            {
                "summed": lambda options=options: engine(summed, 1, slack=0.01, **options),
                "tallied": lambda options=options: engine(tallied, _P95, slack=0.04, **options),
            },
            3,
        )
        extra = 1e9 * (1 / rates["tallied"] - 1 / rates["summed"]) / customers
        work = f"a tally, for each observation, {customers:,} a replication"
        yield Row(work, "a running sum in its place", extra, most=4, unit=" ns")


def far_quantile(count: int = 10**9) -> Iterator[Row]:
    words = ["run", "bench.distributions:lognormal", f"--replications={count}", "--out=far", "--quiet", "--json"]
    seconds, megabytes, output = process(*COMMAND, *words)
    best, law = json.loads(output)["estimates"][0], stats.lognorm(1)
    full_sample = math.sqrt(0.999 * 0.001 / count) / law.pdf(law.ppf(0.999))
    check("the far quantile", best["value"], law.ppf(0.999), 5 * best["se"])
    disk = sum(file.stat().st_size for file in Path("far").rglob("*") if file.is_file()) / 1e6
    yield Row("the 0.999 quantile of 10^9 replications, run and analysed", "", seconds, unit=" s")
    yield Row("its largest process", "", megabytes, most=500, unit=" MB")
    yield Row("its files", "", disk, most=1000, unit=" MB")
    yield Row("its standard error", "that of the full sample", best["se"] / full_sample, most=1.2)


def simpy_controls() -> Iterator[Row]:
    seeds = {controls: itertools.count(1) for controls in (False, True)}  # the two meet the same replications

    def time_times_variance(controls: bool) -> float:
        """The time to any precision is proportional to it."""
        model = f"{SCRIPTS.parent / 'jobs' / 'simpy_queue.py'}:queue"
        options = {"replications": 40_000, "controls": controls, "seed": next(seeds[controls])}
        seconds, run = timed(pr.run, model, workers=1, quiet=True, **options)
        best = run.analyze().estimate()
        check("SimPy", best.value, 1, 6 * best.se)
        shutil.rmtree(run.path)
        return seconds * best.se**2

    cost = in_turns({"plain": lambda: time_times_variance(False), "controls": lambda: time_times_variance(True)}, 5)
    yield Row(
        "the SimPy example's speed to a precision, with `--controls`", "without", cost["plain"] / cost["controls"], 1.7
    )
