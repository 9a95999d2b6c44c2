"""A user's models, as the benchmarks run them."""

import time

import parallel_regen as pr


@pr.model(outputs=("work", "jobs"), estimands={"mean_work": "work / jobs"})
def workshop(rng, jobs=20):
    """Five kinds of draw, whose means sum to 10."""
    work = 0.0
    for _ in range(jobs):
        work += rng.exponential(1.0) + rng.normal(1.0, 0.2) + rng.uniform(0.0, 2.0) + rng.gamma(2.5, 1.0)
        work += rng.integers(0, 10)
    return work, jobs


@pr.model(outputs=("work", "jobs"), estimands={"mean_work": "work / jobs"})
def workshop_without_integers(rng, jobs=20):
    """The same without `integers`, for which numba allocates an array at each call."""
    work = 0.0
    for _ in range(jobs):
        work += rng.exponential(1.0) + rng.normal(1.0, 0.2) + rng.uniform(0.0, 2.0) + rng.gamma(2.5, 1.0) + 4.5
    return work, jobs


@pr.model(outputs="wait")
def short(rng):
    """The wait of the 500th customer at load 0.5, whose mean is 1."""
    wait = 0.0
    for _ in range(500):
        wait = max(0.0, wait + rng.exponential(1.0) - rng.exponential(2.0))
    return wait


@pr.model(outputs="seconds", compile=False)
def uneven(rng):
    """It takes from 0.5 to 50 ms."""
    began = time.perf_counter()
    time.sleep(100 ** rng.random() / 2000)
    return time.perf_counter() - began


@pr.model(outputs="x")
def endless(rng):
    """One replication in a thousand never ends."""
    x = rng.random()
    while x < 0.001 and rng.random() < 2:
        x *= 0.5
    return x
