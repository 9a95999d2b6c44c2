"""Models that keep something between replications, or read a clock. `FAULTY` and `SOUND` say which is which."""

import datetime
import functools
import os
import resource
import time
import types
from datetime import datetime as moment

import numba
import numpy as np

import parallel_regen as pr

FAULTY, SOUND = {}, {}


def listed(table, outputs="x"):
    return lambda function: table.setdefault(function.__name__, pr.model(function, outputs=outputs, compile=False))


faulty, sound = functools.partial(listed, FAULTY), functools.partial(listed, SOUND)
form, wear, calls = 0.5, 0.2, 0
SHOCK, SCRATCH = np.zeros(1), np.zeros(8)
MEMO, RESULTS = {}, []
PUMP = types.SimpleNamespace(level=0.5, hot=False)


@faulty()
def streak(rng):
    global form
    win = rng.random() < form
    form = 0.9 * form + 0.1 * win
    return win


@faulty()
def rare_output(rng):
    PUMP.level = 0.5 * PUMP.level + rng.normal()
    return PUMP.level > 2


@faulty()
def after_a_rare_event_by_another_name(rng):
    shock = SHOCK
    if rng.random() < 0.02:
        shock += 0.02
    return rng.random() < 0.3 + shock[0]


@faulty()
def drifts(rng):
    global wear
    wear += 4e-4
    return rng.random() < wear


@faulty(("took", "x"))
def timed_and_carried(rng):
    began = time.perf_counter()
    PUMP.hot = rng.random() < (0.6 if PUMP.hot else 0.4)
    return time.perf_counter() - began, PUMP.hot


@faulty(("load", "wall_thickness"))
def named_like_a_time(rng):
    return rng.random(), 1 + int.from_bytes(os.urandom(4)) / 2**32


@faulty(("x", "elapsed"))
def works_until_a_deadline(rng):
    began, draws = time.perf_counter(), [rng.random()]
    while time.perf_counter() - began < 1e-4:
        draws.append(rng.random())
    return np.mean(draws), time.perf_counter() - began


@numba.njit
def seed_numba():
    np.random.seed(7)


@sound()
def has_a_seed_that_it_never_uses(rng, debug=False):
    if debug:
        seed_numba()
    return rng.random()


@sound()
def keeps_a_memo_a_counter_a_log_and_a_buffer(rng):
    global calls
    calls += 1
    size = rng.random(out=SCRATCH).argmax()
    RESULTS.append(rng.random() < MEMO.setdefault(size, 1 / (2 + size)))
    return RESULTS[-1]


@sound()
def restores_what_it_changes(rng):
    SHOCK[0] += 1
    time.sleep(1e-3)
    SHOCK[0] -= 1
    return SHOCK[0] + rng.random()


def readings():
    return [
        datetime.datetime.now(datetime.UTC).timestamp(),
        moment.now().timestamp(),
        sum(resource.getrusage(resource.RUSAGE_SELF)[:2]),
        os.times().elapsed,
        time.clock_gettime_ns(time.CLOCK_MONOTONIC) / 1e6,
        time.monotonic(),
    ]


@sound(("x", "a", "b", "c", "d", "e", "f", "speed"))
def timed_by_each_clock(rng):
    began = readings()
    time.sleep(0.004)
    spent = np.subtract(readings(), began)
    return rng.random(), *spent, 1 / spent[-1]
