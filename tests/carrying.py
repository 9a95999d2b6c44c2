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


def listed(table, outputs="x", compile=False):
    return lambda function: table.setdefault(function.__name__, pr.model(function, outputs=outputs, compile=compile))


faulty, sound = functools.partial(listed, FAULTY), functools.partial(listed, SOUND)
form, wear, alarmed, calls, total = 0.5, 0.2, False, 0, 0.0
WEATHER, SHOCK, SCRATCH, TABLE = np.zeros(2), np.zeros(1), np.zeros(8), np.full(50, np.nan)
MEMO, RESULTS = {}, []
other = types.ModuleType("other")
other.last = 0.5


class Pump:
    hot = False

    def __init__(self):
        self.level = 0.5


PUMP = Pump()


def entropy():
    return int.from_bytes(os.urandom(4)) / 2**32


@faulty()
def streak(rng):
    global form
    win = rng.random() < form
    form = 0.9 * form + 0.1 * win
    return win


def closure():
    last = 0.5

    def in_a_closure(rng):
        nonlocal last
        win, last = rng.random() < 0.4 + 0.2 * last, rng.random()
        return win

    return in_a_closure


faulty()(closure())


@faulty()
def in_a_class(rng):
    Pump.hot = rng.random() < (0.6 if Pump.hot else 0.4)
    return Pump.hot


@faulty()
def in_a_default(rng):
    return draw_from_urn(rng)


def draw_from_urn(rng, urn=[0, 1]):  # noqa: B006
    urn.append(urn[rng.integers(len(urn))])
    return urn[-1]


@faulty()
def in_an_object(rng):
    PUMP.level = 0.8 * PUMP.level + 0.2 * rng.random()
    return rng.random() < PUMP.level


@faulty()
def in_an_array(rng):
    np.add(0.5 * WEATHER, rng.normal(size=2), out=WEATHER)
    return WEATHER.argmax()


@faulty()
def in_another_module(rng):
    win, other.last = rng.random() < other.last, rng.uniform(0.45, 0.55)
    return win


@faulty()
def rare_output(rng):
    PUMP.level = 0.5 * PUMP.level + rng.normal()
    return PUMP.level > 2.4


@faulty()
def after_a_rare_event(rng):
    global alarmed
    was_alarmed, alarmed = alarmed, rng.random() < 0.02
    return rng.poisson(9 if was_alarmed else 3)


@faulty()
def after_a_rare_event_by_another_name(rng):
    shock = SHOCK
    if rng.random() < 0.02:
        shock += 0.01
    return rng.random() < 0.3 + shock[0]


@faulty()
def drifts(rng):
    global wear
    wear += 1e-4
    return rng.random() < wear


@faulty()
def alternates(rng):
    global calls
    calls += 1
    return rng.random() < 0.45 + 0.1 * (calls % 2)


@functools.cache
def skill():
    return np.random.default_rng().random()


@faulty()
def keeps_a_drawn_chance(rng):
    return rng.random() < skill()


@faulty(("took", "x"))
def timed_and_carried(rng):
    began = time.perf_counter()
    Pump.hot = rng.random() < (0.55 if Pump.hot else 0.45)
    return time.perf_counter() - began, Pump.hot


@faulty(("load", "wall_thickness"))
def named_like_a_time(rng):
    return rng.random(), 1 + entropy()


@faulty(("x", "cpu_seconds"))
def reads_a_clock_for_nothing(rng):
    time.perf_counter()
    return rng.random(), entropy()


@faulty(("x", "elapsed"))
def works_until_a_deadline(rng):
    began, draws = time.perf_counter(), [rng.random()]
    while time.perf_counter() - began < 1e-4:
        draws.append(rng.random())
    return np.mean(draws), time.perf_counter() - began


@faulty(("x", "seconds"))
def adds_up_its_times(rng):
    global total
    began = time.perf_counter()
    total += time.perf_counter() - began
    return rng.random(), total


@numba.njit
def seeded_draw(seed):
    np.random.seed(seed)
    return np.random.random()


@faulty()
def seeds_compiled_code_from_a_setting(rng, seed=7):
    return seeded_draw(seed) + rng.random()


@sound()
def seeds_compiled_code_from_rng(rng):
    return seeded_draw(rng.integers(2**32))


@sound(compile=True)
def has_a_seed_that_it_never_uses(rng, debug=False):
    if debug:
        np.random.seed(7)
    return rng.random()


@sound()
def memo(rng):
    size = int(rng.integers(500))
    if size not in MEMO:
        MEMO[size] = 1 / (2 + size % 3)
    return rng.random() < MEMO[size]


@sound()
def table_filled_on_demand(rng):
    size = rng.integers(50)
    if np.isnan(TABLE[size]):
        TABLE[size] = size / 50
    return rng.random() < TABLE[size]


@sound()
def counts_and_sums(rng):
    global calls, total
    win = rng.random() < 0.5
    calls += 1
    total += win
    return win


@sound()
def logs_its_results(rng):
    RESULTS.append(rng.poisson(3))
    return RESULTS[-1]


@sound()
def overwrites_a_buffer(rng):
    rng.random(out=SCRATCH)
    return SCRATCH.argmax()


@sound()
def resets_its_object(rng):
    PUMP.level = 0.5
    for _ in range(3):
        PUMP.level = 0.8 * PUMP.level + 0.2 * rng.random()
    return PUMP.level > 0.5


@sound()
def restores_what_it_changes(rng):
    SHOCK[0] += 1
    time.sleep(1e-3)
    SHOCK[0] -= 1
    return SHOCK[0] + rng.random()


def timed_by(name, read, shown=lambda seconds: seconds):
    def model(rng):
        began = read()
        RESULTS.append(rng.random(2000).mean())
        return RESULTS[-1], shown(read() - began)

    model.__name__ = f"timed_by_{name}"
    sound(("x", "y"))(model)


timed_by("datetime", lambda: datetime.datetime.now(datetime.UTC), datetime.timedelta.total_seconds)
timed_by("an_alias", lambda: moment.now().timestamp())
timed_by("rusage", lambda: sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
timed_by("times", lambda: os.times().elapsed)
timed_by("clock_gettime", lambda: time.clock_gettime_ns(time.CLOCK_MONOTONIC) / 1e6)
timed_by("its_speed", lambda: time.monotonic(), lambda seconds: 2000 / seconds)
timed_by("rounding", lambda: time.time(), lambda seconds: round(seconds, 5))
