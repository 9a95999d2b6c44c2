"""The three-station flow line, the usual test problem for choosing the best of many scenarios."""

import math

import numpy as np
from numpy.random import Generator

from ..simulator.decorators import model

WARM_UP, TIMED = 2000, 50  # jobs


def throughput(r1: float, r2: float, r3: float, b2: int, b3: int) -> float:
    """In the steady state of the line's Markov chain.

    A state counts the jobs that are done at station 1 but not at 2, and those done at 2 but not at 3. With b3 + 1 of
    the latter, one is blocked and still takes up a place at station 2.
    """
    from scipy.sparse import lil_array
    from scipy.sparse.linalg import spsolve

    if not min(r1, r2, r3, b2, b3) > 0:
        return math.nan
    width, states = b3 + 2, np.arange((b2 + 2) * (b3 + 2) - 1)
    second, third = np.divmod(states, width)
    blocked = third > b3
    moves = [(second + blocked <= b2, width, r1), ((second > 0) & ~blocked, 1 - width, r2), (third > 0, -1, r3)]
    balance = lil_array((len(states), len(states)))
    for can, step, rate in moves:
        balance[states[can] + step, states[can]] = rate
    balance.setdiag(-sum(can * rate for can, _, rate in moves))
    balance[0] = 1  # one equation is redundant, and gives way to the sum of the probabilities
    return float(r3 * spsolve(balance.tocsc(), (states == 0).astype(float))[third > 0].sum())


@model(
    outputs=("jobs", "time"),
    estimands={"throughput": "jobs / time"},
    exact=lambda r1, r2, r3, b2, b3: {"throughput": throughput(r1, r2, r3, b2, b3)},
    boundscheck=False,
)
def flow_line(
    rng: Generator, r1: float = 6.0, r2: float = 7.0, r3: float = 7.0, b2: int = 12, b3: int = 8
) -> tuple[float, float]:
    """The time for 50 jobs, after 2,000, through three exponential stations with endless input.

    r1, r2 and r3 are rates. Stations 2 and 3 hold b2 and b3 jobs, the one in service included. A job that finds the
    next station full blocks its own.
    """
    if not (r1 > 0 and r2 > 0 and r3 > 0 and b2 > 0 and b3 > 0):
        raise ValueError("the rates r1, r2 and r3 and the places b2 and b3 must all be above 0")
    mean1, mean2, mean3 = 1 / r1, 1 / r2, 1 / r3
    left2, left3 = np.empty(WARM_UP + TIMED), np.empty(WARM_UP + TIMED)  # when each job left stations 2 and 3
    time1 = time2 = time3 = 0.0
    for job in range(WARM_UP + TIMED):
        time1 = max(time1 + rng.exponential(mean1), left2[job - b2] if job >= b2 else 0.0)
        time2 = max(max(time1, time2) + rng.exponential(mean2), left3[job - b3] if job >= b3 else 0.0)
        time3 = max(time2, time3) + rng.exponential(mean3)
        left2[job], left3[job] = time2, time3
    return float(TIMED), time3 - left3[WARM_UP - 1]
