"""Users' models of the runs beside this file. Those runs hold this file's hash, so it must never change."""

import functools
import os
import signal
import time

import numba
import numpy as np

import parallel_regen as pr

PRICES = np.array([10.0, 20.0, 30.0])


@numba.njit
def price(rng):
    return PRICES[rng.integers(0, 3)]


@pr.model(outputs=("cost", "orders"), estimands={"per_order": "cost / orders"})
def shop(rng, rate=3.0, discounts=(1.0, 0.5)):
    orders = 1 + rng.poisson(rate)
    cost = rng.gamma(0.5) + rng.beta(2.0, 3.0) + rng.lognormal() + rng.weibull(1.5) + rng.triangular(0.0, 1.0, 3.0)
    cost += rng.binomial(40, 0.3) + rng.geometric(0.2) + rng.normal(0.0, 1.0, 3).sum()
    for _ in range(orders):
        cost += price(rng) * discounts[rng.integers(2)]
    return cost, orders


@functools.cache
def overhead():
    return 2.0


class Clerk:
    skills = frozenset({"till", "stock"})

    @property
    def pace(self):
        return 1.5

    @staticmethod
    def rest():
        return 0.25


@pr.model(outputs=("time", "legacy"), compile=False)
def desk(rng, load=1.0, label="day"):
    (own,) = rng.spawn(1)
    clerk = Clerk()
    return load * rng.exponential(clerk.pace) + clerk.rest() + overhead() + own.random(), np.random.random()


@pr.series(outputs="level")
def tank(rng, keep=0.5):
    level = 0.0
    while True:
        level = keep * level + rng.random()
        yield level


@pr.model(outputs="x", compile=False)
def interruptible(rng, scale=1.0):
    x = rng.exponential()
    if x > 6 and os.environ.get("INTERRUPT"):
        os.kill(os.getppid(), signal.SIGTERM)
        time.sleep(5)
    return scale + x
