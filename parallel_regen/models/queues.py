"""Queues: M/M/1 by Lindley's recursion, M/G/∞, and the computer system of Glynn and Heidelberger (1989)."""

import math

import numpy as np
from numpy.random import Generator

from ..simulator.decorators import model, series
from .jackson import JacksonNetwork, jackson_model


def _mean_wait(arrival: float, service: float) -> float:
    return arrival / (service * (service - arrival)) if 0 < arrival < service else math.nan


@model(
    outputs=("wait", "customers"),
    estimands={"mean_wait": "wait / customers"},
    horizon={"customers": "until"},
    moments="wait",
    exact=lambda arrival, service: {"mean_wait": _mean_wait(arrival, service)},
)
def mm1(
    rng: Generator, arrival: float = 0.9, service: float = 1.0, until: float = math.inf
) -> tuple[float, float, float]:
    """One busy cycle of the M/M/1 queue; `arrival` and `service` are rates."""
    if not 0 < arrival < service:
        raise ValueError("arrival must lie above 0 and below service, or a busy cycle need never end")
    mean_service, mean_gap = 1 / service, 1 / arrival
    wait = total = customers = moment = 0.0
    while True:
        # On the customers clock, customer k holds Y(s) = wait for s from k - 1 to k.
        if until < math.inf and customers + 1 > until:
            share = until - customers
            return total + share * wait, until, moment + share * wait * (customers + share / 2)
        total += wait
        moment += wait * (customers + 0.5)
        customers += 1
        wait += rng.exponential(mean_service) - rng.exponential(mean_gap)
        if wait <= 0:
            return total, customers, moment


@series(
    outputs="wait",
    estimands={"mean_wait": "wait"},
    state=lambda rng: np.zeros(1),
    exact=lambda arrival, service: {"mean_wait": _mean_wait(arrival, service)},
)
def mm1_waits(rng: Generator, state: np.ndarray, arrival: float = 0.9, service: float = 1.0) -> float:
    """The successive waiting times of an M/M/1 queue that starts empty."""
    wait: float = state[0]
    state[0] = max(0.0, wait + rng.exponential(1 / service) - rng.exponential(1 / arrival))
    return wait


def _occupancy(arrival: float, mean: float, shape: float, t: float) -> dict[str, float]:
    from scipy.special import gammainc

    scaled = t * shape / mean
    return {"occupancy": arrival * (mean * gammainc(shape + 1, scaled) + t * (1 - gammainc(shape, scaled)))}


@model(outputs=("held", "gap"), estimands={"occupancy": "held / gap"}, exact=_occupancy)
def mginf(
    rng: Generator, arrival: float = 1.0, mean: float = 2.0, shape: float = 1.0, t: float = 1.0
) -> tuple[float, float]:
    """One customer of an M/G/∞ queue with gamma service times, for the mean number in service at time t."""
    return min(rng.gamma(shape, mean / shape), t), rng.exponential(1 / arrival)


@jackson_model
def computer_system(
    arrival: float = 1.0, cpu_time: float = 0.2, disk_time: float = 0.5, disks: int = 4, feedback: float = 0.75
) -> JacksonNetwork:
    """A CPU and its disks as a Jackson network; one cycle runs from empty to empty."""
    routing = np.zeros((disks + 1, disks + 1))
    routing[0, 1:] = 1 / disks
    routing[1:, 0] = feedback
    return JacksonNetwork([arrival] + [0.0] * disks, [1 / cpu_time] + [1 / disk_time] * disks, routing)
