"""Estimands that are not plain ratios: Examples 1, 2 and 4 of Glynn and Heidelberger (1989), with their closed forms.

parallel-regen run jobs/closed_forms.py:discounted_cost --precision 0.5%
"""

import math

import parallel_regen as pr


@pr.model(
    outputs=("z", "z_squared"),
    estimands={"variance": "z_squared - z^2"},
    exact=lambda rate, hours, mean_claim: {"variance": 2 * rate * hours * mean_claim**2},
)
def terminating_variance(rng, rate=3.0, hours=8.0, mean_claim=0.5):
    """The variance of a day's total of exponential claims that arrive as a Poisson process."""
    total = 0.0
    for _ in range(rng.poisson(rate * hours)):
        total += rng.exponential(mean_claim)
    return total, total * total


@pr.model(
    outputs=("cost", "discount"),
    estimands={"discounted_cost": "cost / (1 - discount)"},
    exact=lambda failure, repair, interest: {"discounted_cost": failure / (interest * (interest + failure + repair))},
)
def discounted_cost(rng, failure=0.2, repair=1.0, interest=0.1):
    """The discounted down time, over an infinite horizon, of a machine that starts up. One cycle is up, then down."""
    up = rng.exponential(1 / failure)
    cycle = up + rng.exponential(1 / repair)
    return (math.exp(-interest * up) - math.exp(-interest * cycle)) / interest, math.exp(-interest * cycle)


@pr.model(
    outputs=("square_area", "area", "time"),
    estimands={"variance": "square_area / time - (area / time)^2"},
    exact=lambda load: {"variance": load / (1 - load) ** 2},
)
def steady_state_variance(rng, load=0.5):
    """The steady-state variance of the number in an M/M/1 queue."""
    time = rng.exponential(1 / load)
    square_area = area = 0.0
    number = 1
    while number:
        hold = rng.exponential(1 / (load + 1))
        square_area += number * number * hold
        area += number * hold
        time += hold
        number += 1 if rng.random() < load / (load + 1) else -1
    return square_area, area, time
