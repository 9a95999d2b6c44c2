"""Users' models of the runs beside this file. Those runs hold this file's hash, so it must never change."""

import collections
import dataclasses
import math
import random

import numpy as np

import parallel_regen as pr


@dataclasses.dataclass
class Menu:
    price: float = 2.0
    size: str = "small"


class Till:
    def __init__(self):
        self.free_at = 0.0

    def wait(self, now):
        start = max(now, self.free_at)
        self.free_at = start + random.expovariate(1.5)
        return start - now


def cafe(tills=1, rate=1.0, menu=Menu()):  # noqa: B008
    """An ordinary script, which draws from both global generators."""
    staff = [Till() for _ in range(tills)]
    now = waited = 0.0
    guests = 1 + np.random.poisson(4)
    for _ in range(guests):
        now += random.gammavariate(2, 0.5 / rate)
        waited += min(staff, key=lambda till: till.free_at).wait(now)
    return {"waited": waited, "guests": guests, "takings": guests * menu.price + len(menu.size)}


@pr.model(compile=False)
def match(rng):
    """Its results are text, labels and a grid, and one label is rare."""
    goals = collections.Counter(rng.choice(["home", "away", "own"], 2, p=[0.6, 0.39, 0.01]).tolist())
    return {"winner": "home" if goals["home"] > 1 else "nobody", "goals": goals, "grid": rng.random((2, 2))}


@pr.model(outputs=("average", "steps"))
def path(rng, drift=0.0):
    """It has normal, uniform and gamma draws, and a number of them that varies."""
    level = total = 0.0
    for _ in range(8):
        level += drift + 0.1 * rng.standard_normal()
        total += math.exp(level)
    steps = 1
    while rng.random() < 0.3:
        steps += 1
        total += 0.01 * rng.gamma(2.0)
    return total / 8, steps


@pr.model(outputs="payoff")
def option(rng):
    level = total = 0.0
    for _ in range(12):
        level += 0.1 * rng.standard_normal()
        total += math.exp(level)
    return max(0.0, total / 12 - 1)


@pr.model(outputs=("late", "jobs"), compile=False)
def depot(rng, vans=2, demand=2.0, spread=1.0):
    jobs = 1 + rng.poisson(demand)
    return max(0.0, jobs + spread * rng.normal() - vans), jobs
