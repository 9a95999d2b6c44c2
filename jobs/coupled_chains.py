"""Unbiased MCMC by coupled chains (Jacob, O'Leary and Atchadé 2020): parallel-regen run jobs/coupled_chains.toml

Two Metropolis chains, one a step behind the other, are coupled so that they meet. Their differences until then remove
the bias of the start. The pairs that meet late carry the largest corrections and also cost the most, so averaging only
the replications that finished within a budget brings that bias back. Finishing the one in progress removes it.
"""

import math

import numba

import parallel_regen as pr


@numba.njit
def log_target(x):
    """N(0, 1), up to a constant."""
    return -0.5 * x * x


@numba.njit
def coupled_step(rng, x, y, step):
    """A random-walk Metropolis step of each chain. The proposals are equal as often as can be, and else mirrored."""
    noise, gap = rng.standard_normal(), (x - y) / step
    to_x = x + step * noise
    same = math.log(1 - rng.random()) <= -noise * gap - 0.5 * gap * gap
    to_y = to_x if same else y - step * noise
    threshold = math.log(1 - rng.random())
    return (
        to_x if threshold <= log_target(to_x) - log_target(x) else x,
        to_y if threshold <= log_target(to_y) - log_target(y) else y,
    )


@pr.model(
    outputs=("x", "square", "steps"),
    estimands={"mean": "x", "second_moment": "square"},
    exact=lambda **settings: {"mean": 0.0, "second_moment": 1.0},
)
def coupled_chains(rng, start=3.0, spread=0.5, step=1.0, k=2, m=10):
    """The paper's estimator H(k:m) of E X and E X², and its cost in steps of one chain."""
    x, y = rng.normal(start, spread), rng.normal(start, spread)
    first, second = (x, x * x) if k == 0 else (0.0, 0.0)
    x, _ = coupled_step(rng, x, x, step)
    t = steps = 1
    while True:  # x is X(t), and y is Y(t - 1)
        if k <= t <= m:
            first, second = first + x, second + x * x
        if t > k:
            weight = min(t - k, m - k + 1)
            first, second = first + weight * (x - y), second + weight * (x * x - y * y)
        if x == y and t >= m:
            return first / (m - k + 1), second / (m - k + 1), steps
        t, steps = t + 1, steps + (1 if x == y else 2)
        x, y = coupled_step(rng, x, y, step)
