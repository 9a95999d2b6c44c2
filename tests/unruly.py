"""Plain Python models as people write them: some reproducible as they stand, some that can be made so, some not."""

import copy
import functools
import itertools
import os
import random
import time
from random import seed as set_seed

import ciw
import numba
import numpy as np
from scipy import stats

import parallel_regen as pr

plain = functools.partial(pr.model, outputs="x", compile=False)

SERVICE = stats.expon()
SERVICE.random_state = np.random.default_rng(42)
PYTHONS, LEGACY, UNSEEDED = random.Random(1), np.random.RandomState(2), np.random.default_rng()
RARE, RESEEDED, FOR_LAYOUT, TEMPLATE = (random.Random(seed) for seed in range(4))
SEEN, SQUARES, CALLS = [], {}, itertools.count()


@plain
def held(rng):
    return SERVICE.rvs()


@plain
def held_of_each_kind(rng):
    return PYTHONS.expovariate(3) + LEGACY.exponential(1 / 3) + UNSEEDED.exponential(1 / 3)


@plain
def held_by_a_library(rng):
    return ciw.dists.Poisson(1.0).sample() + rng.uniform(-1, 1)


@plain
def held_and_seldom_drawn(rng):
    return RARE.uniform(0, 2) if rng.random() < 0.02 else rng.uniform(0, 2)


@plain
def unseeded(rng):
    own = random.Random().random() + np.random.RandomState().random()
    return (own + np.random.default_rng().random() + np.random.default_rng().random()) / 2


@plain
def carried(rng):
    SEEN.append(rng.exponential())
    return sum(SEEN) / len(SEEN)


@functools.cache
def drawn_once():
    return np.random.default_rng().random()


@plain
def keeps_its_first_draw(rng):
    return drawn_once() + rng.random()


class Congruential(random.Random):
    word = 1

    def random(self):
        self.word = self.word * 16807 % (2**31 - 1)
        return self.word / 2**31

    def getstate(self):
        return self.word

    def setstate(self, state):
        self.word = state


OWN_KIND = Congruential()


@plain
def held_of_its_own_kind(rng):
    return OWN_KIND.random()


@plain
def from_the_system(rng):
    return int.from_bytes(os.urandom(4)) / 2**32


@plain
def from_the_clock(rng):
    return time.time() % 1 + rng.random()


@plain
def leftover_seed(rng):
    set_seed(7)
    return random.random() + rng.random()


@plain
def leftover_numpy_seed(rng):
    np.random.seed(7)
    return np.random.random(rng.integers(1, 2000)).mean()


@plain
def own_fixed_generator(rng):
    return np.random.default_rng(7).random()


@plain
def fixed_layout(rng):
    return np.random.RandomState(7).random() + rng.random()


@plain
def copied_generator(rng):
    return copy.deepcopy(TEMPLATE).random() + rng.random()


@plain
def slow_with_a_seed(rng):
    random.seed(7)
    x = random.random()
    time.sleep(1.5)
    return x


@numba.njit
def numbas_draw():
    return np.random.random()


@plain
def through_numba(rng):
    return numbas_draw()


@pr.model(outputs="x", compile=True)
def compiled_global(rng):
    return np.random.random()


@pr.model(outputs="x")
def compiled_seed(rng):
    np.random.seed(7)
    return np.random.random() + rng.random()


@plain
def reseeds_its_own(rng):
    RESEEDED.seed(int(rng.integers(2**32)))
    np.random.default_rng(0)  # never drawn from
    return RESEEDED.random()


@functools.cache
def layout():
    return FOR_LAYOUT.random() + np.random.default_rng(5).random()


@plain
def sets_up_once(rng):
    return layout() + rng.random()


@plain
def caches_and_counts(rng):
    next(CALLS)
    return SQUARES.setdefault(n := int(rng.integers(100)), n * n)


@pr.model(outputs=("x", "took"), compile=False)
def timed(rng):
    began = time.perf_counter()
    time.sleep(1e-4)
    return rng.random(), time.perf_counter() - began
