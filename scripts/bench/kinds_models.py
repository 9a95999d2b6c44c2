"""Eight kinds of model, written as their users would write them. None is tuned for the engine."""

import heapq
import math
from collections import deque

import numpy as np

import parallel_regen as pr

ARRIVAL, DEPARTURE = 0, 1
# A project's activities: the least, likeliest and greatest duration of each, and what must be finished before what.
DURATIONS = np.array(
    [[2, 4, 9], [3, 5, 8], [1, 2, 6], [4, 6, 14], [2, 3, 5], [3, 7, 10], [1, 4, 8], [2, 5, 12], [3, 4, 7], [1, 2, 4.0]]
)
PRECEDES = np.array([[0, 2], [0, 3], [1, 3], [1, 4], [2, 5], [3, 6], [4, 6], [4, 7], [5, 8], [6, 8], [7, 9], [8, 9]])


@pr.model
def gamma_queue(rng, customers=200, load=0.8, shape=0.5):
    """The mean wait in a single-server queue with very variable service."""
    wait = total = 0.0
    for _ in range(customers):
        total += wait
        wait = max(0.0, wait + rng.gamma(shape, load / shape) - rng.exponential(1.0))
    return total / customers


@pr.model
def asian_option(rng, spot=100.0, strike=100.0, rate=0.05, volatility=0.2, steps=64):
    """The discounted payoff of a call on the average price over a year."""
    dt = 1.0 / steps
    price, total = spot, 0.0
    for _ in range(steps):
        price *= math.exp((rate - 0.5 * volatility**2) * dt + volatility * math.sqrt(dt) * rng.standard_normal())
        total += price
    return math.exp(-rate) * max(total / steps - strike, 0.0)


@pr.model
def call_centre(rng, calls=500, agents=5, arrival=4.0, service=1.0):
    """The mean wait at several servers, on an event list. The waiting line is a list, since numba has no deque."""
    events = [(rng.exponential(1 / arrival), ARRIVAL)]
    line = [0.0 for _ in range(0)]
    busy = answered = 0
    waited = 0.0
    while answered < calls:
        now, kind = heapq.heappop(events)
        if kind == ARRIVAL:
            heapq.heappush(events, (now + rng.exponential(1 / arrival), ARRIVAL))
            line.append(now)
        else:
            busy -= 1
        if busy < agents and len(line) > 0:
            waited += now - line.pop(0)
            busy += 1
            answered += 1
            heapq.heappush(events, (now + rng.exponential(1 / service), DEPARTURE))
    return waited / calls


@pr.model
def call_centre_with_deque(rng, calls=500, agents=5, arrival=4.0, service=1.0):
    """The same, as it is written for the engine or for plain Python."""
    events, line = [], deque()
    heapq.heappush(events, (rng.exponential(1 / arrival), ARRIVAL))
    busy = answered = 0
    waited = 0.0
    while answered < calls:
        now, kind = heapq.heappop(events)
        if kind == ARRIVAL:
            heapq.heappush(events, (now + rng.exponential(1 / arrival), ARRIVAL))
            line.append(now)
        else:
            busy -= 1
        if busy < agents and line:
            waited += now - line.popleft()
            busy += 1
            answered += 1
            heapq.heappush(events, (now + rng.exponential(1 / service), DEPARTURE))
    return waited / calls


@pr.model
def inventory(rng, days=100, demand=6.0, reorder=20, up_to=60, lead_time=3):
    """The daily cost of an (s, S) policy with back orders."""
    due = np.zeros(days + lead_time + 1, np.int64)
    stock = position = up_to
    cost = 0.0
    for day in range(days):
        sold = rng.poisson(demand)
        stock += due[day] - sold
        position -= sold
        if position <= reorder:
            due[day + lead_time] += up_to - position
            cost += 32.0 + 3.0 * (up_to - position)
            position = up_to
        cost += stock if stock > 0 else -5.0 * stock
    return cost / days


@pr.model
def epidemic(rng, population=1000, first_cases=5, contact=0.3, recovery=0.2):
    """The final size of a chain-binomial epidemic."""
    susceptible, infectious = population - first_cases, first_cases
    while infectious > 0:
        infected = rng.binomial(susceptible, 1.0 - math.exp(-contact * infectious / population))
        infectious += infected - rng.binomial(infectious, recovery)
        susceptible -= infected
    return population - susceptible


@pr.model
def project(rng):
    """The time to finish a network of activities."""
    count = len(DURATIONS)
    duration, start = np.empty(count), np.zeros(count)
    for task in range(count):
        duration[task] = rng.triangular(DURATIONS[task, 0], DURATIONS[task, 1], DURATIONS[task, 2])
    for link in range(len(PRECEDES)):
        before, after = PRECEDES[link, 0], PRECEDES[link, 1]
        start[after] = max(start[after], start[before] + duration[before])
    return (start + duration).max()


@pr.model
def insurance(rng, claims=40.0, mu=0.0, sigma=0.8, retention=5.0, priority=55.0):
    """A year's payment under a stop-loss treaty, after each claim is capped."""
    sizes = rng.lognormal(mu, sigma, rng.poisson(claims))
    return max(np.minimum(sizes, retention).sum() - priority, 0.0)


@pr.model
def repair(rng, horizon=1000.0, life=20.0, wear=1.5, longest=8.0):
    """The share of the time that a machine is up, with Weibull lives and beta repair times."""
    now = up = 0.0
    while now < horizon:
        running = min(life * rng.weibull(wear), horizon - now)
        up += running
        now += running + longest * rng.beta(2.0, 5.0)
    return up / horizon


KINDS = (gamma_queue, asian_option, call_centre, inventory, epidemic, project, insurance, repair)
